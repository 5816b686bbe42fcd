/* An old select loop with a timer. It relies on Linux writing back the time left. */
#include "servers.h"

#include <errno.h>
#include <stdio.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <unistd.h>

enum { most_clients = 64, period_us = 100000 };

/* Drops the clients that have left or cannot keep up, and gives how many remain. */
static int send_tick(int* clients, int count, long tick) {
    char line[32];
    const int size = snprintf(line, sizeof line, "tick %ld\n", tick);
    int kept = 0;
    for (int at = 0; at < count; ++at) {
        if (send(clients[at], line, (size_t)size, MSG_DONTWAIT | MSG_NOSIGNAL) == size)
            clients[kept++] = clients[at];
        else
            close(clients[at]);
    }
    return kept;
}

int ticker_server(int listener) {
    int clients[most_clients];
    int count = 0;
    long tick = 0;
    struct timeval left = {0, period_us};
    for (;;) {
        fd_set readable;
        FD_ZERO(&readable);
        if (count < most_clients) FD_SET(listener, &readable);
        const int ready = select(listener + 1, &readable, NULL, NULL, count > 0 ? &left : NULL);
        if (ready < 0 && errno != EINTR) break;
        if (ready > 0 && (clients[count] = accept(listener, NULL, NULL)) >= 0) ++count;
        if (ready != 0) continue;
        count = send_tick(clients, count, ++tick);
        left.tv_usec = period_us;
    }
    const int error = errno;
    while (count > 0) close(clients[--count]);
    return error;
}
