#pragma once

#include <err.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

// An ECB that processes share through a file. A new file holds a clear one.
static inline int* map_ecb(const char* path) {
    const int fd = open(path, O_RDWR | O_CREAT, 0600);
    if (fd < 0 || posix_fallocate(fd, 0, sizeof(int)) != 0) err(1, "%s", path);
    int* ecb = mmap(NULL, sizeof *ecb, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (ecb == MAP_FAILED) err(1, "%s", path);
    close(fd);
    return ecb;
}
