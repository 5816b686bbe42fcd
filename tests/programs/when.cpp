#include "helpers.hpp"

#include <list>
#include <ranges>

using namespace fixtures;

TEST_CASE("when_all runs its arguments side by side, and gives their values in order") {
    const virtual_clock time;
    cs::ecb posted;
    posted.post(9);
    const channel quiet = make_pipe();
    const auto move_only = []() -> cs::task<std::unique_ptr<int>> { co_return std::make_unique<int>(3); };
    const auto [slow, quick, nothing, code, error, owned] =
        cs::run(cs::when_all(value_after(3s, 1), value_after(1s, 2), cs::sleep_for(2s), posted,
                             cs::readable(quiet.near, 1s), move_only()));
    CHECK(std::tuple{slow, quick, *owned, code} == std::tuple{1, 2, 3, 9U});
    static_assert(std::same_as<decltype(nothing), const std::monostate>);
    CHECK(error.error() == std::errc::timed_out);
    CHECK(time.elapsed() == 3s);
    CHECK(cs::run(cs::when_all()) == std::tuple{});
}

TEST_CASE("an exception ends when_all, when_any and with_timeout at once, and cancels the rest") {
    const virtual_clock time;
    int live = 0;
    CHECK_THROWS_WITH(cs::run(cs::when_all(endless(counted{live}), failure_after(1s))), "planned");
    CHECK_THROWS_WITH(cs::run(cs::when_any(failure_after(1s), endless(counted{live}))), "planned");
    CHECK_THROWS_WITH(static_cast<void>(cs::run(cs::with_timeout(failure_after(1s), 1h))), "planned");
    CHECK(live == 0);
    CHECK(time.elapsed() == 3s);
    CHECK_THROWS_AS(cs::run(cs::when_all(cs::task<>{})), std::logic_error);
}

TEST_CASE("when_any gives the first to end, and destroys the losers before the caller resumes") {
    const virtual_clock time;
    cs::run([]() -> cs::task<> {
        int live = 0;
        auto named = endless(counted{live});
        auto race = cs::when_any(named, value_after(2s, 7), value_after(1s, 8), endless(counted{live}));
        CHECK(live == 2);
        const auto first = co_await race;
        CHECK(live == 0);
        CHECK(std::get<2>(first) == 8);
    });
    CHECK(time.elapsed() == 1s);
}

TEST_CASE("a loser that never started is destroyed too, even an lvalue") {
    int live = 0;
    auto named = endless(counted{live});
    CHECK(cs::run(cs::when_any(value_after(0s, 1), named)).index() == 0);
    CHECK_FALSE(named.valid());
    CHECK(live == 0);
}

TEST_CASE("of two reads that are ready in one turn, the loser takes nothing") {
    const channel left = make_socket_pair();
    const channel right = make_socket_pair();
    cs::stream streams[]{cs::stream{left.near}, cs::stream{right.near}};
    put(left.far);
    put(right.far);
    std::byte into[1];
    const std::size_t winner =
        cs::run(cs::when_any(streams[0].read_some(into), streams[1].read_some(into))).index();
    CHECK(run_one(streams[1 - winner].read_some(into, patience)) == 1U);
}

TEST_CASE("what an inner race has taken is not lost to an outer one, whenever that ends") {
    const auto turns = [](int count) -> cs::task<> {
        while (count-- > 0) co_await cs::yield();
    };
    int inner_wins = 0;
    constexpr int rounds = 10;
    for (int delay = 0; delay < rounds; ++delay) {
        CAPTURE(delay);
        const channel pair = make_socket_pair();
        cs::stream input{pair.near};
        put(pair.far);
        std::byte into[1];
        auto inner = cs::with_timeout(cs::with_timeout(input.read_some(into), patience), patience);
        if (cs::run(cs::when_any(inner, turns(delay))).index() == 0)
            ++inner_wins;
        else
            CHECK(run_one(input.read_some(into, 0s)) == 1U);
    }
    CHECK((0 < inner_wins && inner_wins < rounds));
}

TEST_CASE("an inner race's exception is not lost to an outer one that ends just after") {
    const virtual_clock time;
    cs::ecb rival;
    const auto thrower = [&]() -> cs::task<> {
        co_await cs::sleep_for(1s);
        rival.post();
        throw std::runtime_error{"planned"};
    };
    CHECK_THROWS_WITH(cs::run(cs::when_any(cs::when_any(thrower()), rival)), "planned");
}

TEST_CASE("when_all and when_any take ranges") {
    const virtual_clock time;
    const auto make = [](int seconds) { return value_after(seconds * 1s, seconds * 10); };
    const std::array delays{3, 1, 2};
    const auto tasks = [&] {
        std::list<cs::task<int>> made;
        for (const int each : delays) made.push_back(make(each));
        return made;
    };
    CHECK(cs::run(cs::when_all(tasks())) == std::vector{30, 10, 20});
    CHECK(cs::run(cs::when_all(delays | std::views::transform(make))) == std::vector{30, 10, 20});
    auto named = tasks();
    CHECK(cs::run(cs::when_any(named)) == std::pair{std::size_t{1}, 10});
    CHECK(time.elapsed() == 7s);

    cs::ecb blocks[3];
    blocks[2].post(5);
    CHECK(cs::run(cs::when_any(blocks)) == std::pair{std::size_t{2}, 5U});
    CHECK(cs::run(cs::when_all(std::vector<cs::task<>>{})).empty());
    CHECK_THROWS_AS(cs::run(cs::when_any(std::vector<cs::task<>>{})), std::invalid_argument);
}

TEST_CASE("with_timeout gives the value in time, and else destroys the task") {
    const virtual_clock time;
    int live = 0;
    CHECK(cs::run(cs::with_timeout(value_after(1s, 4), 2s)) == 4);
    CHECK(cs::run(cs::with_timeout(value_after(1s, 4), cs::forever)) == 4);
    CHECK(cs::run(cs::with_timeout(cs::yield(), 1s)).has_value());
    CHECK(cs::run(cs::with_timeout(endless(counted{live}), 3s)).error() == std::errc::timed_out);
    CHECK(live == 0);
    CHECK(time.elapsed() == 5s);

    CHECK(cs::run(cs::with_timeout(value_after(0s, 4), 0s)) == 4);
    CHECK(cs::run(cs::with_timeout(value_after(1ms, 4), 0s)).error() == std::errc::timed_out);
    // The task's own error is not mistaken for a timeout.
    CHECK(cs::run(cs::with_timeout(cs::readable(-1), 1s)).value().error() == std::errc::bad_file_descriptor);
}

TEST_CASE("a value that cannot be copied or made empty passes through every combinator") {
    struct sole {
        explicit sole(int value) : number(std::make_unique<int>(value)) {}
        std::unique_ptr<int> number;
    };
    const auto make = [](int value) -> cs::task<sole> { co_return sole{value}; };
    cs::task<sole> several[]{make(1), make(2)};
    auto nested = cs::with_timeout(cs::when_any(cs::when_all(cs::when_all(several))), patience);
    CHECK(*std::get<0>(std::get<0>(cs::run(std::move(nested)).value())).at(1).number == 2);
}

TEST_CASE("a loop of races that end at once starves nobody") {
    const auto spin = []() -> cs::task<> {
        for (;;) co_await cs::when_any(value_after(0s, 0));
    };
    CHECK(cs::run(cs::when_any(spin(), value_after(2ms, 0))).index() == 1);
}
