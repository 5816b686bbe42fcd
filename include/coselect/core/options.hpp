#pragma once

#include <cstdint>
#include <cstdlib>
#include <optional>
#include <string_view>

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
[[nodiscard]] inline std::string_view environment(const char* name) noexcept {
    const char* value = std::getenv(name);
    return value == nullptr ? "" : value;
}

[[nodiscard]] inline std::optional<backend_kind> parse_backend(std::string_view name) noexcept {
    if (name.empty() || name == "auto") return backend_kind::automatic;
    if (name == "io_uring") return backend_kind::io_uring;
    if (name == "epoll") return backend_kind::epoll;
    return std::nullopt;
}

[[nodiscard]] inline std::optional<bool> parse_switch(std::string_view value) noexcept {
    if (value.empty() || value == "0") return false;
    if (value == "1") return true;
    return std::nullopt;
}

} // namespace detail
} // namespace coselect
