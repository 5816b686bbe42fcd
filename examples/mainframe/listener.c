// Accepts connections and hands each to a worker process with givesocket. Prints its port and the queue to
// start workers with. SIGTERM ends it.
#include "handoff.h"

#include <netinet/in.h>
#include <signal.h>

static int stop_ecb;

// NOLINTNEXTLINE(bugprone-signal-handler): a post is safe in a handler
static void on_signal(int number) { coselect_zos_post(&stop_ecb, (unsigned)number); }

static int listen_on_loopback(struct sockaddr_in* address) {
    *address = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof *address;
    const int fd = socket(AF_INET, SOCK_STREAM, 0);
    if (fd < 0 || bind(fd, (struct sockaddr*)address, size) != 0 || listen(fd, SOMAXCONN) != 0 ||
        getsockname(fd, (struct sockaddr*)address, &size) != 0)
        err(1, "cannot listen");
    return fd;
}

static int offer(int connection, int queue) {
    struct clientid anyone = {.domain = AF_INET};
    memset(anyone.name, ' ', sizeof anyone.name);
    memset(anyone.subtaskname, ' ', sizeof anyone.subtaskname);
    struct ticket ticket = {.type = 1, .descriptor = connection};
    if (getclientid(AF_INET, &ticket.giver) != 0 || givesocket(connection, &anyone) != 0) return -1;
    return msgsnd(queue, &ticket, ticket_size, IPC_NOWAIT);
}

static void admit(int listener, int queue, fd_set* given) {
    const int connection = accept(listener, NULL, NULL);
    if (connection >= 0 && connection < getdtablesize() && offer(connection, queue) == 0) {
        FD_SET(connection, given);
        return;
    }
    warn("dropped a connection");
    if (connection >= 0) close(connection);
}

int main(void) {
    struct sockaddr_in address;
    const int listener = listen_on_loopback(&address);
    if (signal(SIGTERM, on_signal) == SIG_ERR || signal(SIGINT, on_signal) == SIG_ERR) err(1, "signal");
    const int queue = msgget(IPC_PRIVATE, 0600);
    if (queue < 0) err(1, "msgget");
    setlinebuf(stdout);
    printf("port %d queue %d\n", ntohs(address.sin_port), queue);

    fd_set given;
    FD_ZERO(&given);
    int ready = 0;
    while (stop_ecb == 0 && ready >= 0) {
        fd_set readable;
        FD_ZERO(&readable);
        FD_SET(listener, &readable);
        fd_set taken = given;
        ready = selectex(getdtablesize(), &readable, NULL, &taken, NULL, &stop_ecb);
        if (ready < 0) warn("selectex");
        if (ready <= 0) continue;
        for (int fd = 0; fd < FD_SETSIZE; ++fd) {
            if (!FD_ISSET(fd, &taken)) continue;
            FD_CLR(fd, &given);
            close(fd);
            puts("taken");
        }
        if (FD_ISSET(listener, &readable)) admit(listener, queue, &given);
    }
    msgctl(queue, IPC_RMID, NULL);
    return ready < 0;
}
