#pragma once

#include <cstdint>

namespace bench {

/// How often any thread or library has called malloc or one of its kin. `new` calls them too.
[[nodiscard]] std::uint64_t allocations_so_far() noexcept;

} // namespace bench
