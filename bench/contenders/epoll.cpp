// Hand-written epoll loops.
#include "contenders/contenders.hpp"
#include "harness/epoll_set.hpp"
#include "workloads/relay.hpp"

namespace bench {
namespace {

template <std::uint32_t Events>
void serve_by_epoll(relay& work) {
    const std::span<const route> routes = work.routes();
    epoll_set watched;
    for (std::size_t at = 0; at < routes.size(); ++at)
        watched.control(EPOLL_CTL_ADD, routes[at].in, Events, at);
    work.start();
    while (!work.finished()) {
        for (const epoll_event& event : watched.wait()) {
            const std::size_t at = event.data.u64;
            work.forward(at);
            if constexpr ((Events & EPOLLONESHOT) != 0)
                watched.control(EPOLL_CTL_MOD, routes[at].in, Events, at);
        }
    }
}

} // namespace

void add_epoll(catalogue& all) {
    add_relay(all, "epoll", serve_by_epoll<EPOLLIN>);
    add_relay(all, "epoll-rearmed", serve_by_epoll<EPOLLIN | EPOLLONESHOT>);
}

} // namespace bench
