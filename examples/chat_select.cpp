// A chat server as a classic select loop.
#include "support/chat_room.hpp"
#include "support/command_line.hpp"
#include "support/loopback.hpp"

namespace cs = coselect;

void chat(cs::owned_fd listener) {
    example::chat_room room{std::move(listener)};
    for (;;) {
        fd_set readable;
        const int nfds = room.fill(readable);
        const int count = select(nfds, &readable, nullptr, nullptr, nullptr);
        if (count > 0) room.act_on(readable);
    }
}

int main(int argc, char** argv) try {
    chat(example::listen_on(example::only_port(argc, argv, "chat_select")));
} catch (const std::exception& error) {
    return example::report(error);
}
