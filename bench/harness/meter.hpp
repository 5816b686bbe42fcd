// Cuts a measured window out of a running event loop. Each contender keeps its own natural loop and reports
// events; setting up, warming up and tearing down all fall outside the window.
#pragma once

#include "harness/immovable.hpp"

#include <chrono>
#include <cstdint>
#include <string>

namespace bench {

class meter : immovable {
public:
    using seconds = std::chrono::duration<double>;

    /// The window holds `events`; if that is 0, as many as should fill `length`.
    meter(seconds length, std::uint64_t events) noexcept : length_{length}, window_events_{events} {}
    virtual ~meter() = default;

    /// Call before the first event. After `settling` events all has been used once; `batch` may come at once.
    void expect(std::uint64_t settling, std::uint64_t batch) noexcept;
    /// For work with a rare cost that a short window would miss.
    void lengthen(double factor) noexcept { length_ *= factor; }

    /// Counts one event. False once the window has closed.
    [[nodiscard]] bool tick() { return --left_ != 0 || next_phase(); }

    [[nodiscard]] bool measuring() const noexcept { return phase_ == phase::measuring; }
    [[nodiscard]] bool finished() const noexcept { return phase_ == phase::finished; }
    [[nodiscard]] std::uint64_t window_events() const noexcept { return window_events_; }

    /// Adds a figure of the workload's own to the results.
    virtual void note(const std::string& name, double value) = 0;

private:
    using clock = std::chrono::steady_clock;
    enum class phase : std::uint8_t { settling, warming, measuring, finished };

    virtual void on_settled() {}
    virtual void open_window(std::uint64_t events) = 0;
    virtual void close_window() = 0;

    bool next_phase();
    void warm_or_measure();

    std::uint64_t left_ = 1;
    phase phase_ = phase::settling;
    seconds length_;
    std::uint64_t window_events_;
    std::uint64_t batch_ = 1;
    std::uint64_t warming_events_ = 0;
    clock::time_point warming_since_;
};

} // namespace bench
