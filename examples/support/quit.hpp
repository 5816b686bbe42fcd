#pragma once

#include <coselect/coselect.hpp>

#include <csignal>

namespace example {

/// An ECB that SIGINT and SIGTERM post from now on, with the signal's number as its code.
inline coselect::ecb& quit_on_signal() {
    static coselect::ecb quit;
    for (const int number : {SIGINT, SIGTERM}) {
        // NOLINTNEXTLINE(bugprone-signal-handler): a post is safe in a handler
        const auto before =
            std::signal(number, [](int caught) { quit.post(static_cast<std::uint32_t>(caught)); });
        if (before == SIG_ERR) throw std::system_error{errno, std::generic_category(), "signal"};
    }
    return quit;
}

} // namespace example
