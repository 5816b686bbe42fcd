#include "pattern.hpp"
#include "soak.hpp"

namespace soak {
namespace {

using namespace fixtures;

/// Bytes go one way over a TCP connection, through streams or by plain readiness.
class connection {
public:
    connection(int listener, std::uint64_t serial) : sent_(serial), expected_(serial) {
        ends_.far = dial(listener);
        kernel_events(listener, POLLIN, patience);
        ends_.near = descriptor{::accept4(listener, nullptr, nullptr, SOCK_CLOEXEC)};
        if (random_below(2) == 0) in_.emplace(ends_.near);
        if (random_below(2) == 0) out_.emplace(ends_.far);
    }

    // Resets leave no port in TIME_WAIT, where a long run would use them all up.
    ~connection() {
        in_.reset();
        out_.reset();
        if (ends_.far >= 0) reset(ends_.far);
        reset(ends_.near);
    }

    /// Runs it to its end: a reset, or end of file with every byte there.
    cs::task<> run(traffic& totals) {
        const auto both = [this] { return cs::when_all(write_messages(), read_to_end()); };
        const cs::deadline limit = random_below(4) == 0 ? cs::deadline{random_below(200) * 1ms} : cs::forever;
        const auto outcome = co_await cs::with_timeout(both(), limit);
        if (!outcome) {
            ++totals.cancellations;
            if (in_) accept_bytes(in_->stop());
            if (ends_.far >= 0) ::shutdown(ends_.far, SHUT_WR);
            co_await read_to_end();
        }
        const bool was_reset = ends_.far < 0;
        // A cancelled write may have sent a prefix, and a reset discards what had not yet left.
        expect(expected_.position() <= sent_.position() && (was_reset || expected_.position() >= confirmed_));
        totals.resets += was_reset ? 1 : 0;
        totals.bytes += expected_.position();
    }

private:
    cs::task<> write_messages() {
        for (unsigned left = 1 + random_below(4); left > 0; --left) {
            co_await cs::sleep_for(random_below(100) * 1ms);
            std::vector<std::byte> message(1 + random_below(random_below(200) == 0 ? 200'000 : 300));
            sent_.write(message);
            co_await write(message);
            confirmed_ = sent_.position();
        }
        out_.reset();
        if (random_below(4) == 0)
            reset(ends_.far);
        else
            must(::shutdown(ends_.far, SHUT_WR));
    }

    cs::task<> write(std::span<const std::byte> bytes) {
        if (out_) bytes = bytes.subspan((co_await out_->write_all(bytes)).value());
        while (!bytes.empty()) {
            (co_await cs::writable(ends_.far)).value();
            const long count = ::send(ends_.far, bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
            if (count >= 0 || errno != EAGAIN) bytes = bytes.subspan(static_cast<std::size_t>(must(count)));
        }
    }

    cs::task<> read_to_end() {
        for (;;) {
            const cs::deadline limit =
                random_below(3) == 0 ? cs::deadline{random_below(20) * 1ms} : cs::forever;
            const cs::result<std::size_t> count = co_await read(limit);
            if (count.error() == std::errc::timed_out) continue;
            if (count.error() == std::errc::connection_reset && ends_.far < 0) co_return;
            if (count.value() == 0) co_return;
            accept_bytes({received_.data(), *count});
        }
    }

    cs::task<cs::result<std::size_t>> read(cs::deadline limit) {
        if (in_) co_return co_await in_->read_some(received_, limit);
        const cs::result<short> events = co_await cs::readable(ends_.near, limit);
        if (!events) co_return events.error();
        // Nobody else reads, so EAGAIN would be false readiness.
        const long count = ::recv(ends_.near, received_.data(), received_.size(), MSG_DONTWAIT);
        if (count < 0) co_return static_cast<std::errc>(errno);
        co_return static_cast<std::size_t>(count);
    }

    void accept_bytes(std::span<const std::byte> bytes) { expect(expected_.continues_with(bytes)); }

    channel ends_;
    std::optional<cs::stream> in_;
    std::optional<cs::stream> out_;
    pattern sent_;
    pattern expected_;
    std::size_t confirmed_ = 0;
    std::array<std::byte, 2048> received_{};
};

cs::task<> keep_one_busy(int listener, cs::deadline end, traffic& totals) {
    do {
        connection current{listener, ++totals.connections};
        co_await current.run(totals);
    } while (!end.expired());
}

} // namespace

void churn_connections(std::size_t count, cs::deadline end, traffic& totals) {
    std::array<descriptor, 8> listeners; // With one, the search for a free port would be most of the work.
    for (descriptor& each : listeners) each = make_listener();
    cs::task_group group;
    for (std::size_t at = 0; at < count; ++at)
        group.spawn(keep_one_busy(listeners[at % listeners.size()], end, totals));
    cs::run(cs::when_all(group.join()));
}

} // namespace soak
