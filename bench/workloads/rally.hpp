// Two sides wake each other in turn. An event is a round trip, so two wake-ups.
#pragma once

#include "harness/catalogue.hpp"
#include "harness/partner.hpp"
#include "harness/shared.hpp"

namespace bench {

class rally : immovable {
public:
    /// The side that is measured, and has the first turn.
    static constexpr std::size_t home = 0;
    static constexpr std::size_t away = 1;

    explicit rally(meter& window) : window_{window} {
        constexpr std::uint64_t settling_trips = 100;
        window.expect(settling_trips, 1);
    }

    /// Call when woken, and then wake the other side. False if that was this side's last turn.
    [[nodiscard]] bool take_turn(std::size_t side) {
        require(score_->turns++ % 2 == side, "a side was woken out of turn");
        if (side == home) score_->over = !window_.tick();
        return !score_->over;
    }

    /// Calls `play` for the home side here, and for the away side in a partner.
    static void play_apart(partner::kind where, const std::function<void(std::size_t side)>& play) {
        partner other{where, [&] { play(away); }};
        play(home);
        other.join();
    }

private:
    /// Not atomic: a wake-up has to publish what was written before it.
    struct score {
        std::uint64_t turns;
        bool over;
    };

    meter& window_;
    shared<score> score_;
};

/// The workloads with the sides apart, by name.
inline constexpr std::array<std::pair<const char*, partner::kind>, 2> distant_rallies{
    {{"wake-thread", partner::kind::thread}, {"wake-process", partner::kind::process}}};

} // namespace bench
