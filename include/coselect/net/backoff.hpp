#pragma once

#include <coselect/core/deadline.hpp>

namespace coselect::detail {

/// Pauses between the retries of something that cannot be waited for: 1 ms, doubling to 32 ms.
class backoff {
public:
    /// When to try again: never after `limit`.
    deadline next_try(deadline limit) noexcept {
        const deadline next{step_};
        if (step_ < std::chrono::milliseconds{32}) step_ *= 2;
        return next.when() < limit.when() ? next : limit;
    }

private:
    std::chrono::milliseconds step_{1};
};

} // namespace coselect::detail
