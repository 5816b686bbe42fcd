#include "helpers.hpp"

using namespace fixtures;

namespace {

/// Another library's coroutine: it starts at once, and its owner destroys it.
class eager {
public:
    struct promise_type {
        eager get_return_object() { return eager{std::coroutine_handle<promise_type>::from_promise(*this)}; }
        static std::suspend_never initial_suspend() { return {}; }
        static std::suspend_always final_suspend() noexcept { return {}; }
        static void return_void() {}
        static void unhandled_exception() { std::terminate(); }
    };

    explicit eager(std::coroutine_handle<> handle) : handle_(handle) {}
    eager(eager&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
    ~eager() {
        if (handle_) handle_.destroy();
    }

    void drive_to_end() const {
        cs::run([this]() -> cs::task<> {
            while (!handle_.done()) co_await cs::sleep_for(1s);
        });
    }

private:
    std::coroutine_handle<> handle_;
};

/// Another library's awaitable: `open` resumes its waiter there and then.
class gate {
public:
    class passage {
    public:
        explicit passage(gate& owner) : gate_(owner) {}
        passage(const passage&) = delete;
        ~passage() { gate_.waiter_ = {}; }

        static bool await_ready() { return false; }
        void await_suspend(std::coroutine_handle<> waiter) const { gate_.waiter_ = waiter; }
        [[nodiscard]] int await_resume() const { return gate_.value_; }

    private:
        gate& gate_;
    };

    passage operator co_await() { return passage{*this}; }

    /// Says whether anybody was waiting.
    bool open(int value) {
        value_ = value;
        if (!waiter_) return false;
        std::exchange(waiter_, {}).resume();
        return true;
    }

private:
    std::coroutine_handle<> waiter_;
    int value_ = 0;
};

cs::task<> open_after(std::chrono::seconds delay, gate& opened, int value) {
    co_await cs::sleep_for(delay);
    opened.open(value);
}

} // namespace

TEST_CASE("another library's coroutine awaits sources, tasks and combinators") {
    const virtual_clock time;
    const channel pair = make_socket_pair();
    std::vector<int> seen;
    const auto body = [&]() -> eager {
        seen.push_back((co_await cs::readable(pair.near, 1s)).error().value());
        seen.push_back((co_await cs::writable(pair.near)).value());
        seen.push_back(co_await value_after(1s, 1));
        seen.push_back(std::get<1>(co_await cs::when_any(value_after(2s, 0), value_after(1s, 2))));
        try {
            co_await failure_after(1s);
        } catch (const std::runtime_error&) {
            seen.push_back(3);
        }
    };
    body().drive_to_end();
    CHECK(seen == std::vector{ETIMEDOUT, POLLOUT, 1, 2, 3});
}

TEST_CASE("destroying another library's coroutine cancels what it awaits") {
    channel pair = make_socket_pair();
    int live = 0;
    const auto body = [&]() -> eager {
        co_await cs::when_all(cs::readable(pair.near), endless(counted{live}));
    };
    {
        const eager waiting = body();
        cs::run(settle());
        CHECK(live > 0);
    }
    CHECK(live == 0);
    pair.near.close();
    CHECK((kernel_events(pair.far, POLLIN) & POLLHUP) != 0);
}

TEST_CASE("a task awaits another library's awaitable, alone or in a combinator") {
    const virtual_clock time;
    gate door;
    const auto pass = [&]() -> cs::task<int> {
        const int first = co_await door;
        co_return first + co_await value_after(1s, 10);
    };
    CHECK(std::get<0>(cs::run(cs::when_all(pass(), open_after(1s, door, 5)))) == 15);
    CHECK(std::get<0>(cs::run(cs::when_all(cs::with_timeout(door, 1h), open_after(1s, door, 6)))) == 6);
    CHECK(cs::run(cs::with_timeout(door, 1s)).error() == std::errc::timed_out);
    CHECK_FALSE(door.open(0));
}

TEST_CASE("a race is won by the branch that a running rival resumes") {
    const virtual_clock time;
    gate door;
    CHECK(std::get<1>(cs::run(cs::when_any(open_after(1s, door, 4), door))) == 4);
}

TEST_CASE("a loser that is resumed by the destructor of another does not take the win") {
    const virtual_clock time;
    gate door;
    const auto open_on_exit = [&]() -> cs::task<> {
        const std::unique_ptr<gate, void (*)(gate*)> guard{&door, [](gate* opened) { opened->open(1); }};
        co_await cs::sleep_for(cs::forever);
    };
    CHECK(cs::run(cs::when_any(open_on_exit(), door, value_after(1s, 2))).index() == 2);
}
