// The other process, for `monitor`.
#include "shared_ecb.h"

#include <coselect/coselect.h>

#include <stdlib.h>
#include <string.h>
#include <sys/msg.h>

int main(int argc, char** argv) {
    if (argc == 4 && strcmp(argv[1], "post") == 0) {
        if (coselect_zos_post(map_ecb(argv[2]), (unsigned)strtoul(argv[3], NULL, 10)) != 0) err(1, "post");
    } else if (argc == 4 && strcmp(argv[1], "send") == 0) {
        struct {
            long type;
            char text[256];
        } message = {.type = 1};
        const size_t size = strlen(argv[3]);
        if (size > sizeof message.text) errx(2, "the text is over %zu bytes", sizeof message.text);
        memcpy(message.text, argv[3], size);
        if (msgsnd((int)strtol(argv[2], NULL, 10), &message, size, 0) != 0) err(1, "msgsnd");
    } else {
        errx(2, "usage: notify post ECB_FILE CODE | notify send QUEUE TEXT");
    }
    return 0;
}
