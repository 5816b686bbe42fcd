// Prints what comes on its standard input, which may be a socket, and on a System V queue, until another
// process posts an ECB. `notify` sends the messages and the post.
#include "shared_ecb.h"

#include <coselect/coselect.h>

#include <stdio.h>
#include <sys/msg.h>

struct sellist {
    fd_set fdsmask;
    int msgids[1];
};

static void show_message(int queue) {
    struct {
        long type;
        char text[256];
    } message;
    const ssize_t size = msgrcv(queue, &message, sizeof message.text, 0, IPC_NOWAIT | MSG_NOERROR);
    if (size >= 0) printf("queue: %.*s\n", (int)size, message.text);
}

// Gives 0 at the end of the input.
static int show_input(void) {
    char text[256];
    const ssize_t size = read(STDIN_FILENO, text, sizeof text);
    if (size > 0) printf("input: %.*s", (int)size, text);
    return size > 0;
}

int main(int argc, char** argv) {
    if (argc != 2) errx(2, "usage: monitor ECB_FILE");
    int* stop_ecb = map_ecb(argv[1]);
    *stop_ecb = 0;
    const int queue = msgget(IPC_PRIVATE, 0600);
    if (queue < 0) err(1, "msgget");
    setlinebuf(stdout);
    printf("queue %d\n", queue);

    int ready = 1;
    for (int input_open = 1; ready > 0;) {
        struct sellist readable = {.msgids = {queue}};
        if (input_open) FD_SET(STDIN_FILENO, &readable.fdsmask);
        int nmsgsfds;
        _SET_FDS_MSGS(nmsgsfds, 1, STDIN_FILENO + 1);
        ready = selectex(nmsgsfds, &readable.fdsmask, NULL, NULL, NULL, stop_ecb);
        if (ready > 0 && _NFDS(ready) != 0) input_open = show_input();
        if (ready > 0 && _NMSGS(ready) != 0) show_message(queue);
    }
    if (ready < 0) warn("selectex");
    if (ready == 0) printf("posted with code %d\n", *stop_ecb & 0x3fffffff);
    msgctl(queue, IPC_RMID, NULL);
    return ready < 0;
}
