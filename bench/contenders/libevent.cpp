// libevent with persistent events and no locks. Its bufferevents would only add calls to this job.
#include "contenders/contenders.hpp"
#include "workloads/relay.hpp"

#include <event2/event.h>

#include <deque>
#include <memory>

namespace bench {
namespace {

template <class T>
using owned = std::unique_ptr<T, void (*)(T*)>;

class watcher : immovable {
public:
    watcher(event_base* base, relay& work, std::size_t index)
        : work_{work}, index_{index},
          event_{::event_new(base, work.routes()[index].in, EV_READ | EV_PERSIST, on_readable, this),
                 ::event_free} {
        require(event_ && ::event_add(event_.get(), nullptr) == 0, "libevent refused an event");
    }

private:
    static void on_readable(evutil_socket_t /*fd*/, short /*events*/, void* argument) {
        const watcher& self = *static_cast<watcher*>(argument);
        self.work_.forward(self.index_);
        if (self.work_.finished()) ::event_base_loopbreak(::event_get_base(self.event_.get()));
    }

    relay& work_;
    std::size_t index_;
    owned<event> event_;
};

void serve_by_libevent(relay& work) {
    const owned<event_config> config{::event_config_new(), ::event_config_free};
    ::event_config_set_flag(config.get(), EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
    const owned<event_base> base{::event_base_new_with_config(config.get()), ::event_base_free};
    require(base != nullptr, "libevent made no event base");
    std::deque<watcher> watchers;
    for (std::size_t at = 0; at < work.routes().size(); ++at) watchers.emplace_back(base.get(), work, at);
    work.start();
    checked(::event_base_dispatch(base.get()), "event_base_dispatch");
}

} // namespace

void add_libevent(catalogue& all) { add_relay(all, "libevent", serve_by_libevent); }

} // namespace bench
