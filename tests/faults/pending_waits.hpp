#pragma once

#include "flag_source.hpp"

#include <support/fixtures.hpp>

#include <coselect/posix.hpp>

#include <functional>

namespace fixtures {

/// Waits of every kind, none of which has been given its event.
class pending_waits {
public:
    pending_waits() {
        entries_.fill({pipe_.near, POLLIN, 0});
        set_.set(pipe_.near);
        group_.spawn(count(cs::readable(pipe_.near)));
        group_.spawn(count(cs::exceptional(hung_up_.near)));
        group_.spawn(count(cs::poll(entries_)));
        group_.spawn(count(cs::select(set_.nfds(), &set_, nullptr, nullptr)));
        group_.spawn(count(cs::posted(private_block_)));
        group_.spawn(count(cs::posted(*shared_block_)));
        group_.spawn(count(cs::wait(flag_, 1h)));
        group_.spawn(count(cs::wait(stop_.get_token())));
        group_.spawn(count(cs::host(hosted_)));
        group_.spawn(count(in_.read_some(received_)));
        fill(full_.far);
        group_.spawn(count(out_.write_all(received_)));
        cs::run(settle());
    }

    [[nodiscard]] int ended() const { return ended_; }
    void cancel() { group_.cancel(); }

    /// Gives each its event, from another thread, and says whether each ended with it.
    [[nodiscard]] bool complete() {
        const std::jthread giver{[this] {
            put(pipe_.far);
            hung_up_.far.close();
            private_block_.post();
            shared_block_->post();
            flag_.raise();
            stop_.request_stop();
            put(streamed_.far, "y");
            while (kernel_events(full_.far, POLLOUT) == 0 && kernel_events(full_.near, POLLIN) != 0)
                take(full_.near);
        }};
        const bool joined = cs::run(cs::with_timeout(group_.join(), patience)).has_value();
        return joined && ended_ == started_ && received_[0] == std::byte{'y'};
    }

private:
    template <class Awaitable>
    cs::task<> count(Awaitable awaited) {
        ++started_;
        const auto outcome = co_await std::move(awaited);
        if (outcome) ++ended_;
    }

    channel pipe_ = make_pipe();
    channel hung_up_ = make_pipe();
    channel streamed_ = make_socket_pair();
    channel full_ = make_socket_pair();
    cs::stream in_{streamed_.near};
    cs::stream out_{full_.far};
    std::array<std::byte, 1> received_{};
    std::array<pollfd, 80> entries_{}; // Enough for kept registrations to be used.
    cs::fd_bits set_;
    cs::ecb private_block_;
    shared<cs::ecb> shared_block_;
    flag_source flag_;
    std::stop_source stop_;
    std::function<bool()> hosted_ = [this] {
        pollfd entry{pipe_.near, POLLIN, 0};
        return cs::posix::poll(&entry, 1, -1) == 1;
    };
    int started_ = 0;
    int ended_ = 0;
    cs::task_group group_;
};

} // namespace fixtures
