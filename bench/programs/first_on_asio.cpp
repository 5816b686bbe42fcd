// examples/first.cpp on Asio, to compare compile times. It includes only the headers that it needs, and
// quits in the way that is cheapest to compile, by stopping the context.
#include "../contenders/asio_coroutines.hpp"

#include <asio/co_spawn.hpp>
#include <asio/detached.hpp>
#include <asio/experimental/awaitable_operators.hpp>
#include <asio/io_context.hpp>
#include <asio/posix/stream_descriptor.hpp>
#include <asio/steady_timer.hpp>
#include <asio/use_awaitable.hpp>

#include <cstdio>
#include <thread>

using namespace asio::experimental::awaitable_operators;
using namespace std::chrono_literals;
using asio::use_awaitable;
using asio::posix::stream_descriptor;

asio::awaitable<void> watch(stream_descriptor input) {
    asio::steady_timer idle{input.get_executor()};
    for (char byte = 0;;) {
        idle.expires_after(100ms);
        const auto first = co_await (input.async_wait(stream_descriptor::wait_read, use_awaitable) ||
                                     idle.async_wait(use_awaitable));
        if (first.index() == 0 && read(input.native_handle(), &byte, 1) == 1) std::printf("read %c\n", byte);
        if (first.index() == 1) std::puts("idle");
    }
}

int main() {
    std::array<int, 2> ends{};
    if (pipe(ends.data()) != 0 || write(ends[1], "x", 1) != 1) return 1;
    asio::io_context context;
    std::thread worker{[&] {
        std::this_thread::sleep_for(150ms);
        context.stop();
    }};
    asio::co_spawn(context, watch(stream_descriptor{context, ends[0]}), asio::detached);
    context.run();
    worker.join();
}
