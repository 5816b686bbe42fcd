// More at once than the ring's queues (256 and 4,096 entries) or one epoll_wait (256 events) can hold.
#include "pattern.hpp"

#include <support/fixtures.hpp>

#include <coselect/posix.hpp>

#include <deque>

using namespace fixtures;

namespace {

constexpr std::size_t overflowing = 5000;

cs::task<> count_readable(int fd, std::size_t& woken) {
    const cs::result<short> events = co_await cs::readable(fd);
    if (events.value() == POLLIN) ++woken;
}

cs::task<> count_posted(cs::ecb& block, std::size_t& woken) {
    const std::uint32_t code = co_await block;
    woken += code;
}

cs::task<> count_received(int fd, std::uint64_t seed, std::size_t& received) {
    cs::stream in{fd};
    pattern expected{seed};
    std::array<std::byte, 16> bytes{};
    for (;;) {
        const std::size_t count = (co_await in.read_some(bytes)).value();
        if (count == 0 || !expected.continues_with({bytes.data(), count})) co_return;
        received += count;
    }
}

/// Runs `check` on a reactor that runs tasks, and on one whose ring another loop could poll.
template <std::invocable Check>
void on_both_kinds_of_ring(Check check) {
    for (const bool embedded : {false, true}) {
        CAPTURE(embedded);
        const cs::reactor own{{.embedded = embedded}};
        check();
    }
}

void finish(cs::task_group& group) { CHECK(cs::run(cs::with_timeout(group.join(), patience)).has_value()); }

} // namespace

TEST_CASE("one write wakes more waits than the completion queue holds") {
    on_both_kinds_of_ring([] {
        const channel pipe = make_pipe();
        std::size_t woken = 0;
        cs::task_group group;
        for (std::size_t at = 0; at < overflowing; ++at) group.spawn(count_readable(pipe.near, woken));
        cs::run(settle());
        CHECK(woken == 0);
        put(pipe.far);
        finish(group);
        CHECK(woken == overflowing);
    });
}

TEST_CASE("waits that are cancelled while their completions overflow let go of their file") {
    on_both_kinds_of_ring([] {
        channel pair = make_socket_pair();
        std::size_t woken = 0;
        cs::task_group group;
        for (std::size_t at = 0; at < overflowing; ++at) group.spawn(count_readable(pair.near, woken));
        cs::run(settle());
        put(pair.far);
        group.cancel();
        pair.near.close();
        CHECK((kernel_events(pair.far, POLLIN) & POLLHUP) != 0);
        cs::run(settle());
        CHECK(woken == 0);
    });
}

TEST_CASE("a shim polls more entries than the queues hold") {
    const channel pipe = make_pipe();
    std::vector<pollfd> entries(overflowing, pollfd{pipe.near, POLLIN, 0});
    cs::task_group group;
    group.spawn([&]() -> cs::task<> {
        co_await settle();
        put(pipe.far);
    });
    CHECK(cs::posix::poll(entries.data(), entries.size(), -1) == overflowing);
}

TEST_CASE("another thread posts more ECBs than the completion queue holds") {
    on_both_kinds_of_ring([] {
        std::deque<cs::ecb> blocks(overflowing);
        std::size_t woken = 0;
        cs::task_group group;
        for (cs::ecb& block : blocks) group.spawn(count_posted(block, woken));
        cs::run(settle());
        std::jthread{[&] {
            for (cs::ecb& block : blocks) block.post(1);
        }}.join();
        finish(group);
        CHECK(woken == overflowing);
    });
}

TEST_CASE("streams lose no byte when their completions overflow") {
    on_both_kinds_of_ring([] {
        constexpr std::size_t size = 40;
        const channel flood = make_pipe();
        std::vector<channel> pairs(300);
        std::size_t woken = 0;
        std::size_t received = 0;
        cs::task_group group;
        for (std::size_t at = 0; at < overflowing; ++at) group.spawn(count_readable(flood.near, woken));
        for (channel& pair : pairs) {
            pair = make_socket_pair();
            group.spawn(count_received(pair.near, static_cast<std::uint64_t>(pair.near), received));
        }
        cs::run(settle());
        put(flood.far);
        for (channel& pair : pairs) {
            std::array<std::byte, size> bytes{};
            pattern{static_cast<std::uint64_t>(pair.near)}.write(bytes);
            must(::write(pair.far, bytes.data(), size));
            pair.far.close();
        }
        finish(group);
        CHECK(received == pairs.size() * size);
    });
}

TEST_CASE("a reactor past the limit of 4,096 private descriptors is refused at once") {
    if (skipped(::sysconf(_SC_OPEN_MAX) <= 8192, "the process's own limit is too near")) return;
    CHECK(in_child([] {
              const cs::options two_descriptors{.backend = cs::backend_kind::epoll};
              std::deque<cs::reactor> reactors;
              std::error_code refusal;
              try {
                  while (reactors.size() <= 2048) reactors.emplace_back(two_descriptors);
              } catch (const std::system_error& error) {
                  refusal = error.code();
              }
              expect(refusal == std::errc::too_many_files_open && reactors.size() == 2048);
              reactors.pop_back();
              reactors.emplace_back(two_descriptors);
              cs::run(settle());
              while (!reactors.empty()) reactors.pop_back();
          }) == 0);
}
