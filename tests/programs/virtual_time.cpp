#include "helpers.hpp"

#include <support/stream_crowd.hpp>

using namespace fixtures;

TEST_CASE("virtual time jumps from deadline to deadline, in order") {
    const virtual_clock time;
    std::vector<std::chrono::nanoseconds> woken;
    const auto sleeper = [&](std::chrono::hours span) -> cs::task<> {
        co_await cs::sleep_for(span);
        woken.push_back(time.elapsed());
    };
    cs::run(cs::when_all(sleeper(9000h), sleeper(1h), sleeper(24h)));
    CHECK(woken == std::vector<std::chrono::nanoseconds>{1h, 24h, 9000h});
}

TEST_CASE("virtual time stands still while anything is ready") {
    const virtual_clock time;
    const channel pair = make_socket_pair();
    const auto rally = [](int fd) -> cs::task<> {
        for (int hit = 0; hit < 100; ++hit) {
            put(fd);
            (co_await cs::readable(fd, 1ns)).value();
            char byte = 0;
            must(::read(fd, &byte, 1));
            co_await cs::yield();
        }
    };
    cs::run(cs::when_all(rally(pair.near), rally(pair.far)));
    CHECK(time.elapsed() == 0s);
}

TEST_CASE("virtual time stands still for a reader behind many streams that nobody reads") {
    const virtual_clock time;
    stream_crowd crowd;
    cs::run(crowd.listen());
    crowd.put_to_all("x");
    CHECK(run_one(cs::wait(crowd.streams.back(), 1h)) == 0b01U);
    CHECK(time.elapsed() == 0s);
}

TEST_CASE("virtual time moves on after a busy turn") {
    const virtual_clock time;
    stream_crowd crowd;
    const channel quiet = make_socket_pair();
    cs::task_group others;
    const auto all_become_readable = [&] {
        for (const channel& each : crowd.pairs) others.spawn(cs::when_all(cs::readable(each.near)));
        crowd.put_to_all("x");
    };
    const auto nap = [] { return cs::posix::poll(nullptr, 0, 3'600'000); };

    SUBCASE("that leaves nothing to watch") {
        all_become_readable();
        cs::run(cs::sleep_for(1h));
    }
    SUBCASE("of streams that are then destroyed") {
        cs::run(crowd.listen());
        crowd.put_to_all("x");
        cs::run(cs::yield());
        crowd.streams.clear();
        cs::run(cs::sleep_for(1h));
    }
    SUBCASE("while a shim waits") {
        others.spawn(cs::when_all(cs::readable(quiet.near)));
        all_become_readable();
        SUBCASE("hosted") { CHECK(cs::run(cs::host(nap)) == 0); }
        SUBCASE("outside any task") { CHECK(nap() == 0); }
    }
    CHECK(time.elapsed() == 1h);
}

TEST_CASE("with no deadline to jump to, virtual time waits for the real world") {
    const virtual_clock time;
    cs::ecb block;
    const std::jthread poster{[&] {
        std::this_thread::sleep_for(5ms);
        block.post(1);
    }};
    CHECK(run_one(block) == 1);
    CHECK(time.elapsed() == 0s);
}

TEST_CASE("the timeouts of shims are virtual too, hosted or not") {
    const virtual_clock time;
    const auto nap = [] { return cs::posix::poll(nullptr, 0, 3'600'000); };
    CHECK(cs::run(cs::host(nap)) == 0);
    CHECK(nap() == 0);
    CHECK(time.elapsed() == 2h);
}

TEST_CASE("real time comes back when a virtual reactor goes, and other threads never left it") {
    const auto lead = [] { return cs::deadline{1ns}.when() - steady::now(); };
    {
        const virtual_clock time;
        cs::run(value_after(24h, 0));
        CHECK(lead() > 23h);
        std::jthread{[&] { CHECK(lead() < 1h); }}.join();
    }
    CHECK(lead() < 1h);
}
