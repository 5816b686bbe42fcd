// The loop of chat_select as a coroutine, which shares its thread with other tasks.
#include "support/chat_room.hpp"
#include "support/command_line.hpp"
#include "support/loopback.hpp"

namespace cs = coselect;

cs::task<> chat(cs::owned_fd listener) {
    example::chat_room room{std::move(listener)};
    for (;;) {
        fd_set readable;
        const int nfds = room.fill(readable);
        const int count = (co_await cs::select(nfds, &readable, nullptr, nullptr)).value();
        if (count > 0) room.act_on(readable);
    }
}

int main(int argc, char** argv) try {
    cs::run(chat(example::listen_on(example::only_port(argc, argv, "chat_coroutine"))));
} catch (const std::exception& error) {
    return example::report(error);
}
