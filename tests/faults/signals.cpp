// A storm of signals, whose handler posts an ECB and calls the shims wherever it finds the thread.
#include "pattern.hpp"

#include <support/fixtures.hpp>

#include <coselect/posix.hpp>

using namespace fixtures;

namespace {

/// What the handler shares with the thread that it interrupts.
struct storm_state {
    /// Each shot is set as the last is handled, so that a slow machine still gets on with the work.
    void arm() const {
        const itimerspec once{{}, {0, 10'000 + handled * 7919L % 90'000}};
        ::timer_settime(timer, 0, &once, nullptr);
    }

    timer_t timer{};
    cs::ecb block;
    channel idle = make_pipe();
    std::atomic<int> handled{0};
    std::atomic<int> posts{0};
    std::atomic<bool> in_handler{false};
};
storm_state* storm = nullptr;

void handle_storm(int /*signal*/) {
    const int saved = errno;
    storm->in_handler = true;
    if (storm->block.post()) ++storm->posts;
    pollfd entry{storm->idle.near, POLLIN, 0};
    const timespec brief{0, storm->handled % 8 == 0 ? 1000 : 0};
    expect(cs::posix::ppoll(&entry, 1, &brief, nullptr) == 0);
    fd_set room{};
    FD_SET(storm->idle.far, &room);
    expect(cs::posix::select(storm->idle.far + 1, nullptr, &room, nullptr, nullptr) == 1);
    storm->in_handler = false;
    ++storm->handled;
    storm->arm();
    errno = saved;
}

/// Calls `step` until it has met 2,000 signals. For a child process, which ends with the storm raging.
template <std::invocable Step>
void weather_storm(Step step) {
    static storm_state state;
    storm = &state;
    struct sigaction action {};
    action.sa_handler = handle_storm;
    must(::sigaction(SIGUSR1, &action, nullptr));

    // Unlike another thread, a timer interrupts at any instruction even with one processor.
    sigevent event{};
    event.sigev_notify = SIGEV_SIGNAL;
    event.sigev_signo = SIGUSR1;
    must(::timer_create(CLOCK_MONOTONIC, &event, &state.timer));
    state.arm();
    while (state.handled < 2000) step();
}

cs::task<> take_posts(int& taken) {
    for (;;) {
        co_await storm->block;
        expect(!storm->in_handler);
        ++taken;
        storm->block.clear();
        const int unanswered = storm->posts - taken;
        expect(unanswered == 0 || unanswered == 1);
    }
}

cs::task<> echo_pattern(const channel& pair) {
    cs::stream out{pair.far};
    cs::stream in{pair.near};
    pattern sent;
    pattern expected;
    std::array<std::byte, 64> bytes{};
    for (int round = 0; round < 4; ++round) {
        sent.write(bytes);
        (co_await out.write_all(bytes)).value();
        while (expected.position() != sent.position()) {
            const std::size_t count = (co_await in.read_some(bytes)).value();
            expect(!storm->in_handler && count != 0 && expected.continues_with({bytes.data(), count}));
        }
    }
}

cs::task<> time_out(int idle) {
    const steady::time_point due = steady::now() + 30us;
    const cs::result<short> events = co_await cs::readable(idle, due);
    expect(!storm->in_handler && events.error() == std::errc::timed_out && steady::now() >= due);
}

cs::task<> yield_outside_handler() {
    for (int turn = 0; turn < 20; ++turn) {
        co_await cs::yield();
        expect(!storm->in_handler);
    }
}

/// A wait that only a signal can end.
void poll_until_interrupted() {
    pollfd entry{storm->idle.near, POLLIN, 0};
    expect(cs::posix::poll(&entry, 1, -1) == -1 && errno == EINTR);
}

} // namespace

TEST_CASE("in a signal storm no post, byte or deadline is lost, and no task runs inside a handler") {
    CHECK(in_child([] {
              const channel pair = make_socket_pair();
              int taken = 0;
              weather_storm([&] {
                  const auto work = [&] {
                      return cs::when_all(echo_pattern(pair), time_out(storm->idle.near));
                  };
                  cs::run(cs::when_any(work(), take_posts(taken)));
                  cs::run(yield_outside_handler());
              });
              expect(taken > 0);
          }) == 0);
}

TEST_CASE("in a signal storm a sleeping reactor wakes for the handler's post") {
    CHECK(in_child([] {
              weather_storm([] {
                  cs::run(cs::when_all(storm->block));
                  storm->block.clear();
              });
          }) == 0);
}

TEST_CASE("in a signal storm shims end with EINTR, outside any task and in a host") {
    CHECK(in_child([] { weather_storm(poll_until_interrupted); }) == 0);
    CHECK(in_child([] { weather_storm([] { cs::run(cs::host(poll_until_interrupted)); }); }) == 0);
}

TEST_CASE("in a signal storm reactors come and go") {
    CHECK(in_child([] {
              weather_storm([] {
                  const cs::reactor own;
                  cs::run(time_out(storm->idle.near));
              });
          }) == 0);
}
