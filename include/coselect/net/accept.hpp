#pragma once

#include <coselect/backend/unique_fd.hpp>
#include <coselect/net/address.hpp>
#include <coselect/net/backoff.hpp>
#include <coselect/source/descriptor.hpp>
#include <coselect/task/task.hpp>

namespace coselect {

struct listen_options {
    int backlog = SOMAXCONN;
    /// SO_REUSEPORT: several sockets share the port, and the kernel spreads the connections.
    bool reuse_port = false;
};

/// A non-blocking, close-on-exec stream socket that listens at `address`, with SO_REUSEADDR. It is the
/// caller's to close.
inline result<int> listen_at(const socket_address& address, listen_options how = {}) noexcept {
    using detail::sys;
    detail::unique_fd made{sys(SYS_socket, address.family(), SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
    const int fd = made.get();
    const int on = 1;
    int error = fd < 0 ? fd : sys(SYS_setsockopt, fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (error == 0 && how.reuse_port)
        error = sys(SYS_setsockopt, fd, SOL_SOCKET, SO_REUSEPORT, &on, sizeof on);
    if (error == 0) error = sys(SYS_bind, fd, address.data(), address.size());
    if (error == 0) error = sys(SYS_listen, fd, how.backlog);
    if (error != 0) return detail::to_errc(error);
    return made.release();
}

namespace detail {

/// Gives a connection, or minus an error number: EAGAIN if there is none.
[[nodiscard]] inline int try_accept(int listener) noexcept {
    if (listener < 0) return -EBADF;
    // The listener may be blocking, and another task may have taken the connection that woke us.
    const int events = poll_now(listener, POLLIN);
    if (events <= 0) return events == 0 ? -EAGAIN : events;
    const int accepted = sys(SYS_accept4, listener, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
    // These belong to one connection that failed while it was queued.
    for (const int error :
         {ECONNABORTED, EINTR, EPROTO, ENETDOWN, ENETUNREACH, EHOSTDOWN, EHOSTUNREACH, ENONET})
        if (accepted == -error) return -EAGAIN;
    return accepted;
}

[[nodiscard]] constexpr bool is_exhaustion(int error) noexcept {
    return error == -EMFILE || error == -ENFILE || error == -ENOBUFS || error == -ENOMEM;
}

} // namespace detail

/// Gives the next connection, non-blocking, close-on-exec and the caller's to close; or `timed_out`, or the
/// error of accept(2). Out of descriptors or memory, it retries for 100 ms before it gives that error, so a
/// loop that calls it again does not spin. Cancelling leaves the connection queued. A listener that other
/// threads or processes accept from too must be non-blocking.
inline task<result<int>> accept(int listener, deadline limit = forever) {
    co_await sleep_for(std::chrono::seconds{0}); // Yields now and then, if the queue is never empty.
    std::optional<deadline> patience;
    detail::backoff retries;
    for (;;) {
        const int accepted = detail::try_accept(listener);
        if (accepted >= 0) co_return accepted;
        if (accepted == -EAGAIN) {
            if (limit.expired()) co_return std::errc::timed_out;
            const result<short> woken = co_await readable(listener, limit);
            if (!woken) co_return woken.error();
            continue;
        }
        if (!patience) patience = std::chrono::milliseconds{100};
        if (!detail::is_exhaustion(accepted) || patience->expired() || limit.expired())
            co_return detail::to_errc(accepted);
        co_await retries.pause(limit);
    }
}

} // namespace coselect
