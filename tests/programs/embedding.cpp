#include "helpers.hpp"

#include <support/stream_crowd.hpp>

using namespace fixtures;

namespace {

/// Another loop, which knows the reactor only by its descriptor and deadline.
class outer_loop {
public:
    /// Turns until the reactor has nothing to do, and sleeps a little to see that it stays so.
    [[nodiscard]] bool falls_idle() {
        for (int turn = 0; turn < 20; ++turn) {
            if (!reactor.next_deadline().expired() && !rings_within(10ms)) return true;
            reactor.run_ready();
        }
        return false;
    }

    /// Whether all tasks end with no help from a deadline: a wake-up that is lost cannot be made good by one.
    [[nodiscard]] bool finishes_by_descriptor() {
        for (int turn = 0; turn < 20 && !tasks.empty() && rings_within(patience); ++turn) reactor.run_ready();
        return tasks.empty();
    }

    template <class Awaitable>
    void start(Awaitable&& awaited) {
        tasks.spawn(cs::when_all(std::forward<Awaitable>(awaited)));
        REQUIRE(falls_idle());
        REQUIRE_FALSE(tasks.empty());
    }

    [[nodiscard]] bool rings_within(std::chrono::milliseconds limit) const {
        return kernel_events(reactor.descriptor(), POLLIN, limit) != 0;
    }

    cs::reactor reactor{{.embedded = true}};
    cs::task_group tasks;
};

} // namespace

TEST_CASE_FIXTURE(outer_loop, "an embedded reactor wakes its host, and then leaves it idle") {
    const channel pair = make_socket_pair();
    cs::ecb block;
    CHECK(falls_idle());

    SUBCASE("for a spawn from the host's callback") { tasks.spawn(value_after(0s, 0)); }
    SUBCASE("for a descriptor") {
        start(cs::readable(pair.near));
        put(pair.far);
    }
    SUBCASE("for a descriptor that the host closes") {
        start(cs::readable(pair.near));
        cs::forget_fd(pair.near);
    }
    SUBCASE("for an ECB that the host posts") {
        start(block);
        block.post();
    }
    SUBCASE("for a stop request") {
        std::stop_source source;
        start(cs::wait(source.get_token()));
        std::jthread{[&] { source.request_stop(); }}.join();
    }
    SUBCASE("for a signal") {
        const cs::signal_set signals{SIGUSR1};
        start(signals.next());
        must(::raise(SIGUSR1));
        REQUIRE(finishes_by_descriptor());
    }
    SUBCASE("for a stream") {
        cs::stream input{pair.near};
        std::byte into[1];
        start(input.read_some(into));
        put(pair.far);
        REQUIRE(finishes_by_descriptor());
    }
    SUBCASE("for a group that the host cancels") {
        cs::task_group other;
        other.spawn(value_after(1h, 0));
        start(other.join());
        other.cancel();
        REQUIRE(finishes_by_descriptor());
    }

    CHECK(finishes_by_descriptor());
    CHECK(falls_idle());
    CHECK(reactor.next_deadline().is_forever());
}

TEST_CASE_FIXTURE(outer_loop, "a post from another thread or process wakes a host that is asleep") {
    const shared<cs::ecb> block;
    const auto post_later = [&] {
        std::this_thread::sleep_for(5ms);
        block->post();
    };
    start(*block);
    SUBCASE("thread") {
        const std::jthread poster{post_later};
        CHECK(finishes_by_descriptor());
    }
    SUBCASE("process") {
        const pid_t poster = start_child(post_later);
        CHECK(finishes_by_descriptor());
        CHECK(finish_child(poster) == 0);
    }
}

TEST_CASE_FIXTURE(outer_loop,
                  "an embedded reactor names its next deadline, and needs one turn when it comes") {
    const steady::time_point distant = steady::now() + 1h;
    start(cs::sleep_until(distant));
    CHECK(reactor.next_deadline().when() == distant);

    bool woken = false;
    tasks.spawn([&]() -> cs::task<> {
        co_await cs::sleep_for(20ms);
        woken = true;
    });
    CHECK(reactor.next_deadline().expired());
    reactor.run_ready();
    REQUIRE(reactor.next_deadline().when() < distant);
    std::this_thread::sleep_for(20ms);
    reactor.run_ready();
    CHECK(woken);
}

TEST_CASE_FIXTURE(outer_loop, "a busy task does not keep run_ready from returning") {
    int steps = 0;
    tasks.spawn([&]() -> cs::task<> {
        for (;; ++steps) co_await cs::yield();
    });
    for (int turn = 0; turn < 3; ++turn) reactor.run_ready();
    CHECK(steps == 2);
    CHECK((reactor.next_deadline().expired() && rings_within(patience)));
}

TEST_CASE_FIXTURE(outer_loop,
                  "an embedded reactor still wakes its host after run() or a shim has driven it") {
    cs::ecb block;
    start(block);
    SUBCASE("run") { CHECK(cs::run(value_after(1ms, 1)) == 1); }
    SUBCASE("shim") { CHECK(cs::posix::poll(nullptr, 0, 1) == 0); }
    block.post();
    CHECK(rings_within(1s));
    CHECK(finishes_by_descriptor());
}

TEST_CASE("misuse of embedding is named") {
    CHECK_THROWS_WITH(static_cast<void>(cs::this_reactor().descriptor()),
                      "coselect: descriptor() needs options::embedded");
    cs::run([]() -> cs::task<> {
        CHECK_THROWS_AS(cs::this_reactor().run_ready(), std::logic_error);
        co_return;
    });
}

TEST_CASE_FIXTURE(outer_loop, "an embedded reactor wakes a reader behind many streams that nobody reads") {
    stream_crowd crowd;
    cs::run(crowd.listen());
    start(cs::wait(crowd.streams.back()));
    crowd.put_to_all("x");
    CHECK(finishes_by_descriptor());
    tasks.cancel();
}
