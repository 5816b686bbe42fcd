#include "workloads/echo_client.hpp"

#include "harness/epoll_set.hpp"
#include "harness/messages.hpp"

#include <algorithm>

namespace bench {
namespace {

using clock = std::chrono::steady_clock;

struct request {
    std::vector<std::byte> bytes;
    clock::time_point sent;

    /// Fills it anew, so that a stale reply, or another connection's, does not match.
    void send(int fd, std::uint64_t serial) {
        std::ranges::fill(bytes, static_cast<std::byte>(serial));
        std::copy_n(std::as_bytes(std::span{&serial, 1}).begin(), std::min(bytes.size(), sizeof serial),
                    bytes.begin());
        sent = clock::now();
        send_whole(fd, bytes);
    }
};

void summarise(std::vector<clock::duration>& latencies, echo_ledger& ledger) {
    require(!latencies.empty(), "the client got no reply in the measured window");
    std::ranges::sort(latencies);
    ledger.median = latencies[latencies.size() / 2];
    ledger.percentile_99 = latencies[latencies.size() * 99 / 100];
}

} // namespace

void run_echo_client(std::span<const unique_fd> sockets, std::size_t message_size, echo_ledger& ledger) {
    constexpr std::size_t usual_samples = 1U << 20U;
    std::vector<clock::duration> latencies;
    latencies.reserve(usual_samples);
    std::vector<std::byte> buffer(message_size + 1);
    std::vector<request> requests(sockets.size(), {std::vector<std::byte>(message_size), {}});
    std::uint64_t serial = 0;

    epoll_set watched;
    for (std::size_t at = 0; at < sockets.size(); ++at) {
        watched.control(EPOLL_CTL_ADD, sockets[at].get(), EPOLLIN, at);
        requests[at].send(sockets[at].get(), serial++);
    }
    for (std::size_t open = sockets.size(); open > 0;) {
        for (const epoll_event& event : watched.wait()) {
            const int fd = sockets[event.data.u64].get();
            request& asked = requests[event.data.u64];
            const std::span<const std::byte> reply = receive(fd, buffer);
            if (reply.empty()) {
                watched.control(EPOLL_CTL_DEL, fd, 0, 0);
                --open;
                continue;
            }
            if (ledger.measuring) latencies.push_back(clock::now() - asked.sent);
            require(std::ranges::equal(reply, asked.bytes), "a reply differs from its request");
            asked.send(fd, serial++);
        }
    }
    ledger.replies = serial - sockets.size();
    summarise(latencies, ledger);
}

} // namespace bench
