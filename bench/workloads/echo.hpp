// TCP echo on loopback, with the client in another process. The size is CONNECTIONSxBYTES.
#pragma once

#include "harness/partner.hpp"
#include "harness/shared.hpp"
#include "workloads/echo_client.hpp"
#include "workloads/relay.hpp"

#include <optional>

namespace bench {

class echo final : public relay {
public:
    static constexpr const char* name = "echo";

    echo(dimensions size, meter& window);

    /// The client needs no signal: its first requests wait in the sockets.
    void start() override {}
    [[nodiscard]] bool accept(std::size_t index, std::span<std::byte> bytes) override;
    void disown() noexcept override;
    void verify();

private:
    std::size_t message_size_;
    std::uint64_t echoed_ = 0;
    std::vector<unique_fd> sockets_;
    shared<echo_ledger> ledger_;
    std::optional<partner> client_;
};

} // namespace bench
