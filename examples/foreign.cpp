// The library's awaitables and tasks, awaited by a coroutine type that is not the library's.
#include "support/command_line.hpp"

#include <coselect/coselect.hpp>

namespace cs = coselect;
using namespace std::chrono_literals;

/// Starts at once and frees itself. Its promise knows nothing of coselect.
struct detached {
    struct promise_type {
        detached get_return_object() { return {}; }
        std::suspend_never initial_suspend() { return {}; }
        std::suspend_never final_suspend() noexcept { return {}; }
        void return_void() {}
        void unhandled_exception() { std::terminate(); }
    };
};

cs::task<int> answer() {
    co_await cs::sleep_for(10ms);
    co_return 42;
}

detached demonstrate(cs::owned_fd near, cs::owned_fd far, cs::ecb& done) {
    const auto quiet = co_await cs::readable(near.get(), 10ms);
    std::cout << "a quiet socket: " << quiet.error().message() << '\n';
    far.close();
    const auto woken = co_await cs::wait(cs::readable(near.get()), 60s);
    std::cout << "once its peer has closed: " << (woken.value()[0] ? "readable" : "quiet") << '\n';
    const int value = co_await answer();
    std::cout << "a task gave " << value << '\n';
    done.post();
}

int main(int argc, char** argv) try {
    example::command_line{argc, argv, "foreign"}.finish();
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0)
        throw std::system_error{errno, std::generic_category(), "socketpair"};
    cs::this_reactor(); // If it cannot start, this throws where it can be caught.
    cs::ecb done;
    demonstrate(cs::owned_fd{ends[0]}, cs::owned_fd{ends[1]}, done);
    // Something must drive the thread's reactor: run, a blocking shim, or another loop.
    cs::run([&]() -> cs::task<> { co_await done; });
} catch (const std::exception& error) {
    return example::report(error);
}
