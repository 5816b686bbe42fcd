#include "workloads/one_ready.hpp"

#include "harness/messages.hpp"

#include <fcntl.h>

namespace bench {
namespace {

constexpr std::array<std::byte, 1> one_byte{};

long sleeps_so_far() noexcept {
    rusage usage{};
    checked(::getrusage(RUSAGE_THREAD, &usage), "getrusage");
    return usage.ru_nvcsw;
}

/// `stat` is a thread's file of that name in /proc, where the state follows the name in brackets.
bool asleep(const unique_fd& stat) noexcept {
    std::array<char, 64> buffer{};
    const ssize_t size = checked(::pread(stat.get(), buffer.data(), buffer.size(), 0), "pread");
    return std::string_view{buffer.data(), static_cast<std::size_t>(size)}.find(") S ") !=
           std::string_view::npos;
}

} // namespace

one_ready::one_ready(dimensions size, meter& window) : window_{window}, pairs_{socket_pairs(size[0])} {
    require(size.size() == 1, "the size is one number, of descriptors");
    for (const connection& pair : pairs_) watched_.push_back(pair.near.get());
    constexpr std::uint64_t settling_calls = 4;
    window.expect(settling_calls, 1);
}

already_ready::already_ready(dimensions size, meter& window) : one_ready{size, window} {
    send_whole(pairs()[pairs().size() / 2].far.get(), one_byte);
}

void already_ready::accept(std::size_t index) {
    require(index == pairs().size() / 2, "an idle descriptor was reported");
    (void)window().tick();
}

ready_after_sleep::ready_after_sleep(dimensions size, meter& window)
    : one_ready{size, window},
      caller_stat_{::open("/proc/thread-self/stat", O_RDONLY), "/proc/thread-self/stat"},
      waker_{partner::kind::process, [this] { wake_caller_repeatedly(); }}, sleeps_before_{sleeps_so_far()} {}

std::size_t ready_after_sleep::socket_of(std::uint64_t event) const noexcept {
    // Strides across the whole list, since the cost of poll(2) depends on where the ready entry is.
    constexpr std::uint64_t prime_stride = 2'654'435'761;
    return event * prime_stride % pairs().size();
}

void ready_after_sleep::wake_caller_repeatedly() const {
    for (std::uint64_t sent = 0;; ++sent) {
        while (progress_->bytes_read != sent || !asleep(caller_stat_)) ::sched_yield();
        if (progress_->over) return;
        send_whole(pairs()[socket_of(sent)].far.get(), one_byte);
    }
}

void ready_after_sleep::accept(std::size_t index) {
    require(index == socket_of(progress_->bytes_read), "an idle descriptor was reported");
    std::array<std::byte, 2> buffer{};
    require(receive(pairs()[index].near.get(), buffer).size() == 1, "a read did not give the one byte sent");
    if (!window().tick()) progress_->over = true;
    ++progress_->bytes_read;
}

void ready_after_sleep::verify() {
    // Not every call: a thread is marked as asleep a little before it gives up its CPU.
    window().note("sleeps_per_call", static_cast<double>(sleeps_so_far() - sleeps_before_) /
                                         static_cast<double>(progress_->bytes_read));
    waker_.join();
}

void add_one_ready(catalogue& all, const std::string& call, const std::string& contender,
                   const std::function<void(one_ready&)>& serve) {
    all.add(call + "-ready", contender, [serve](dimensions size, meter& window) {
        already_ready work{size, window};
        serve(work);
    });
    all.add(call + "-sleep", contender, [serve](dimensions size, meter& window) {
        ready_after_sleep work{size, window};
        serve(work);
        work.verify();
    });
}

} // namespace bench
