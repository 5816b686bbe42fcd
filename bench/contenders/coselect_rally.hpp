// coselect at the rally workloads: an ECB for each side.
#pragma once

#include "contenders/coselect_reactor.hpp"
#include "workloads/rally.hpp"

namespace bench {

class ecb_rally {
public:
    explicit ecb_rally(meter& window) : game_{window} { bell(rally::home).post(); }

    cs::task<> play_both_sides() {
        cs::task_group sides;
        sides.spawn(play(rally::home));
        sides.spawn(play(rally::away));
        co_await sides.join();
    }

    cs::task<> play(std::size_t side) {
        cs::ecb& own = bell(side);
        cs::ecb& other = bell(1 - side);
        for (bool more = true; more;) {
            co_await own;
            own.clear();
            more = game_.take_turn(side);
            other.post();
        }
    }

private:
    static constexpr std::size_t cache_line = 64;
    struct alignas(cache_line) lone_ecb {
        cs::ecb word;
    };

    cs::ecb& bell(std::size_t side) { return bells_->at(side).word; }

    rally game_;
    shared<std::array<lone_ecb, 2>> bells_;
};

} // namespace bench
