#include <support/fixtures.hpp>

#include <limits>
#include <random>

using namespace fixtures;

TEST_CASE("a deadline rounds up and saturates") {
    const cs::reactor frozen{{.virtual_time = true}};
    const auto now = frozen.now();
    CHECK(cs::deadline{std::chrono::duration<long, std::pico>{1}}.when() == now + 1ns);
    CHECK(cs::deadline{std::chrono::duration<double, std::nano>{2.25}}.when() == now + 3ns);
    CHECK(cs::deadline{1500us}.remaining() == 1500us);
    CHECK(cs::deadline{now + 7ns}.when() == now + 7ns);

    CHECK(cs::deadline{}.is_forever());
    CHECK(cs::deadline{cs::forever}.remaining() == std::chrono::nanoseconds::max());
    CHECK(cs::deadline{std::chrono::hours::max()}.is_forever());
    CHECK(cs::deadline{std::chrono::nanoseconds::max()}.is_forever());
    CHECK(cs::deadline{std::chrono::duration<std::uint64_t>::max()}.is_forever());
    CHECK(cs::deadline{std::chrono::duration<double>{std::numeric_limits<double>::infinity()}}.is_forever());
    CHECK(cs::deadline{std::chrono::time_point<steady, std::chrono::hours>::max()}.is_forever());

    CHECK(cs::deadline{0s}.expired());
    CHECK(cs::deadline{std::chrono::hours::min()}.expired());
    CHECK(cs::deadline{steady::time_point::min()}.expired());
    CHECK(cs::deadline{std::chrono::duration<double>{std::numeric_limits<double>::quiet_NaN()}}.expired());
    CHECK(!cs::deadline{1ns}.expired());
}

TEST_CASE("short waits neither end early nor spin") {
    cs::run([]() -> cs::task<> {
        const channel idle = make_pipe();
        for (const auto span : {100us, 900us, 1500us}) {
            const auto sleeps = cs::this_reactor().stats().sleeps;
            const auto start = steady::now();
            const auto found = co_await cs::readable(idle.near, span);
            CHECK(steady::now() - start >= span);
            CHECK(found.error() == std::errc::timed_out);
            CHECK(cs::this_reactor().stats().sleeps - sleeps <= 2);
        }
    });
}

TEST_CASE("timers fire in order, ties as they came, whatever is cancelled") {
    const cs::reactor virtual_clock{{.virtual_time = true}};
    const auto start = virtual_clock.now();
    std::mt19937 random{7};
    std::vector<std::pair<steady::duration, std::size_t>> fired;
    std::vector<std::pair<steady::duration, std::size_t>> expected;
    std::vector<cs::task_group> groups(2000);
    std::vector<std::size_t> cancelled;
    for (std::size_t at = 0; at < groups.size(); ++at) {
        // Half come in rising runs, as waits with one timeout do.
        const auto span = 1s * (1 + (at % 200 < 100 ? at % 200 * 3 + random() % 2 : random() % 300));
        if (span > 100s && random() % 2 == 0)
            cancelled.push_back(at);
        else
            expected.emplace_back(span, at);
        groups[at].spawn([&, span, at]() -> cs::task<> {
            co_await cs::sleep_for(span);
            fired.emplace_back(virtual_clock.now() - start, at);
        });
    }
    cs::run([&]() -> cs::task<> {
        co_await cs::sleep_until(start + 99'500ms);
        for (const std::size_t at : cancelled) groups[at].cancel();
        co_await cs::sleep_for(1h);
    });
    std::sort(expected.begin(), expected.end());
    CHECK(fired == expected);
}

TEST_CASE("a result is a value or an error") {
    const cs::result<int> good = 3;
    const cs::result<int> bad = std::errc::timed_out;
    CHECK((good && good.has_value() && *good == 3 && good.value() == 3 && !good.error()));
    CHECK((!bad && bad.value_or(9) == 9 && bad.error() == std::errc::timed_out && bad != 0));
    CHECK_THROWS_AS(bad.value(), std::system_error);
    CHECK(*cs::result<std::unique_ptr<int>>{std::make_unique<int>(4)}.value() == 4);
    CHECK(cs::result<void>{}.has_value());
    CHECK_THROWS_AS(cs::result<void>{std::errc::io_error}.value(), std::system_error);
}
