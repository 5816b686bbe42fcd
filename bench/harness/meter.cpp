#include "harness/meter.hpp"

#include <algorithm>

namespace bench {

void meter::expect(std::uint64_t settling, std::uint64_t batch) noexcept {
    left_ = settling;
    batch_ = batch;
}

bool meter::next_phase() {
    switch (phase_) {
    case phase::settling:
        on_settled();
        phase_ = phase::warming;
        warming_since_ = clock::now();
        left_ = warming_events_ = batch_;
        return true;
    case phase::warming: warm_or_measure(); return true;
    case phase::measuring: close_window(); break;
    case phase::finished: break;
    }
    phase_ = phase::finished;
    left_ = 1;
    return false;
}

void meter::warm_or_measure() {
    constexpr double warming_share = 0.15;
    // The window's edges cut through batches, which matters little when it holds many.
    constexpr std::uint64_t fewest_batches = 10;

    const seconds warmed = clock::now() - warming_since_;
    if (warmed < length_ * warming_share) {
        left_ = std::max(batch_, warming_events_ / 4);
        warming_events_ += left_;
        return;
    }
    if (window_events_ == 0) {
        const double fitting = static_cast<double>(warming_events_) * (length_ / warmed);
        window_events_ = std::max(static_cast<std::uint64_t>(fitting), fewest_batches * batch_);
    }
    phase_ = phase::measuring;
    left_ = window_events_;
    open_window(window_events_);
}

} // namespace bench
