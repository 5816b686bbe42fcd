#include "helpers.hpp"

using namespace fixtures;

TEST_CASE("a stop token is ready once a stop is requested, and stays so") {
    const virtual_clock time;
    std::stop_source source;
    CHECK(run_one(cs::wait(source.get_token(), 1s)) == 0b10);
    CHECK(run_one(cs::wait(std::stop_token{}, 1s)) == 0b10);
    const auto request = [&]() -> cs::task<> {
        co_await cs::sleep_for(1s);
        source.request_stop();
    };
    const std::stop_token token = source.get_token();
    const auto [one, other, nothing] = cs::run(cs::when_all(cs::wait(token, 1h), cs::wait(token), request()));
    CHECK((one == 0b01 && other == 1));
    CHECK(run_one(cs::wait(token, 1h)) == 0b01);
    CHECK(time.elapsed() == 3s);
}

TEST_CASE("a stop request from another thread ends a wait, and cancels a task") {
    for (int round = 0; round < 50; ++round) {
        int live = 0;
        std::size_t winner = 0;
        cs::ecb started;
        {
            const std::jthread worker{[&](const std::stop_token& stop) {
                started.post();
                winner = cs::run(cs::when_any(endless(counted{live}), cs::wait(stop))).index();
            }};
            run_one(started);
        }
        CHECK((winner == 1 && live == 0));
    }
}

TEST_CASE("a stop request may race with the end of a wait") {
    for (int round = 0; round < 50; ++round) {
        std::stop_source source;
        const std::jthread stopper{[&] { source.request_stop(); }};
        while (cs::run(cs::when_any(cs::wait(source.get_token()), cs::yield())).index() != 0) {
        }
        CHECK(source.stop_requested());
    }
}
