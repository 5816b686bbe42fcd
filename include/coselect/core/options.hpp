#pragma once

#include <coselect/core/result.hpp>

#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <optional>

namespace coselect {

enum class backend_kind : std::uint8_t {
    automatic, ///< What COSELECT_BACKEND says; by default io_uring, or epoll where a ring is refused.
    io_uring,
    epoll,
};

/// How a `reactor` runs. A choice made here overrides the environment.
struct options {
    backend_kind backend = backend_kind::automatic;
    /// Keep registrations between waits. If unset, COSELECT_KEEP decides.
    std::optional<bool> keep = std::nullopt;
    /// Another loop will drive the reactor, through `descriptor()`.
    bool embedded = false;
    /// Time stands still while anything is ready, then jumps to the next deadline.
    bool virtual_time = false;
};

namespace detail {

/// Empty if unset.
[[nodiscard]] inline const char* environment(const char* name) noexcept {
    const char* value = std::getenv(name);
    return value == nullptr ? "" : value;
}

[[nodiscard]] inline result<backend_kind> parse_backend(const char* name) noexcept {
    if (*name == 0 || std::strcmp(name, "auto") == 0) return backend_kind::automatic;
    if (std::strcmp(name, "io_uring") == 0) return backend_kind::io_uring;
    if (std::strcmp(name, "epoll") == 0) return backend_kind::epoll;
    return std::errc::invalid_argument;
}

[[nodiscard]] inline result<bool> parse_switch(const char* value) noexcept {
    if (*value == 0 || std::strcmp(value, "0") == 0) return false;
    if (std::strcmp(value, "1") == 0) return true;
    return std::errc::invalid_argument;
}

} // namespace detail
} // namespace coselect
