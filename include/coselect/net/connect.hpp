#pragma once

#include <coselect/backend/unique_fd.hpp>
#include <coselect/net/address.hpp>
#include <coselect/net/backoff.hpp>
#include <coselect/source/descriptor.hpp>
#include <coselect/task/task.hpp>

namespace coselect {

/// Connects the caller's socket, which must be non-blocking (else `invalid_argument`). Gives `timed_out`, or
/// the real error, such as `connection_refused`. After a timeout or a cancellation, close the socket.
inline task<result<void>> connect(int fd, socket_address peer, deadline limit = forever) {
    using detail::sys;
    const int flags = sys(SYS_fcntl, fd, F_GETFL);
    if (flags < 0) co_return detail::to_errc(flags);
    if ((flags & O_NONBLOCK) == 0) co_return std::errc::invalid_argument;
    co_await sleep_for(std::chrono::seconds{0}); // Yields now and then, if every attempt ends at once.
    detail::backoff retries;
    int error = sys(SYS_connect, fd, peer.data(), peer.size());
    // A Unix listener's queue is full, and nothing tells when it has room.
    while (error == -EAGAIN && peer.family() == AF_UNIX) {
        if (limit.expired()) co_return std::errc::timed_out;
        co_await retries.pause(limit);
        error = sys(SYS_connect, fd, peer.data(), peer.size());
    }
    if (error == -EINPROGRESS || error == -EINTR) {
        const result<short> woken = co_await writable(fd, limit);
        if (!woken) co_return woken.error();
        int pending = 0;
        socklen_t size = sizeof pending;
        error = sys(SYS_getsockopt, fd, SOL_SOCKET, SO_ERROR, &pending, &size);
        if (error == 0) error = -pending;
    }
    if (error != 0) co_return detail::to_errc(error);
    co_return result<void>{};
}

/// Gives a new stream socket that is connected to `peer`: non-blocking, close-on-exec and the caller's to
/// close. An error, a timeout or a cancellation leaves nothing open.
inline task<result<int>> connect(socket_address peer, deadline limit = forever) {
    detail::unique_fd made{
        detail::sys(SYS_socket, peer.family(), SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
    if (made.get() < 0) co_return detail::to_errc(made.get());
    const result<void> connected = co_await connect(made.get(), peer, limit);
    if (!connected) co_return connected.error();
    co_return made.release();
}

} // namespace coselect
