// What the examples do with their arguments, and with an exception that reaches main.
#pragma once

#include <charconv>
#include <cstdint>
#include <iostream>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

namespace example {

/// Empty unless all of `text` is a number from `least` to `most`.
inline std::optional<int> parse_number(std::string_view text, int least, int most) {
    int value = 0;
    const char* const end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, value);
    if (error != std::errc{} || stop != end || value < least || value > most) return std::nullopt;
    return value;
}

/// Hands out the arguments in order. A bad one throws `std::invalid_argument`, with the usage.
class command_line {
public:
    command_line(int argc, char** argv, std::string_view usage)
        : words_(argv + 1, argv + argc), usage_(std::string{"usage: "}.append(usage)) {
        if (empty() || (words_[0] != "--help" && words_[0] != "-h")) return;
        std::cout << usage_ << '\n';
        std::exit(0);
    }

    [[nodiscard]] bool empty() const { return taken_ == words_.size(); }

    std::string word(const std::string& name) {
        if (empty()) refuse(name + " is missing");
        return words_[taken_++];
    }

    /// Without a `fallback` it must be given.
    int number(const std::string& name, int least, int most, std::optional<int> fallback = std::nullopt) {
        if (empty() && fallback) return *fallback;
        const std::string text = word(name);
        if (const std::optional<int> value = parse_number(text, least, most)) return *value;
        refuse(name + " must be a number from " + std::to_string(least) + " to " + std::to_string(most) +
               ", not '" + text + "'");
    }

    /// A port to listen on. The default, 0, asks for a free one.
    std::uint16_t port() { return static_cast<std::uint16_t>(number("PORT", 0, UINT16_MAX, 0)); }

    /// A port to connect to.
    std::uint16_t peer_port(const std::string& name) {
        return static_cast<std::uint16_t>(number(name, 1, UINT16_MAX));
    }

    /// Refuses any that are left.
    void finish() const {
        if (!empty()) refuse("unexpected argument '" + words_[taken_] + "'");
    }

private:
    [[noreturn]] void refuse(const std::string& why) const {
        throw std::invalid_argument{why + "\n" + usage_};
    }

    std::vector<std::string> words_;
    std::string usage_;
    std::size_t taken_ = 0;
};

/// The port of a server that takes no other argument.
inline std::uint16_t only_port(int argc, char** argv, const std::string& program) {
    command_line arguments{argc, argv, program + " [PORT]"};
    const std::uint16_t port = arguments.port();
    arguments.finish();
    return port;
}

/// Prints `error`, and gives the exit status: 2 for a bad argument, else 1.
inline int report(const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return dynamic_cast<const std::invalid_argument*>(&error) != nullptr ? 2 : 1;
}

} // namespace example
