// A blocking poll() or select() over many sockets, of which one is ready. The size is their number, and an
// event is one call.
#pragma once

#include "harness/catalogue.hpp"
#include "harness/descriptors.hpp"
#include "harness/partner.hpp"
#include "harness/shared.hpp"

#include <atomic>

namespace bench {

class one_ready : immovable {
public:
    virtual ~one_ready() = default;

    /// Makes the calls, with `Loop` being `poll_loop` or `select_loop`.
    template <class Loop>
    void serve(typename Loop::function call) {
        Loop loop{watched_, call};
        while (!window_.finished()) {
            std::size_t reported = 0;
            loop.turn([&](std::size_t index) {
                ++reported;
                accept(index);
            });
            require(reported == 1, "a call did not report exactly one descriptor");
        }
    }

    [[nodiscard]] meter& window() const noexcept { return window_; }

protected:
    one_ready(dimensions size, meter& window);

    [[nodiscard]] std::span<const connection> pairs() const noexcept { return pairs_; }

private:
    virtual void accept(std::size_t index) = 0;

    meter& window_;
    std::vector<connection> pairs_;
    std::vector<int> watched_;
};

/// The socket in the middle stays readable, so there is nothing to time but the call and the scan after it.
class already_ready final : public one_ready {
public:
    already_ready(dimensions size, meter& window);

private:
    void accept(std::size_t index) override;
};

/// Another process waits until the caller is asleep, then writes a byte, to a different socket each time.
class ready_after_sleep final : public one_ready {
public:
    ready_after_sleep(dimensions size, meter& window);
    void verify();

private:
    struct progress {
        std::atomic<std::uint64_t> bytes_read;
        std::atomic<bool> over;
    };

    void accept(std::size_t index) override;
    [[nodiscard]] std::size_t socket_of(std::uint64_t event) const noexcept;
    void wake_caller_repeatedly() const;

    shared<progress> progress_;
    unique_fd caller_stat_;
    partner waker_;
    long sleeps_before_;
};

/// Enters a contender at the workloads CALL-ready and CALL-sleep.
void add_one_ready(catalogue& all, const std::string& call, const std::string& contender,
                   const std::function<void(one_ready&)>& serve);

} // namespace bench
