#pragma once

#include <support/fixtures.hpp>

namespace fixtures {

/// While it lives, this thread runs on virtual time.
class virtual_clock {
public:
    [[nodiscard]] std::chrono::nanoseconds elapsed() const { return reactor_.now() - start_; }

private:
    cs::reactor reactor_{{.virtual_time = true}};
    steady::time_point start_ = reactor_.now();
};

/// Runs any awaitable, and gives its value.
template <class Awaitable>
auto run_one(Awaitable&& awaited) {
    return std::get<0>(cs::run(cs::when_all(std::forward<Awaitable>(awaited))));
}

inline cs::task<int> value_after(std::chrono::milliseconds delay, int value) {
    co_await cs::sleep_for(delay);
    co_return value;
}

inline cs::task<> failure_after(std::chrono::milliseconds delay) {
    co_await cs::sleep_for(delay);
    throw std::runtime_error{"planned"};
}

/// Counted from when it is made, started or not, until it is destroyed.
inline cs::task<int> endless(counted /*alive*/) {
    co_await cs::sleep_for(cs::forever);
    co_return 0;
}

/// An abstract Unix address that nothing else has.
inline cs::socket_address fresh_unix_address() {
    static int serial = 0;
    const std::string name = "coselect-test-" + std::to_string(::getpid()) + "-" + std::to_string(++serial);
    return cs::socket_address::unix_path('\0' + name).value();
}

inline cs::socket_address address_of(int fd) { return cs::socket_address::local_of(fd).value(); }

} // namespace fixtures
