// poll() on a bare ring, with nothing else on the thread: what the kernel charges a shim that waits there.
#include "contenders/contenders.hpp"
#include "contenders/liburing_ring.hpp"
#include "workloads/classic_loops.hpp"
#include "workloads/one_ready.hpp"

#include <csignal>

namespace bench {
namespace {

class ring_poller {
public:
    explicit ring_poller(unsigned flags) : queue_{entries, flags} {}

    /// The fewest calls: one arms and sleeps, and one removes. It reports false events, and misses signals.
    int poll_roughly(std::span<pollfd> all) {
        arm(all);
        queue_.submit_and_wait();
        return remove(all);
    }

    /// Adds the calls that a shim needs. The first keeps a ready call cheap. The last reads every entry
    /// again, as poll(2) does: a ring poll can be false, and never tells that its number was closed.
    int poll_exactly(std::span<pollfd> all) {
        if (const int ready = ::poll(all.data(), all.size(), 0)) return ready;
        sigset_t every;
        sigset_t usual;
        ::sigfillset(&every);
        ::pthread_sigmask(SIG_BLOCK, &every, &usual);
        arm(all);
        queue_.submit();
        pollfd completions{queue_.get()->ring_fd, POLLIN, 0};
        checked(::ppoll(&completions, 1, nullptr, &usual), "ppoll");
        remove(all);
        const int ready = ::poll(all.data(), all.size(), 0);
        ::pthread_sigmask(SIG_SETMASK, &usual, nullptr);
        return ready;
    }

private:
    static constexpr unsigned entries = 4096; // Enough for the kernel's largest table of polls.
    static constexpr std::size_t removal = SIZE_MAX;

    void arm(std::span<pollfd> all) noexcept {
        for (std::size_t at = 0; at < all.size(); ++at) {
            all[at].revents = 0;
            ::io_uring_prep_poll_add(queue_.entry(at), all[at].fd, POLLIN);
        }
    }

    /// An armed poll would keep its socket open. The kernel finds the newest soonest.
    int remove(std::span<pollfd> all) {
        int ready = 0;
        std::size_t armed = all.size();
        const auto take = [&](const io_uring_cqe& done) {
            if (done.user_data == removal) return;
            --armed;
            if (done.res == -ECANCELED) return;
            all[done.user_data].revents = static_cast<short>(checked_code(done.res, "ring poll"));
            ++ready;
        };
        queue_.reap(take);
        for (std::size_t at = all.size(); at-- > 0;) {
            if (all[at].revents != 0) continue;
            io_uring_sqe* entry = queue_.entry(removal);
            ::io_uring_prep_poll_remove(entry, at);
            entry->flags |= IOSQE_CQE_SKIP_SUCCESS;
        }
        while (armed != 0) {
            queue_.submit_and_wait(static_cast<unsigned>(std::min<std::size_t>(armed, entries)));
            queue_.reap(take);
        }
        return ready;
    }

    ring queue_;
};

template <int (ring_poller::*Poll)(std::span<pollfd>)>
void add_poller(catalogue& all, const char* name, unsigned flags) {
    add_one_ready(all, poll_loop::name, name, [flags](one_ready& work) {
        static thread_local ring_poller* current = nullptr;
        ring_poller poller{flags};
        current = &poller;
        work.serve<poll_loop>([](pollfd* entries, nfds_t count, int /*forever*/) {
            return (current->*Poll)({entries, count});
        });
        current = nullptr;
    });
}

} // namespace

void add_liburing_poll(catalogue& all) {
    add_poller<&ring_poller::poll_roughly>(all, "liburing-rough", ring::deferred);
    add_poller<&ring_poller::poll_exactly>(all, "liburing-exact", ring::pollable);
}

} // namespace bench
