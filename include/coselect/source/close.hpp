#pragma once

#include <coselect/core/reactor.hpp>

namespace coselect {

namespace detail {

/// The numbers lately closed anywhere in the process, for the kept registrations of every thread.
class close_log {
public:
    static constexpr int many = INT_MAX;

    close_log() noexcept {
        has_reader.store(true);
        position_ = count.load();
    }

    /// For any thread or signal handler. `fd` may be `many`; a negative one is ignored.
    static void note(int fd) noexcept {
        if (fd < 0 || !has_reader.load()) return;
        const std::uint32_t at = count.fetch_add(1);
        entries[at % size].store(std::uint64_t{at} << 32U | static_cast<std::uint32_t>(fd));
    }

    /// Shows `closed` each number noted since the last call, or `many`.
    template <std::invocable<int> Closed>
    void read(Closed closed) noexcept {
        for (const std::uint32_t end = count.load(); position_ != end; ++position_) {
            const std::uint64_t entry = entries[position_ % size].load();
            if (entry >> 32U != position_) { // Overwritten, or not yet written.
                position_ = end;
                return closed(many);
            }
            closed(static_cast<int>(entry & UINT32_MAX));
        }
    }

private:
    static constexpr std::uint32_t size = 1024;
    COSELECT_ONE_COPY static inline constinit std::atomic<bool> has_reader{false};
    COSELECT_ONE_COPY static inline constinit std::atomic<std::uint32_t> count{1};
    COSELECT_ONE_COPY static inline constinit std::atomic<std::uint64_t> entries[size]{};

    std::uint32_t position_;
};

} // namespace detail

/// Ends this thread's waits on `fd` as not valid (EBADF, POLLNVAL), and drops what is kept about it. Call it
/// before something else closes a descriptor that a task may be waiting on.
inline void forget_fd(int fd) noexcept {
    if (fd < 0) return;
    if (detail::loop* running = detail::this_thread.current_loop) running->forget(fd);
    detail::close_log::note(fd);
}

/// `forget_fd`, then `close`. Gives what `close` does: 0, or -1 with `errno` set.
inline int close_fd(int fd) noexcept {
    forget_fd(fd);
    const int error = detail::sys(SYS_close, fd);
    if (error != 0) errno = -error;
    if (error != -EBADF) detail::close_log::note(fd);
    return error == 0 ? 0 : -1;
}

} // namespace coselect
