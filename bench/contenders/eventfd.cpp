// Wake-ups by eventfd and epoll: the usual way, which reads the counter, and edge-triggered, which need not.
#include "contenders/contenders.hpp"
#include "harness/epoll_set.hpp"
#include "workloads/rally.hpp"

#include <sys/eventfd.h>

namespace bench {
namespace {

class doorbells {
public:
    /// The home side's bell has been rung.
    explicit doorbells(std::uint32_t events) : events_{events} { ring(rally::home); }

    /// Plays the turns of `sides` on this thread.
    void play(rally& game, std::initializer_list<std::size_t> sides) const {
        epoll_set watched;
        for (const std::size_t side : sides)
            watched.control(EPOLL_CTL_ADD, bells_.at(side).get(), events_, side);
        for (std::size_t playing = sides.size(); playing > 0;) {
            const std::size_t side = watched.wait().front().data.u64;
            if ((events_ & EPOLLET) == 0) silence(side);
            if (!game.take_turn(side)) --playing;
            ring(1 - side);
        }
    }

private:
    static unique_fd make_bell() { return {::eventfd(0, EFD_NONBLOCK), "eventfd"}; }

    void ring(std::size_t side) const { checked(::eventfd_write(bells_.at(side).get(), 1), "eventfd_write"); }
    void silence(std::size_t side) const {
        eventfd_t count = 0;
        checked(::eventfd_read(bells_.at(side).get(), &count), "eventfd_read");
    }

    std::uint32_t events_;
    std::array<unique_fd, 2> bells_{make_bell(), make_bell()};
};

void add_variant(catalogue& all, const std::string& contender, std::uint32_t events) {
    all.add("wake-local", contender, [events](dimensions /*size*/, meter& window) {
        rally game{window};
        doorbells{events}.play(game, {rally::home, rally::away});
    });
    for (const auto& distant : distant_rallies) {
        all.add(distant.first, contender,
                [events, where = distant.second](dimensions /*size*/, meter& window) {
                    rally game{window};
                    const doorbells bells{events};
                    rally::play_apart(where, [&](std::size_t side) { bells.play(game, {side}); });
                });
    }
}

} // namespace

void add_eventfd(catalogue& all) {
    add_variant(all, "eventfd", EPOLLIN);
    add_variant(all, "eventfd-edge", EPOLLIN | EPOLLET);
}

} // namespace bench
