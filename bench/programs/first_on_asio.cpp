// examples/first.cpp on Asio, to compare compile times: one wait for input, a request to quit and a deadline.
// It includes only the headers that it needs, unless ALL_HEADERS has it follow the README in that too. With
// QUIT_BY_STOPPING it does less, and compiles sooner: the coroutine never hears of the request.
#include "../contenders/asio_coroutines.hpp"

#ifdef ALL_HEADERS
#include <asio.hpp>
#endif
#include <asio/co_spawn.hpp>
#include <asio/detached.hpp>
#include <asio/experimental/awaitable_operators.hpp>
#include <asio/io_context.hpp>
#include <asio/posix/stream_descriptor.hpp>
#include <asio/post.hpp>
#include <asio/redirect_error.hpp>
#include <asio/steady_timer.hpp>
#include <asio/use_awaitable.hpp>

#include <cstdio>
#include <thread>

using namespace asio::experimental::awaitable_operators;
using namespace std::chrono_literals;
using asio::steady_timer;
using asio::use_awaitable;
using asio::posix::stream_descriptor;

asio::awaitable<void> watch(stream_descriptor input, [[maybe_unused]] steady_timer& quit) {
    steady_timer idle{input.get_executor()};
    [[maybe_unused]] asio::error_code
        cancelled; // Else `||` would take the request for a failure, and wait on.
    for (char byte = 0;;) {
        idle.expires_after(100ms);
        const auto first = co_await (input.async_wait(stream_descriptor::wait_read, use_awaitable) ||
#ifndef QUIT_BY_STOPPING
                                     quit.async_wait(asio::redirect_error(use_awaitable, cancelled)) ||
#endif
                                     idle.async_wait(use_awaitable));
        if (first.index() == 0 && read(input.native_handle(), &byte, 1) == 1) std::printf("read %c\n", byte);
        if (first.index() == std::variant_size_v<decltype(first)> - 1)
            std::puts("idle");
        else if (first.index() == 1)
            co_return;
    }
}

int main() {
    std::array<int, 2> ends{};
    if (pipe(ends.data()) != 0 || write(ends[1], "x", 1) != 1) return 1;
    asio::io_context context;
    steady_timer quit{context, steady_timer::time_point::max()}; // Asio has no event; a timer stands in.
    std::thread worker{[&] {
        std::this_thread::sleep_for(150ms);
#ifdef QUIT_BY_STOPPING
        context.stop();
#else
        asio::post(context, [&] { quit.expires_at({}); });
#endif
    }};
    asio::co_spawn(context, watch(stream_descriptor{context, ends[0]}, quit), asio::detached);
    context.run();
    worker.join();
}
