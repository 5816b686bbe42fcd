// How a benchmark says that it went wrong, or that it cannot run here.
#pragma once

#include <cerrno>
#include <concepts>
#include <cstdio>
#include <cstdlib>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>

namespace bench {

/// The machine lacks something that a case needs. The case is skipped, with this reason.
struct unavailable : std::runtime_error {
    using std::runtime_error::runtime_error;
};

/// Exits instead of throwing, as checks also run inside the callbacks of C libraries.
[[noreturn]] inline void fail(std::string_view why) noexcept {
    (void)std::fprintf(stderr, "failed: %.*s\n", static_cast<int>(why.size()), why.data());
    std::_Exit(EXIT_FAILURE);
}

inline void require(bool holds, std::string_view otherwise) noexcept {
    if (!holds) [[unlikely]]
        fail(otherwise);
}

[[noreturn]] inline void fail(std::string_view call, int error) noexcept {
    fail(std::string{call} + ": " + std::generic_category().message(error));
}

/// Passes on the result of a call that sets errno.
template <std::signed_integral T>
T checked(T result, std::string_view call) noexcept {
    if (result < 0) [[unlikely]]
        fail(call, errno);
    return result;
}

/// Passes on the result of a call that gives minus an error number.
inline int checked_code(int result, std::string_view call) noexcept {
    if (result < 0) [[unlikely]]
        fail(call, -result);
    return result;
}

} // namespace bench
