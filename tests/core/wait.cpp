// The engine, as a user's own source sees it.
#include <support/fixtures.hpp>

#include <mutex>

using namespace fixtures;

namespace {

/// A source as a user would write one, which also keeps count.
class latch_source {
public:
    cs::result<bool> query(cs::waker handle) {
        const std::scoped_lock lock{mutex_};
        ++queries;
        if (throws) throw std::runtime_error{"query"};
        if (answer_ == false) pending_ = handle;
        return answer_;
    }

    cs::result<bool> cancel() noexcept {
        const std::scoped_lock lock{mutex_};
        pending_ = {};
        return answer_;
    }

    void set(cs::result<bool> answer) {
        const std::scoped_lock lock{mutex_};
        answer_ = answer;
        pending_.post();
    }

    [[nodiscard]] bool pending() const { return static_cast<bool>(pending_); }

    int queries = 0;
    bool throws = false;

private:
    std::mutex mutex_;
    cs::result<bool> answer_ = false;
    cs::waker pending_;
};

/// Built on one of the library's.
struct inbox_source {
    explicit inbox_source(int fd) : inner(cs::readable(fd)) {}
    cs::result<bool> query(cs::waker handle) { return inner.query(handle); }
    cs::result<bool> cancel() noexcept { return inner.cancel(); }

    decltype(cs::readable(0)) inner;
};

template <class... Args>
concept can_wait_for = requires(Args&&... sources) { cs::wait(std::forward<Args>(sources)...); };

} // namespace

static_assert(cs::source<latch_source> && cs::source<decltype(cs::readable(0))>);
static_assert(
    can_wait_for<latch_source&, cs::ecb&, std::chrono::seconds, const cs::deadline&, steady::time_point>);
static_assert(!can_wait_for<decltype(cs::readable(0, 1s))> && !can_wait_for<int> && !can_wait_for<cs::ecb>);
static_assert(std::is_trivially_copyable_v<cs::waker> && sizeof(cs::waker) == sizeof(void*));

TEST_CASE("wait reports every source that is ready") {
    cs::run([]() -> cs::task<> {
        const channel first = make_pipe();
        const channel second = make_pipe();
        const channel idle = make_pipe();
        cs::ecb block;
        latch_source latch;
        pollfd entry{second.near, POLLIN, 0};
        cs::task_group group;
        group.spawn([&]() -> cs::task<> {
            co_await cs::sleep_for(1ms);
            block.post();
            latch.set(true);
            put(first.far);
            put(second.far);
        });
        for (int round = 0; round < 2; ++round) { // Ready during the wait, then before it.
            const auto ready = co_await cs::wait(cs::readable(idle.near), block, inbox_source{first.near},
                                                 cs::poll({&entry, 1}), latch, patience, cs::forever);
            CHECK(ready == 0b0011110);
        }
        const auto with_time = co_await cs::wait(cs::readable(first.near), 0s);
        CHECK(with_time == 0b11);
    });
}

TEST_CASE("wait misses no ready descriptor on a busy reactor") {
    cs::run([]() -> cs::task<> {
        std::vector<channel> pipes(300);
        cs::ecb block;
        std::size_t both = 0;
        cs::task_group group;
        for (channel& each : pipes) {
            each = make_pipe();
            group.spawn([&]() -> cs::task<> {
                const auto ready = co_await cs::wait(cs::readable(each.near), block);
                both += ready == 0b11 ? 1U : 0U;
            });
        }
        co_await settle();
        for (std::size_t left = pipes.size(); left > 0; --left) put(pipes[left - 1].far);
        block.post();
        co_await group.join();
        CHECK(both == pipes.size());
    });
}

TEST_CASE("a post with nothing ready makes the engine ask again") {
    cs::run([]() -> cs::task<> {
        latch_source latch;
        cs::task_group group;
        group.spawn([&]() -> cs::task<> {
            for (const bool answer : std::array{false, false, true}) {
                co_await settle();
                latch.set(answer);
            }
        });
        const auto ready = co_await cs::wait(latch);
        CHECK((ready == 1 && latch.queries == 3 && !latch.pending()));
    });
}

TEST_CASE("a source's error or exception fails the wait, after the others are cancelled") {
    cs::run([]() -> cs::task<> {
        latch_source good;
        latch_source bad;
        cs::task_group group;
        group.spawn([&]() -> cs::task<> { co_return bad.set(std::errc::io_error); });
        for (int round = 0; round < 2; ++round) { // From cancel, then from query.
            const auto ready = co_await cs::wait(good, bad, patience);
            CHECK((ready.error() == std::errc::io_error && !good.pending()));
        }
        bad.throws = true;
        std::string caught;
        try {
            static_cast<void>(co_await cs::wait(good, bad));
        } catch (const std::runtime_error& error) {
            caught = error.what();
        }
        CHECK((caught == "query" && !good.pending()));
    });
}

TEST_CASE("posts from another thread race with timeouts and cancellation") {
    latch_source latch;
    std::atomic<bool> done = false;
    const std::jthread poster{[&] {
        while (!done) latch.set(false), std::this_thread::yield();
        latch.set(true);
    }};
    cs::run([&]() -> cs::task<> {
        for (int round = 0; round < 300; ++round) {
            cs::task_group group;
            group.spawn([&]() -> cs::task<> { (co_await cs::wait(latch)).value(); });
            co_await cs::yield();
            group.cancel();
            const auto timeout = co_await cs::wait(latch, 10us);
            REQUIRE(timeout == 0b10);
        }
        done = true;
        const auto ready = co_await cs::wait(latch);
        CHECK(ready == 1);
    });
}

TEST_CASE("a source object serves wait after wait, but one at a time") {
    cs::run([]() -> cs::task<> {
        const channel ends = make_pipe();
        auto input = cs::readable(ends.near);
        cs::task_group group;
        group.spawn([&]() -> cs::task<> { (co_await input).value(); });
        co_await settle();
        const auto second = co_await cs::wait(input);
        CHECK(second.error() == std::errc::device_or_resource_busy);
        const auto behind_a_ready_one = co_await cs::wait(0s, input);
        CHECK(behind_a_ready_one.error() == std::errc::device_or_resource_busy);
        auto joining = group.join();
        const auto twice = co_await cs::wait(joining, joining);
        CHECK(twice.error() == std::errc::device_or_resource_busy);
        put(ends.far);
        co_await group.join();
        const auto again = co_await cs::wait(input);
        CHECK((again == 1 && input.revents() == POLLIN));
    });
}

TEST_CASE("a task whose waits are always ready starves no timer and no descriptor") {
    cs::run([]() -> cs::task<> {
        const channel full = make_pipe();
        const channel later = make_pipe();
        put(full.far);
        cs::ecb block;
        block.post();
        pollfd entry{full.near, POLLIN, 0};
        cs::task_group greedy;
        greedy.spawn([&]() -> cs::task<> {
            for (cs::ecb& again = block;;) co_await again;
        });
        greedy.spawn([&]() -> cs::task<> {
            for (const std::span<pollfd> all{&entry, 1};;) (co_await cs::poll(all)).value();
        });
        co_await cs::sleep_for(2ms);
        const std::jthread writer{[&] {
            std::this_thread::sleep_for(2ms);
            put(later.far);
        }};
        const auto found = co_await cs::readable(later.near);
        CHECK(found == POLLIN);
    });
}
