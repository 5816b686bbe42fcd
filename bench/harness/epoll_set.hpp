#pragma once

#include "harness/descriptors.hpp"

#include <sys/epoll.h>

#include <span>

namespace bench {

/// epoll with nothing added but checks. Each descriptor is known by an index of the caller's.
class epoll_set {
public:
    void control(int operation, int fd, std::uint32_t events, std::size_t index) noexcept {
        epoll_event event{events, {.u64 = index}};
        checked(::epoll_ctl(fd_.get(), operation, fd, &event), "epoll_ctl");
    }

    [[nodiscard]] std::span<const epoll_event> wait() noexcept {
        int count = 0;
        // Being stopped and continued interrupts the call.
        do count = ::epoll_wait(fd_.get(), ready_.data(), capacity, -1);
        while (count < 0 && errno == EINTR);
        return std::span{ready_}.first(static_cast<std::size_t>(checked(count, "epoll_wait")));
    }

private:
    static constexpr int capacity = 1024;

    unique_fd fd_{::epoll_create1(0), "epoll_create1"};
    std::array<epoll_event, capacity> ready_{};
};

} // namespace bench
