#pragma once

#include <coselect/source/ecb.hpp>
#include <coselect/source/select.hpp>

namespace coselect {

namespace detail {

struct selectex_outcome {
    static result<int> of(const result<std::bitset<3>>& status, const ecb_source<ecb_list>& /*blocks*/,
                          const select_source& sets, const timer_source& /*limit*/) noexcept {
        return sets.outcome(status ? result<bool>{(*status)[1]} : status.error());
    }
};

} // namespace detail

/// `select` that a posted ECB ends too. `blocks` is one `ecb`, or a list as for `posted`. `co_await` gives a
/// `result<int>`: the ready bits if there are any; else 0 with cleared sets, after a post or a timeout. Posts
/// stay, so look at the ECBs whatever it gives.
inline auto selectex(int nfds, fd_set_ref read, fd_set_ref write, fd_set_ref except, deadline limit,
                     detail::ecb_list blocks) noexcept {
    // The ECBs come first, so that a bad list fails before the sets are written.
    return detail::wait_expression<detail::selectex_outcome, detail::ecb_source<detail::ecb_list>,
                                   detail::select_source, detail::timer_source>{
        std::in_place, blocks, select(nfds, read, write, except), limit};
}

} // namespace coselect
