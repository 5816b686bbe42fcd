// Takes the connections that the listener offers, and greets each. Ends when the listener does.
#include "handoff.h"

int main(int argc, char** argv) {
    if (argc != 2) errx(2, "usage: worker QUEUE");
    const int queue = (int)strtol(argv[1], NULL, 10);
    struct ticket ticket;
    while (msgrcv(queue, &ticket, ticket_size, 0, 0) == ticket_size) {
        const int connection = takesocket(&ticket.giver, ticket.descriptor);
        if (connection < 0) {
            warn("takesocket");
            continue;
        }
        dprintf(connection, "served by %d\n", getpid());
        close(connection);
    }
    return 0;
}
