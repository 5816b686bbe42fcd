// A reactor for each core, sharing a port by SO_REUSEPORT, all stopped by one ECB.
#include "support/command_line.hpp"
#include "support/loopback.hpp"
#include "support/quit.hpp"
#include "support/serve.hpp"

#include <future>

namespace cs = coselect;
using namespace std::chrono_literals;

cs::task<> greet(cs::owned_fd connection, int core) {
    cs::stream peer{connection.get()};
    const std::string line = "hello from reactor " + std::to_string(core) + "\n";
    const auto sent = co_await peer.write_all(std::as_bytes(std::span{line}), 10s);
    if (!sent) std::cerr << "write: " + sent.error().message() + "\n";
}

/// Gives how many it served. Nothing but the ECB is shared between threads.
cs::task<int> serve_until(cs::ecb& quit, cs::owned_fd listener, int core) {
    int served = 0;
    cs::task_group clients;
    const auto handle = [&](cs::owned_fd connection) {
        ++served;
        return greet(std::move(connection), core);
    };
    co_await cs::when_any(quit, example::serve(listener.get(), clients, handle));
    co_await clients.join();
    co_return served;
}

int run_reactor(cs::ecb& quit, cs::owned_fd listener, int core) try {
    return cs::run(serve_until(quit, std::move(listener), core)); // A thread's first use makes its reactor.
} catch (...) {
    quit.post(); // One that fails stops the rest.
    throw;
}

int main(int argc, char** argv) try {
    example::command_line arguments{argc, argv, "per_core [PORT [REACTORS]]"};
    std::uint16_t port = arguments.port();
    const int cores = std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
    const int count = arguments.number("REACTORS", 1, 256, cores);
    arguments.finish();
    cs::ecb& quit = example::quit_on_signal();

    std::vector<cs::owned_fd> listeners(static_cast<std::size_t>(count));
    for (cs::owned_fd& listener : listeners) {
        listener = example::listen_quietly(port, {.reuse_port = true});
        port = cs::socket_address::local_of(listener.get()).value().port();
    }
    example::announce(listeners[0].get());

    std::vector<std::future<int>> reactors(listeners.size());
    for (std::size_t at = 0; at < reactors.size(); ++at)
        reactors[at] = std::async(std::launch::async, run_reactor, std::ref(quit), std::move(listeners[at]),
                                  static_cast<int>(at));
    for (int core = 0; std::future<int> & reactor : reactors) {
        const int served = reactor.get();
        std::cout << "reactor " << core++ << " served " << served << '\n';
    }
} catch (const std::exception& error) {
    return example::report(error);
}
