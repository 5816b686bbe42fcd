#pragma once

#include "harness/check.hpp"

#include <charconv>

namespace bench {

[[nodiscard]] inline std::size_t positive_number(std::string_view text) {
    std::size_t number = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
    require(error == std::errc{} && end == text.end() && number > 0,
            "not a positive whole number: " + std::string{text});
    return number;
}

} // namespace bench
