#pragma once

#include <coselect/core/sleep.hpp>

namespace coselect::detail {

/// Pauses between the retries of something that cannot be waited for: 1 ms, doubling to 32 ms.
class backoff {
public:
    timer_source pause(deadline limit) noexcept {
        const deadline next{step_};
        if (step_ < std::chrono::milliseconds{32}) step_ *= 2;
        return sleep_until(next.when() < limit.when() ? next : limit);
    }

private:
    std::chrono::milliseconds step_{1};
};

} // namespace coselect::detail
