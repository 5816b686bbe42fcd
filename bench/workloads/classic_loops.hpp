// One turn of a classic poll() or select() loop, over libc's function or a stand-in for it.
#pragma once

#include "harness/check.hpp"

#include <poll.h>
#include <sys/select.h>

#include <algorithm>
#include <array>
#include <bit>
#include <limits>
#include <span>
#include <vector>

namespace bench {

class poll_loop {
public:
    using function = int (*)(pollfd*, nfds_t, int);
    static constexpr const char* name = "poll";

    poll_loop(std::span<const int> fds, function call) : call_{call} {
        for (const int fd : fds) entries_.push_back({fd, POLLIN, 0});
    }

    /// Waits, then calls `on_ready` with the index of each readable descriptor.
    void turn(std::invocable<std::size_t> auto on_ready) {
        int left = checked(call_(entries_.data(), entries_.size(), -1), name);
        for (auto entry = entries_.begin(); left > 0; --left, ++entry) {
            entry = std::find_if(entry, entries_.end(), [](const pollfd& one) { return one.revents != 0; });
            require(entry != entries_.end(), "poll counted more entries than it marked");
            on_ready(static_cast<std::size_t>(entry - entries_.begin()));
        }
    }

private:
    function call_;
    std::vector<pollfd> entries_;
};

/// Keeps its own bitmaps, as the kernel takes sets larger than FD_SETSIZE but the FD_ macros do not.
class select_loop {
public:
    using function = int (*)(int, fd_set*, fd_set*, fd_set*, timeval*);
    static constexpr const char* name = "select";

    select_loop(std::span<const int> fds, function call)
        : call_{call}, index_of_(static_cast<std::size_t>(std::ranges::max(fds)) + 1),
          wanted_(index_of_.size() / word_bits + 1), large_(wanted_.size()) {
        for (std::size_t index = 0; index < fds.size(); ++index) {
            const auto fd = static_cast<std::size_t>(fds[index]);
            index_of_[fd] = index;
            wanted_[fd / word_bits] |= word{1} << (fd % word_bits);
        }
    }

    /// As `poll_loop::turn`.
    void turn(std::invocable<std::size_t> auto on_ready) {
        std::array<word, FD_SETSIZE / word_bits>
            small; // As in most programs, a set that fits is on the stack.
        const std::span<word> ready{wanted_.size() <= small.size() ? small.data() : large_.data(),
                                    wanted_.size()};
        std::ranges::copy(wanted_, ready.begin());
        auto* readable = reinterpret_cast<fd_set*>(ready.data());
        checked(call_(static_cast<int>(index_of_.size()), readable, nullptr, nullptr, nullptr), name);
        for (std::size_t at = 0; at < ready.size(); ++at)
            for (word bits = ready[at]; bits != 0; bits &= bits - 1)
                on_ready(index_of_[at * word_bits + static_cast<std::size_t>(std::countr_zero(bits))]);
    }

private:
    using word = unsigned long;
    static constexpr std::size_t word_bits = std::numeric_limits<word>::digits;

    function call_;
    std::vector<std::size_t> index_of_;
    std::vector<word> wanted_;
    std::vector<word> large_;
};

} // namespace bench
