#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>

/// An endless run of bytes in which a loss, a repeat or a byte of another run shows.
class pattern {
public:
    explicit pattern(std::uint64_t seed = 0) noexcept : seed_(seed) {}

    /// How many bytes have been written or compared.
    [[nodiscard]] std::size_t position() const noexcept { return position_; }

    void write(std::span<std::byte> into) noexcept {
        for (std::byte& each : into) each = next();
    }

    [[nodiscard]] bool continues_with(std::span<const std::byte> bytes) noexcept {
        return std::ranges::all_of(bytes, [this](std::byte each) { return each == next(); });
    }

private:
    std::byte next() noexcept {
        const std::uint64_t mixed = ((seed_ << 32U) + position_++) * 0x9e37'79b9'7f4a'7c15U;
        return static_cast<std::byte>(mixed >> 56U ^ mixed >> 32U);
    }

    std::uint64_t seed_;
    std::size_t position_ = 0;
};
