// A server and its client: one co_await is woken by a socket, by a timeout and by an ECB.
#include "support/command_line.hpp"
#include "support/loopback.hpp"

#include <thread>

namespace cs = coselect;
using namespace std::chrono_literals;

cs::task<> server(int listener, cs::ecb& idle, cs::ecb& quit) {
    const cs::owned_fd connection = (co_await cs::accept(listener)).value();
    cs::stream peer{connection.get()};
    std::byte buffer[64];
    for (cs::deadline limit = cs::forever;;) {
        const auto ready = (co_await cs::wait(peer, quit, limit)).value();
        if (ready[1]) {
            std::cout << "server: woken by the ECB, with code " << quit.code() << '\n';
            co_return;
        }
        if (ready[0]) {
            const std::size_t size = (co_await peer.read_some(buffer)).value();
            std::cout << "server: woken by readiness, echoes " << size << " bytes\n";
            (co_await peer.write_all({buffer, size})).value();
            limit = 200ms;
        } else {
            std::cout << "server: woken by the timeout, after 200 ms of silence\n";
            limit = cs::forever;
            idle.post();
        }
    }
}

cs::task<> client(cs::socket_address address, cs::ecb& idle, cs::ecb& quit) {
    const cs::owned_fd connection = (co_await cs::connect(address, 10s)).value();
    cs::stream peer{connection.get()};
    std::string text = "hello";
    std::cout << "client: sends " << text << '\n';
    (co_await peer.write_all(std::as_bytes(std::span{text}))).value();
    const std::size_t size = (co_await peer.read_some(std::as_writable_bytes(std::span{text}))).value();
    std::cout << "client: got " << text.substr(0, size) << " back\n";

    co_await idle;
    std::cout << "client: has another thread post the ECB\n";
    const std::jthread poster{[&quit] { quit.post(7); }};
    co_await quit;
}

int main(int argc, char** argv) try {
    const cs::owned_fd listener = example::listen_on(example::only_port(argc, argv, "tour"));
    const cs::socket_address address = cs::socket_address::local_of(listener.get()).value();
    cs::ecb idle;
    cs::ecb quit;
    cs::run(cs::when_all(server(listener.get(), idle, quit), client(address, idle, quit)));
    const cs::reactor& reactor = cs::this_reactor();
    std::cout << "backend: " << reactor.backend_name() << " (" << reactor.backend_reason() << ")\n";
} catch (const std::exception& error) {
    return example::report(error);
}
