// Plain, checked transfers on non-blocking sockets.
#pragma once

#include "harness/check.hpp"

#include <sys/socket.h>

#include <optional>
#include <span>

namespace bench {

/// No workload has enough in flight to fill a socket, so a short write is a fault.
inline void send_whole(int fd, std::span<const std::byte> message) noexcept {
    const ssize_t sent = checked(::send(fd, message.data(), message.size(), MSG_NOSIGNAL), "send");
    require(sent == std::ssize(message), "a send was cut short");
}

/// Gives the part of `buffer` that was filled, which is empty at end of file; or nothing, if it would wait.
[[nodiscard]] inline std::optional<std::span<std::byte>> try_receive(int fd,
                                                                     std::span<std::byte> buffer) noexcept {
    const ssize_t size = ::recv(fd, buffer.data(), buffer.size(), 0);
    if (size < 0 && errno == EAGAIN) return std::nullopt;
    return buffer.first(static_cast<std::size_t>(checked(size, "recv")));
}

[[nodiscard]] inline std::span<std::byte> receive(int fd, std::span<std::byte> buffer) noexcept {
    const auto bytes = try_receive(fd, buffer);
    if (!bytes) fail("a socket that was reported ready had nothing to read");
    return *bytes;
}

} // namespace bench
