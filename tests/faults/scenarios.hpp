// Short uses of each part of the library, for running on a kernel that misbehaves. None has a deadline that
// could cover for a lost wake-up. An error of the library's comes out as an exception, and leaves nothing
// open.
#pragma once

#include <support/fixtures.hpp>

#include <functional>

namespace scenarios {

/// Whether the runner chose io_uring. It makes no reactor to find out.
inline bool on_ring() {
    const char* chosen = std::getenv("COSELECT_BACKEND");
    return chosen == nullptr || std::string_view{chosen} != "epoll";
}

/// Thrown for a wrong answer. It needs no heap, so a failed allocation cannot hide it.
struct wrong_answer : std::exception {
    explicit wrong_answer(std::source_location where) noexcept {
        static_cast<void>(
            std::snprintf(text, sizeof text, "a wrong answer at line %u of the scenarios", where.line()));
    }
    [[nodiscard]] const char* what() const noexcept override { return text; }

    char text[64];
};

struct scenario {
    /// Runs it on this thread. If it needs options, that is on the reactor in `own`, made on first need.
    void run(std::optional<cs::reactor>& own) const;

    const char* name;
    void (*body)();
    std::optional<cs::options> options = std::nullopt;
};

std::span<const scenario> all();

/// Runs `work` on a new thread, which so starts with no reactor. Ends the program, naming `what`, if it
/// hangs.
void on_new_thread(const std::string& what, const std::function<void()>& work);

/// Runs each on a thread of its own. Throws, naming the scenario, if one fails.
void run_all();

/// For a child in which rings are refused with `error`: forcing one names the cause, and otherwise every
/// scenario runs on epoll.
void expect_epoll_because(int error);

} // namespace scenarios
