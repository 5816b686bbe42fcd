#include "workloads/token_ring.hpp"

#include <cstring>

namespace bench {
namespace {

constexpr std::size_t ring_read_size = 64;

std::size_t token_count(dimensions size) {
    require(size.size() == 2 && size[1] <= size[0], "the size is PAIRSxTOKENS, with at most a token a pair");
    return size[1];
}

} // namespace

token_ring::token_ring(dimensions size, meter& window)
    : relay{window, token_count(size), ring_read_size}, pairs_{socket_pairs(size[0])} {
    const std::size_t pairs = pairs_.size();
    for (std::size_t at = 0; at < pairs; ++at)
        add_route({pairs_[at].near.get(), pairs_[(at + 1) % pairs].far.get()});
    for (std::size_t id = 0; id < in_flight(); ++id) expected_.push_back({id * pairs / in_flight()});
    window.expect(pairs + in_flight(), in_flight());
}

void token_ring::start() {
    for (token fresh{}; fresh.id < expected_.size(); ++fresh.id)
        send_whole(pairs_[expected_[fresh.id].pair].far.get(), std::as_bytes(std::span{&fresh, 1}));
}

bool token_ring::accept(std::size_t index, std::span<std::byte> bytes) {
    require(!bytes.empty() && bytes.size() % sizeof(token) == 0, "a read did not give whole tokens");
    const bool more = window().tick();
    ++reads_;
    for (; !bytes.empty(); bytes = bytes.subspan(sizeof(token))) {
        token arrived{};
        std::memcpy(&arrived, bytes.data(), sizeof arrived);
        advance(arrived, index, !more);
        std::memcpy(bytes.data(), &arrived, sizeof arrived);
    }
    return more;
}

void token_ring::advance(token& arrived, std::size_t pair, bool retiring) {
    require(arrived.id < expected_.size(), "a token was corrupted");
    expectation& next = expected_[arrived.id];
    require(!next.retired && next.pair == pair && next.hops == arrived.hops,
            "a token was copied or misrouted");
    next = {pair + 1 == pairs_.size() ? 0 : pair + 1, ++arrived.hops, retiring};
    ++hops_;
    if (retiring) retire(1);
}

void token_ring::disown() noexcept {
    for (connection& pair : pairs_) {
        pair.near.release();
        pair.far.release();
    }
}

void token_ring::verify() {
    require(finished(), "tokens were lost");
    // Above 1 if tokens caught each other up, which leaves the contender fewer sockets ready at once.
    window().note("tokens_per_read", static_cast<double>(hops_) / static_cast<double>(reads_));
}

} // namespace bench
