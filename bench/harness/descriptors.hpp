// Owned descriptors, and the limit on their number.
#pragma once

#include "harness/check.hpp"

#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <utility>
#include <vector>

namespace bench {

class unique_fd {
public:
    /// Takes the result of `call`, which must have succeeded.
    unique_fd(int fd, std::string_view call) noexcept : fd_{checked(fd, call)} {}
    unique_fd(unique_fd&& other) noexcept : fd_{other.release()} {}
    unique_fd(const unique_fd&) = delete;
    unique_fd& operator=(unique_fd&&) = delete;
    unique_fd& operator=(const unique_fd&) = delete;
    ~unique_fd() {
        if (fd_ >= 0) ::close(fd_);
    }

    [[nodiscard]] int get() const noexcept { return fd_; }
    int release() noexcept { return std::exchange(fd_, -1); }

private:
    int fd_;
};

/// Raises the soft limit, or throws `unavailable` if `count` more descriptors cannot be had.
inline void reserve_descriptors(std::size_t count) {
    constexpr std::size_t spare = 64;
    rlimit limit{};
    checked(::getrlimit(RLIMIT_NOFILE, &limit), "getrlimit");
    if (limit.rlim_max < count + spare)
        throw unavailable{"needs " + std::to_string(count + spare) +
                          " descriptors, and the hard limit (ulimit -Hn) is " +
                          std::to_string(limit.rlim_max)};
    limit.rlim_cur = limit.rlim_max;
    checked(::setrlimit(RLIMIT_NOFILE, &limit), "setrlimit");
}

/// Two connected, non-blocking sockets: contenders read from `near` what is written to `far`.
struct connection {
    unique_fd near;
    unique_fd far;
};

[[nodiscard]] inline std::vector<connection> socket_pairs(std::size_t count) {
    reserve_descriptors(2 * count);
    std::vector<connection> pairs;
    while (pairs.size() < count) {
        std::array<int, 2> ends{};
        checked(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()), "socketpair");
        pairs.push_back({{ends[0], "socketpair"}, {ends[1], "socketpair"}});
    }
    return pairs;
}

} // namespace bench
