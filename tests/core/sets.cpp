// The awaitables over arrays and sets. Their agreement with the kernel is a property test of the shims.
#include <support/fixtures.hpp>

using namespace fixtures;

namespace {

// Fortified, the macros can crash g++ 12 inside a coroutine.
void add_to(fd_set& set, int fd) { FD_SET(fd, &set); }
bool is_in(const fd_set& set, int fd) { return FD_ISSET(fd, &set); }

} // namespace

TEST_CASE("poll fills in every entry, and gives 0 on a timeout") {
    cs::run([]() -> cs::task<> {
        const channel ends = make_pipe();
        pollfd entries[] = {{ends.near, POLLIN, -1}, {-1, POLLIN, -1}, {ends.near, POLLIN, -1}};
        const auto none = co_await cs::poll(entries, 1ms);
        CHECK((none == 0 && entries[0].revents == 0 && entries[1].revents == 0));
        cs::task_group group;
        group.spawn([&]() -> cs::task<> { co_return put(ends.far); });
        const auto both = co_await cs::poll(entries);
        CHECK((both == 2 && entries[0].revents == POLLIN && entries[2].revents == POLLIN));
        const auto timer = co_await cs::poll({}, 1ms);
        CHECK(timer == 0);
    });
}

TEST_CASE("a descriptor past 1023 works in an array, in fd_bits and in a large fd_set") {
    cs::run([]() -> cs::task<> {
        const channel ends = make_pipe();
        const descriptor high{::dup2(ends.near, 2000)};
        put(ends.far);
        pollfd entry{high, POLLIN, 0};
        const auto polled = co_await cs::poll({&entry, 1});
        CHECK(polled == 1);

        cs::fd_bits bits;
        cs::fd_bits shorter;
        bits.set(high);
        bits.set(ends.far);
        shorter.set(ends.far);
        CHECK(bits.nfds() == 2001);
        const auto grown = co_await cs::select(INT_MAX, &bits, &shorter, nullptr);
        CHECK((grown == 2 && bits.test(high) && bits.count() == 1 && shorter.test(ends.far)));

        std::vector<unsigned long> words(2000 / 64 + 1);
        words.back() = 1UL << 2000U % 64;
        const auto raw = co_await cs::select(2001, reinterpret_cast<fd_set*>(words.data()), nullptr, nullptr);
        CHECK((raw == 1 && words.back() == 1UL << 2000U % 64));
    });
}

TEST_CASE("fd_bits takes any number that can be a descriptor") {
    cs::fd_bits bits;
    CHECK_THROWS_AS(bits.set(-1), std::invalid_argument);
    bits.reset(70'000);
    CHECK((!bits.test(-1) && !bits.test(70'000) && bits.nfds() == 0));
    bits.set(63);
    bits.set(64);
    bits.reset(64);
    CHECK(bits.nfds() == 64);
    bits.clear();
    CHECK(bits.count() == 0);
}

TEST_CASE("select leaves its sets alone on an error or a cancellation, and clears them on a timeout") {
    cs::run([]() -> cs::task<> {
        const channel ends = make_pipe();
        const int closed = make_pipe().near;
        fd_set set{};
        add_to(set, ends.near);
        add_to(set, closed);
        const auto negative = co_await cs::select(-1, &set, nullptr, nullptr);
        const auto bad = co_await cs::select(closed + 1, &set, nullptr, nullptr);
        CHECK(negative.error() == std::errc::invalid_argument);
        CHECK(bad.error() == std::errc::bad_file_descriptor);
        CHECK((is_in(set, ends.near) && is_in(set, closed)));

        cs::task_group group;
        group.spawn([&]() -> cs::task<> { (co_await cs::select(closed, &set, nullptr, nullptr)).value(); });
        co_await settle();
        group.cancel();
        CHECK(is_in(set, ends.near));

        const auto timeout = co_await cs::select(closed, &set, NULL, NULL, 1ms);
        CHECK((timeout == 0 && !is_in(set, ends.near)));
    });
}

TEST_CASE("a hang-up that select does not report does not make it spin") {
    cs::run([]() -> cs::task<> {
        channel ends = make_pipe();
        ends.far.close();
        fd_set set{};
        add_to(set, ends.near);
        fd_set urgent = set;
        const auto before = cs::this_reactor().stats().system_calls;
        const auto found = co_await cs::select(ends.near + 1, nullptr, &set, nullptr, 20ms);
        const auto other = co_await cs::select(ends.near + 1, nullptr, nullptr, &urgent, 20ms);
        CHECK((found == 0 && other == 0));
        CHECK(cs::this_reactor().stats().system_calls - before < 40);
    });
}

TEST_CASE("selectex gives ready bits first, and otherwise 0 with cleared sets") {
    cs::run([]() -> cs::task<> {
        const channel ends = make_pipe();
        cs::ecb first;
        cs::ecb second;
        fd_set asked{};
        add_to(asked, ends.near);
        const int nfds = ends.near + 1;

        fd_set set = asked;
        auto found = co_await cs::selectex(nfds, &set, nullptr, nullptr, 1ms, first);
        CHECK((found == 0 && !is_in(set, ends.near) && !first.posted()));

        cs::task_group group;
        group.spawn([&]() -> cs::task<> { co_return void(second.post()); });
        set = asked;
        found = co_await cs::selectex(nfds, &set, nullptr, nullptr, cs::forever, {&first, &second});
        CHECK((found == 0 && !is_in(set, ends.near) && second.posted()));

        put(ends.far);
        set = asked;
        found = co_await cs::selectex(nfds, &set, nullptr, nullptr, cs::forever, second);
        CHECK((found == 1 && is_in(set, ends.near) && second.posted()));

        add_to(set, ends.far);
        found = co_await cs::selectex(ends.far + 1, &set, nullptr, nullptr, cs::forever, {&second, nullptr});
        CHECK((found.error() == std::errc::invalid_argument && is_in(set, ends.far)));
    });
}
