// Measures the resident memory of parked tasks, in a fresh process so that no freed memory is used again.
// Prints JSON. The kernel's own memory for their waits is not seen.
#include "contenders/coselect_crowd.hpp"
#include "harness/numbers.hpp"
#include "programs/outcome.hpp"

#include <algorithm>
#include <fstream>
#include <map>

namespace bench {
namespace {

/// Heap, stacks and private mappings, counted exactly. Code that is paged in meanwhile is left out.
std::int64_t anonymous_bytes() {
    constexpr std::int64_t kibibyte = 1024;
    std::ifstream totals{"/proc/self/smaps_rollup"};
    for (std::string word; totals >> word;)
        if (std::int64_t size = 0; word == "Anonymous:" && totals >> size) return size * kibibyte;
    throw unavailable{"cannot read /proc/self/smaps_rollup"};
}

cs::task<> print_growth(std::int64_t before, std::size_t tasks) {
    const auto growth = static_cast<double>(anonymous_bytes() - before);
    std::printf("{\"bytes_per_task\": %.1f}\n", growth / static_cast<double>(tasks));
    co_return;
}

void measure_crowd(idle_on kind, std::size_t tasks) {
    crowd idle{kind, tasks};
    cs::run(idle.surround(print_growth(anonymous_bytes(), tasks)));
}

struct sleeper_tally {
    std::size_t asleep = 0;
    std::size_t most_asleep = 0;
    std::size_t woken = 0;
};

cs::task<> sleeper(sleeper_tally& tally, std::chrono::microseconds span) {
    const auto due = std::chrono::steady_clock::now() + span;
    tally.most_asleep = std::max(tally.most_asleep, ++tally.asleep);
    co_await cs::sleep_until(due);
    require(std::chrono::steady_clock::now() >= due, "a task woke early");
    --tally.asleep;
    ++tally.woken;
}

/// Each sleeps for long enough that all should be asleep at once, and they are due in a shuffled order.
cs::task<> sleep_and_wake(std::size_t tasks) {
    constexpr std::size_t prime_stride = 7919;
    sleeper_tally tally;
    cs::task_group sleepers;
    for (std::size_t at = 0; at < tasks; ++at)
        sleepers.spawn(sleeper(tally, std::chrono::microseconds{tasks + at * prime_stride % tasks}));
    co_await sleepers.join();
    require(tally.woken == tasks, "a task never woke");
    std::printf("{\"most_asleep\": %zu, \"woken\": %zu}\n", tally.most_asleep, tally.woken);
}

void measure(std::span<char* const> arguments) {
    constexpr std::string_view usage = "usage: parked io_uring|epoll descriptors|timers|ecbs|sleepers TASKS";
    require(arguments.size() == 3, usage);
    const std::string_view what = arguments[1];
    const std::size_t tasks = positive_number(arguments[2]);
    const auto* choice =
        std::ranges::find(both_backends, std::string_view{arguments[0]}, &reactor_choice::backend_name);
    require(choice != both_backends.end(), usage);
    choice->probe();
    const cs::reactor reactor{choice->options()};
    if (what == "sleepers") return cs::run(sleep_and_wake(tasks));

    const std::map<std::string_view, idle_on> kinds{
        {"descriptors", idle_on::descriptors}, {"timers", idle_on::timers}, {"ecbs", idle_on::ecbs}};
    require(kinds.contains(what), usage);
    measure_crowd(kinds.at(what), tasks);
}

} // namespace
} // namespace bench

int main(int argc, char** argv) { return bench::outcome_of(bench::measure, argc, argv); }
