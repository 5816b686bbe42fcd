// An HTTP server with idle timeouts, shut down by an ECB that a signal handler posts.
#include "support/command_line.hpp"
#include "support/http_protocol.hpp"
#include "support/loopback.hpp"
#include "support/quit.hpp"
#include "support/serve.hpp"

namespace cs = coselect;
using std::chrono::milliseconds;

cs::task<> converse(cs::owned_fd connection, milliseconds idle) {
    cs::stream peer{connection.get()};
    example::http_session session;
    char buffer[4096];
    // One deadline covers a whole request, so a client cannot stay by sending a byte now and then.
    for (cs::deadline limit = idle; !limit.expired();) {
        const auto size = co_await peer.read_some(std::as_writable_bytes(std::span{buffer}), limit);
        if (size.value_or(0) == 0) co_return;
        // Closing with bytes unread would reset the connection, and could lose the last response.
        if (!session.open()) continue;
        const std::string responses = session.receive({buffer, *size});
        if (responses.empty()) continue;
        const auto sent = co_await peer.write_all(std::as_bytes(std::span{responses}), idle);
        if (!sent) co_return;
        if (!session.open()) shutdown(connection.get(), SHUT_WR);
        limit = idle;
    }
}

cs::task<> serve_until(cs::ecb& quit, cs::owned_fd listener, milliseconds idle) {
    cs::task_group clients; // Its destructor cancels them, which closes their connections.
    const auto handle = [idle](cs::owned_fd connection) { return converse(std::move(connection), idle); };
    co_await cs::when_any(quit, example::serve(listener.get(), clients, handle));
    std::cout << "shut down by the ECB, with code " << quit.code() << '\n';
}

int main(int argc, char** argv) try {
    example::command_line arguments{argc, argv, "http [PORT [IDLE_MS]]"};
    const std::uint16_t port = arguments.port();
    const milliseconds idle{arguments.number("IDLE_MS", 1, 3'600'000, 30'000)};
    arguments.finish();
    cs::ecb& quit = example::quit_on_signal();
    cs::run(serve_until(quit, example::listen_on(port), idle));
} catch (const std::exception& error) {
    return example::report(error);
}
