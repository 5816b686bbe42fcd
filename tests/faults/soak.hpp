// The two loads of the soak. Each ends the program if a byte or a post goes astray.
#pragma once

#include <support/fixtures.hpp>

#include <random>

namespace soak {

struct traffic {
    std::uint64_t connections = 0;
    std::uint64_t resets = 0;
    std::uint64_t cancellations = 0;
    std::uint64_t bytes = 0;
};

/// Keeps `count` loopback connections busy on this thread until `end`, replacing each as it ends.
void churn_connections(std::size_t count, cs::deadline end, traffic& totals);

/// Posts go round two threads and a child process while this lives.
class post_relay {
public:
    /// Makes at least `posts` of them.
    explicit post_relay(std::uint64_t posts);

    /// Waits for the end, and gives the number of posts that were received.
    [[nodiscard]] std::uint64_t finish();

private:
    static constexpr std::size_t members = 3;
    static constexpr std::size_t lanes = 32;
    struct board {
        cs::ecb blocks[lanes][members];
        std::atomic<std::uint64_t> received;
    };

    void take_part(std::size_t member);
    cs::task<> pass_on(std::size_t lane, std::size_t member);

    fixtures::shared<board> board_;
    std::uint32_t laps_;
    pid_t child_;
    std::array<std::jthread, 2> threads_;
};

/// From 0 to `bound` - 1.
inline unsigned random_below(unsigned bound) {
    static thread_local std::minstd_rand generator;
    return static_cast<unsigned>(generator() % bound);
}

} // namespace soak
