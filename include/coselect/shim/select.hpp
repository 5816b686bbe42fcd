#pragma once

#include <coselect/shim/route.hpp>
#include <coselect/shim/saved_sets.hpp>
#include <coselect/source/select.hpp>

namespace coselect::detail {

/// How many descriptors are in the first `words` of any of the sets.
[[nodiscard]] inline std::size_t count_members(std::span<fd_set* const, 3> sets, std::size_t words) noexcept {
    std::size_t count = 0;
    for (std::size_t at = 0; at < words; ++at) {
        fd_word members = 0;
        for (const fd_set* set : sets)
            if (set != nullptr) members |= reinterpret_cast<const fd_word*>(set)[at];
        count += static_cast<std::size_t>(std::popcount(members));
    }
    return count;
}

/// pselect(2), for a call that has been admitted and whose timeout is valid. As in `poll_shim`, the kernel's
/// own call goes first.
inline int select_shim(const shim_call& call, int nfds, std::span<fd_set* const, 3> sets, deadline limit) {
    const struct {
        const sigset_t* mask;
        std::size_t size;
    } masking{call.mask, kernel_sigset_size};
    const auto ask_kernel = [&](const sleep_terms& terms, deadline until) {
        timespec left = to_timespec(until.remaining());
        return terms.call(SYS_pselect6, nfds, sets[0], sets[1], sets[2], until.is_forever() ? nullptr : &left,
                          call.mask == nullptr ? nullptr : &masking);
    };
    if (nfds < 0) return -EINVAL;
    const deadline at_once = std::chrono::seconds{0};
    const bool never_waits = limit.when() == at_once.when();
    const bool keeping = call.may_skip_scan(static_cast<std::size_t>(nfds), never_waits);
    if (never_waits && !keeping) return ask_kernel({}, at_once);

    int reach = clamp_nfds(nfds);
    const std::size_t bytes = words_for(static_cast<std::size_t>(reach)) * sizeof(fd_word);
    bool scans = !keeping;
    for (const fd_set* set : sets) scans = scans || (set != nullptr && !proven_memory::has(set, bytes));
    scans = scans || count_members(sets, bytes / sizeof(fd_word)) < kept_set::fewest_entries;
    if (scans) {
        void* room = __builtin_alloca(saved_sets::stack_bytes(reach) + 1); // Never empty, so never null.
        const saved_sets saved{reach, sets, room};
        if (!saved.complete()) return ask_kernel(shim_call::fall_back(), limit);
        const int ready = ask_kernel({}, at_once);
        if (ready < 0 || (!keeping && ready > 0)) return ready;
        for (const fd_set* set : sets)
            if (keeping && set != nullptr && !proven_memory::has(set, bytes) &&
                readable_bytes(set, bytes) == bytes)
                proven_memory::add(set, bytes);
        if (ready > 0 || never_waits) return ready;
        reach = saved.restore(reach);
    }
    const select_source waited{{reach, sets[0], sets[1], sets[2]},
                               scans ? select_start::scanned : select_start::fresh};
    if (const auto ready = call.wait(waited, limit)) return *ready;
    return ask_kernel(shim_call::fall_back(), limit);
}

} // namespace coselect::detail
