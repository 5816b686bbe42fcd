// A TCP proxy that passes on half-closes and back-pressure, and drains on SIGTERM.
#include "support/command_line.hpp"
#include "support/loopback.hpp"
#include "support/serve.hpp"

#include <netinet/tcp.h>

namespace cs = coselect;
using namespace std::chrono_literals;

/// While a write waits nothing is read, so a slow receiver slows the sender.
cs::task<> pump(cs::stream& from, cs::stream& to) {
    std::vector<std::byte> buffer(65536);
    for (;;) {
        const std::size_t size = (co_await from.read_some(buffer)).value();
        if (size == 0) break;
        (co_await to.write_all({buffer.data(), size})).value();
    }
    shutdown(to.fd(), SHUT_WR); // The other direction goes on.
}

/// With `reset`, closing resets the connection: a transfer that was cut short cannot pass for a whole one.
void set_close(int fd, bool reset) {
    const linger how{reset ? 1 : 0, 0};
    setsockopt(fd, SOL_SOCKET, SO_LINGER, &how, sizeof how);
}

cs::task<> relay(cs::owned_fd client, cs::socket_address target) try {
    const cs::owned_fd server = (co_await cs::connect(target, 10s)).value();
    const int on = 1;
    for (const int fd : {client.get(), server.get()}) {
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        set_close(fd, true);
    }
    cs::stream near{client.get()};
    cs::stream far{server.get()};
    co_await cs::when_all(pump(near, far), pump(far, near)); // If one throws, the other is cancelled.
    for (const int fd : {client.get(), server.get()}) set_close(fd, false);
} catch (const std::system_error& error) {
    std::cerr << "connection to " << target.to_string() << ": " << error.what() << '\n';
}

cs::task<> proxy(std::uint16_t port, cs::socket_address target) {
    const cs::signal_set stop{SIGTERM, SIGINT};
    cs::owned_fd listener = example::listen_on(port);
    cs::task_group relays;
    const auto handle = [&](cs::owned_fd client) { return relay(std::move(client), target); };
    co_await cs::when_any(stop.next(), example::serve(listener.get(), relays, handle));

    listener.close();
    std::cout << "draining for up to 60 s; a second signal stops at once" << std::endl;
    co_await cs::when_any(relays.join(), stop.next(60s));
    std::cout << (relays.empty() ? "drained" : "cut short") << '\n';
}

int main(int argc, char** argv) try {
    example::command_line arguments{argc, argv, "proxy TARGET_PORT [PORT]"};
    const std::uint16_t target = arguments.peer_port("TARGET_PORT");
    const std::uint16_t port = arguments.port();
    arguments.finish();
    if (port == target) throw std::invalid_argument{"PORT must differ from TARGET_PORT"};
    cs::run(proxy(port, example::loopback(target)));
} catch (const std::exception& error) {
    return example::report(error);
}
