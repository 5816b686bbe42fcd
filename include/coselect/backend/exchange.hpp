#pragma once

namespace coselect::detail {

/// `std::exchange`, which compiles to four functions for each pair of types. This is an object, so that
/// argument-dependent lookup never offers it to a program.
struct exchanger {
    template <class T, class Next = T>
    [[gnu::always_inline]] constexpr T operator()(T& slot, Next&& next) const noexcept {
        T before = static_cast<T&&>(slot);
        slot = static_cast<Next&&>(next);
        return before;
    }
};
inline constexpr exchanger exchange;

} // namespace coselect::detail
