#pragma once

#include "harness/check.hpp"

#include <span>

namespace bench {

/// Runs `program` on the command line's arguments, and gives the exit status that the driver expects.
inline int outcome_of(void (*program)(std::span<char* const>), int argc, char** argv) noexcept {
    constexpr int skipped = 77;
    try {
        program(std::span{argv, static_cast<std::size_t>(argc)}.subspan(1));
        return EXIT_SUCCESS;
    } catch (const unavailable& reason) {
        (void)std::fprintf(stderr, "%s\n", reason.what());
        return skipped;
    } catch (const std::exception& error) {
        fail(error.what());
    }
}

} // namespace bench
