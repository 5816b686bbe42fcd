// Bare liburing loops, with no coroutines, cancellation or flow control: the floor for anything on a ring.
#include "contenders/contenders.hpp"
#include "contenders/liburing_ring.hpp"
#include "workloads/relay.hpp"

#include <poll.h>

#include <algorithm>
#include <bit>
#include <memory>

namespace bench {
namespace {

ring ring_for(const relay& work) {
    constexpr std::size_t fewest_entries = 256;
    return ring{static_cast<unsigned>(std::max(fewest_entries, 2 * work.in_flight())), ring::deferred};
}

/// One-shot polls, which are level-triggered, then plain calls. A poll's result can be false unless
/// `Checked`.
template <bool Checked>
void serve_by_polls(relay& work) {
    ring queue = ring_for(work);
    const auto arm = [&](std::size_t at) {
        ::io_uring_prep_poll_add(queue.entry(at), work.routes()[at].in, POLLIN);
    };
    for (std::size_t at = 0; at < work.routes().size(); ++at) arm(at);
    queue.submit();
    work.start();
    std::vector<std::size_t> woken;
    std::vector<pollfd> claims;
    while (!work.finished()) {
        queue.submit_and_wait();
        queue.reap([&](const io_uring_cqe& done) {
            checked_code(done.res, "ring poll");
            woken.push_back(done.user_data);
            if constexpr (Checked) claims.push_back({work.routes()[done.user_data].in, POLLIN, 0});
        });
        if constexpr (Checked) checked(::poll(claims.data(), claims.size(), 0), "poll");
        for (std::size_t at = 0; at < woken.size(); ++at) {
            if (!Checked || claims[at].revents != 0) work.forward(woken[at]);
            arm(woken[at]);
        }
        woken.clear();
        claims.clear();
    }
}

class provided_buffers : immovable {
public:
    static constexpr std::uint16_t group = 0;

    provided_buffers(ring& queue, const relay& work)
        : queue_{queue}, size_{work.read_size()},
          count_{static_cast<unsigned>(std::min(std::bit_ceil(4 * work.in_flight()), most_buffers))},
          memory_(size_ * count_) {
        io_uring_buf_reg registration{};
        registration.ring_addr = reinterpret_cast<std::uintptr_t>(slots_.get());
        registration.ring_entries = count_;
        registration.bgid = group;
        checked_code(::io_uring_register_buf_ring(queue.get(), &registration, 0),
                     "io_uring_register_buf_ring");
        for (unsigned id = 0; id < count_; ++id) taken_.push_back(static_cast<std::uint16_t>(id));
        give_back();
    }
    ~provided_buffers() { ::io_uring_unregister_buf_ring(queue_.get(), group); }

    /// The bytes of a receive. They stay put until `give_back`.
    [[nodiscard]] std::span<std::byte> take(const io_uring_cqe& done) {
        taken_.push_back(static_cast<std::uint16_t>(done.flags >> IORING_CQE_BUFFER_SHIFT));
        return buffer(taken_.back()).first(static_cast<std::size_t>(done.res));
    }

    void give_back() noexcept {
        // Not io_uring_buf_ring_add: in C++, some kernel headers put the ring's array at the wrong offset.
        for (const std::uint16_t id : taken_) {
            io_uring_buf& slot = slots_->entries.at(tail_++ & (count_ - 1));
            slot.addr = reinterpret_cast<std::uintptr_t>(buffer(id).data());
            slot.len = static_cast<std::uint32_t>(size_);
            slot.bid = id;
        }
        ::io_uring_buf_ring_advance(reinterpret_cast<io_uring_buf_ring*>(slots_.get()),
                                    static_cast<int>(taken_.size()));
        taken_.clear();
    }

private:
    static constexpr std::size_t most_buffers = 32768;
    static constexpr std::size_t largest_page = 65536;
    struct alignas(largest_page) slot_ring {
        std::array<io_uring_buf, most_buffers> entries;
    };

    std::span<std::byte> buffer(std::uint16_t id) noexcept {
        return std::span{memory_}.subspan(id * size_, size_);
    }

    ring& queue_;
    std::size_t size_;
    unsigned count_;
    unsigned tail_ = 0;
    std::vector<std::byte> memory_;
    std::unique_ptr<slot_ring> slots_ = std::make_unique<slot_ring>();
    std::vector<std::uint16_t> taken_;
};

/// Multishot receives into a buffer ring, and batched sends straight out of it.
class multishot_server {
public:
    explicit multishot_server(relay& work) : work_{work}, queue_{ring_for(work)}, buffers_{queue_, work} {}

    void run() {
        for (std::size_t at = 0; at < work_.routes().size(); ++at) arm(at);
        queue_.submit();
        work_.start();
        while (!work_.finished()) {
            queue_.submit_and_wait();
            buffers_.give_back(); // Sends that never wait have ended by now.
            queue_.reap([this](const io_uring_cqe& done) { on_completion(done); }, batch);
        }
    }

private:
    static constexpr std::size_t failed_send = SIZE_MAX;
    // The receives that so few sends cause run in the same call, while their sockets are in the cache.
    static constexpr unsigned batch = 16;

    void arm(std::size_t at) noexcept {
        io_uring_sqe* entry = queue_.entry(at);
        ::io_uring_prep_recv_multishot(entry, work_.routes()[at].in, nullptr, 0, 0);
        entry->flags |= IOSQE_BUFFER_SELECT;
        entry->buf_group = provided_buffers::group;
    }

    void send(int fd, std::span<const std::byte> bytes) noexcept {
        io_uring_sqe* entry = queue_.entry(failed_send);
        ::io_uring_prep_send(entry, fd, bytes.data(), bytes.size(),
                             MSG_DONTWAIT | MSG_WAITALL | MSG_NOSIGNAL);
        entry->flags |= IOSQE_CQE_SKIP_SUCCESS;
    }

    void on_completion(const io_uring_cqe& done) {
        const std::size_t at = done.user_data;
        require(at != failed_send, "a send through the ring failed");
        if (done.res != -ENOBUFS) {
            checked_code(done.res, "ring receive");
            const std::span<std::byte> bytes = buffers_.take(done);
            if (work_.accept(at, bytes)) send(work_.routes()[at].out, bytes);
        }
        if ((done.flags & IORING_CQE_F_MORE) == 0) arm(at);
    }

    relay& work_;
    ring queue_;
    provided_buffers buffers_;
};

} // namespace

void add_liburing(catalogue& all) {
    add_relay(all, "liburing-poll", serve_by_polls<false>);
    add_relay(all, "liburing-poll-checked", serve_by_polls<true>);
    add_relay(all, "liburing-multishot", [](relay& work) { multishot_server{work}.run(); });
}

} // namespace bench
