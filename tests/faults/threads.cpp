// Threads that use the library come and go.
#include "kernel.hpp"
#include "pending_waits.hpp"

#include <fstream>

using namespace fixtures;

namespace {

/// liburing maps these itself, out of sight of `kernel::mapped_bytes`.
int ring_mappings() {
    std::ifstream maps{"/proc/self/maps"};
    int count = 0;
    for (std::string line; std::getline(maps, line);) count += line.ends_with("[io_uring]") ? 1 : 0;
    return count;
}

/// A thread is listed for a moment after it has been joined.
bool threads_fall_to(std::size_t count) {
    const cs::deadline limit = patience;
    while (live_threads() > count && !limit.expired()) std::this_thread::sleep_for(1ms);
    return live_threads() <= count;
}

/// Runs `work` on several threads at a time, over and over.
template <std::invocable Work>
void check_threads_leave_nothing(Work work) {
    const std::size_t descriptors = open_descriptors();
    const std::size_t threads = live_threads();
    const long mapped = kernel::mapped_bytes();
    const int rings = ring_mappings();
    for (int round = 0; round < 4; ++round) {
        std::array<std::jthread, 4> crew;
        for (std::jthread& each : crew) each = std::jthread{work};
    }
    CHECK(open_descriptors() == descriptors);
    CHECK(threads_fall_to(threads));
    CHECK(kernel::mapped_bytes() == mapped);
    CHECK(ring_mappings() == rings);
}

void poll_briefly() {
    const channel idle = make_pipe();
    pollfd entry{idle.near, POLLIN, 0};
    CHECK(cs::posix::poll(&entry, 1, 2) == 0);
}

} // namespace

TEST_CASE("threads whose waits have ended leave no descriptor, thread or mapping") {
    check_threads_leave_nothing([] { CHECK(pending_waits{}.complete()); });
}

TEST_CASE("threads that cancel their waits leave nothing") {
    check_threads_leave_nothing([] {
        const cs::reactor own{{.keep = true}};
        CHECK(pending_waits{}.ended() == 0);
    });
}

TEST_CASE("threads that only call a shim leave nothing") { check_threads_leave_nothing(poll_briefly); }

TEST_CASE("threads whose waits end with their thread-local storage leave nothing") {
    check_threads_leave_nothing([] {
        static thread_local const pending_waits waits;
        CHECK(waits.ended() == 0);
    });
}

TEST_CASE("threads that call a shim after their reactor has gone leave nothing") {
    static pthread_key_t key; // Made after the library's, and so destroyed after it.
    REQUIRE(::pthread_key_create(&key, [](void* /*value*/) { poll_briefly(); }) == 0);
    check_threads_leave_nothing([] {
        poll_briefly();
        ::pthread_setspecific(key, &key);
    });
    ::pthread_key_delete(key);
}
