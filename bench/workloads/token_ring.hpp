// Tokens passed round a ring of socket pairs. The size is PAIRSxTOKENS.
#pragma once

#include "workloads/relay.hpp"

namespace bench {

class token_ring final : public relay {
public:
    static constexpr const char* name = "ring";

    token_ring(dimensions size, meter& window);

    void start() override;
    [[nodiscard]] bool accept(std::size_t index, std::span<std::byte> bytes) override;
    void disown() noexcept override;
    void verify();

private:
    struct token {
        std::uint32_t id;
        std::uint32_t hops;
    };
    /// Where a token must turn up next, so that a copied, stale or misrouted one is caught at once.
    struct expectation {
        std::size_t pair;
        std::uint32_t hops = 0;
        bool retired = false;
    };

    void advance(token& arrived, std::size_t pair, bool retiring);

    std::vector<connection> pairs_;
    std::vector<expectation> expected_;
    std::uint64_t reads_ = 0;
    std::uint64_t hops_ = 0;
};

} // namespace bench
