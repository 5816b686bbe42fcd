// What the listener tells a worker about each connection, on a System V queue.
#pragma once

#define COSELECT_ZOS_NAMES
#include <coselect/coselect.h>

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/msg.h>
#include <sys/socket.h>

struct ticket {
    long type;
    struct clientid giver;
    int descriptor;
};

enum { ticket_size = sizeof(struct ticket) - sizeof(long) };
