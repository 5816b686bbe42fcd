// The load for TCP echo, the same for every server: a closed loop with one request out on each connection.
#pragma once

#include "harness/descriptors.hpp"

#include <atomic>
#include <chrono>
#include <span>

namespace bench {

/// Shared by the server and the client.
struct echo_ledger {
    std::atomic<bool> measuring; ///< Set by the server. Latency counts only meanwhile.
    std::uint64_t replies;
    std::chrono::nanoseconds median;
    std::chrono::nanoseconds percentile_99;
};

/// Checks every reply, and fills in `ledger` once the server has closed every connection.
void run_echo_client(std::span<const unique_fd> sockets, std::size_t message_size, echo_ledger& ledger);

} // namespace bench
