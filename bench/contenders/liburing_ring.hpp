// A ring for the bare liburing contenders.
#pragma once

#include "harness/catalogue.hpp"
#include "harness/check.hpp"
#include "harness/immovable.hpp"

#include <liburing.h>

#include <algorithm>
#include <climits>
#include <concepts>
#include <system_error>

namespace bench {

class ring : immovable {
public:
    /// The fastest mode, and the fastest that wakes a thread asleep on the ring's descriptor.
    static constexpr unsigned deferred = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN;
    static constexpr unsigned pollable = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_COOP_TASKRUN;

    ring(unsigned entries, unsigned mode) {
        const unsigned flags = mode | IORING_SETUP_SUBMIT_ALL | IORING_SETUP_CLAMP;
        if (const int error = ::io_uring_queue_init(entries, &ring_, flags); error != 0)
            throw unavailable{"no io_uring in this mode: " + std::generic_category().message(-error)};
    }
    /// Cancels first, or the kernel would free the sockets in the background, during the next run.
    ~ring() {
        io_uring_sync_cancel_reg everything{};
        everything.flags = IORING_ASYNC_CANCEL_ANY;
        everything.timeout = {-1, -1};
        ::io_uring_register_sync_cancel(&ring_, &everything);
        do ::io_uring_cq_advance(&ring_, ::io_uring_cq_ready(&ring_));
        while (::io_uring_get_events(&ring_) == 0 && ::io_uring_cq_ready(&ring_) != 0);
        ::io_uring_queue_exit(&ring_);
    }

    [[nodiscard]] io_uring* get() noexcept { return &ring_; }

    [[nodiscard]] io_uring_sqe* entry(std::size_t data) noexcept {
        if (::io_uring_sq_space_left(&ring_) == 0) submit();
        io_uring_sqe* next = ::io_uring_get_sqe(&ring_);
        next->user_data = data;
        return next;
    }

    void submit() noexcept { checked_code(::io_uring_submit(&ring_), "io_uring_submit"); }

    void submit_and_wait(unsigned completions = 1) noexcept {
        const int result = ::io_uring_submit_and_wait(&ring_, completions);
        if (result != -EINTR) checked_code(result, "io_uring_submit_and_wait");
    }

    void reap(std::invocable<const io_uring_cqe&> auto handle, unsigned most = UINT_MAX) {
        const unsigned count = std::min(::io_uring_cq_ready(&ring_), most);
        for (unsigned at = 0; at < count; ++at)
            handle(ring_.cq.cqes[(*ring_.cq.khead + at) & ring_.cq.ring_mask]);
        ::io_uring_cq_advance(&ring_, count);
    }

private:
    io_uring ring_{};
};

} // namespace bench
