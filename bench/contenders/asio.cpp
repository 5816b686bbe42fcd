// Asio on its default reactor, epoll, with locking off and a concrete executor type. Callbacks, its fastest
// style, do the plain jobs; the deadline is done in both the ways that its examples show.
#include "contenders/asio_coroutines.hpp"
#include "contenders/contenders.hpp"
#include "workloads/relay.hpp"

#include <asio/co_spawn.hpp>
#include <asio/experimental/awaitable_operators.hpp>
#include <asio/generic/stream_protocol.hpp>
#include <asio/io_context.hpp>
#include <asio/steady_timer.hpp>
#include <asio/use_awaitable.hpp>

#include <deque>

namespace bench {
namespace {

using clock = std::chrono::steady_clock;
using executor = asio::io_context::executor_type;
using protocol = asio::generic::stream_protocol;
using timer = asio::basic_waitable_timer<clock, asio::wait_traits<clock>, executor>;

/// What every style needs for one route. Only `in` is given to Asio, which would watch `out` for nothing.
class session : immovable {
public:
    session(asio::io_context& context, relay& work, std::size_t index)
        : context_{context}, work_{work}, index_{index},
          socket_{context.get_executor(), protocol{AF_UNSPEC, 0}, work.routes()[index].in} {
        socket_.non_blocking(true);
    }
    ~session() { socket_.release(); }

protected:
    using socket_type = asio::basic_stream_socket<protocol, executor>;

    [[nodiscard]] socket_type& socket() noexcept { return socket_; }

    void forward() {
        work_.forward(index_);
        stop_if_finished();
    }
    void pass_on(std::span<std::byte> bytes) {
        if (work_.accept(index_, bytes)) send_whole(work_.routes()[index_].out, bytes);
        stop_if_finished();
    }

private:
    void stop_if_finished() {
        if (work_.finished()) context_.stop();
    }

    asio::io_context& context_;
    relay& work_;
    std::size_t index_;
    socket_type socket_;
};

class waiting_session : public session {
public:
    using session::session;

    void start() {
        socket().async_wait(socket_type::wait_read, [this](std::error_code error) {
            require(!error, "async_wait failed");
            forward();
            start();
        });
    }
};

class reading_session : public session {
public:
    reading_session(asio::io_context& context, relay& work, std::size_t index)
        : session{context, work, index}, buffer_(work.read_size()) {}

    void start() {
        socket().async_read_some(asio::buffer(buffer_), [this](std::error_code error, std::size_t size) {
            require(!error, "async_read_some failed");
            pass_on(std::span{buffer_}.first(size));
            start();
        });
    }

private:
    std::vector<std::byte> buffer_;
};

/// The cheap way to a deadline: each wait only moves a time point, which a second chain of handlers watches.
class watchdog_session : public session {
public:
    using session::session;

    void start() {
        wait();
        watch();
    }

private:
    void wait() {
        deadline_ = clock::now() + relay::patience;
        socket().async_wait(socket_type::wait_read, [this](std::error_code error) {
            require(!error, "async_wait failed or timed out");
            forward();
            wait();
        });
    }

    void watch() {
        timer_.expires_at(deadline_);
        timer_.async_wait([this](std::error_code /*error*/) {
            if (deadline_ <= clock::now())
                socket().cancel();
            else
                watch();
        });
    }

    clock::time_point deadline_;
    timer timer_{socket().get_executor()};
};

/// The direct way to a deadline, and the like of coselect's: `co_await (wait || timer)`.
class racing_session : public session {
public:
    using session::session;

    void start() {
        asio::co_spawn(socket().get_executor(), run(),
                       [](const std::exception_ptr& error) { require(!error, "an Asio coroutine threw"); });
    }

private:
    asio::awaitable<void, executor> run() {
        using asio::experimental::awaitable_operators::operator||;
        constexpr asio::use_awaitable_t<executor> awaited;
        timer limit{socket().get_executor()};
        for (;;) {
            limit.expires_after(relay::patience);
            const auto winner =
                co_await (socket().async_wait(socket_type::wait_read, awaited) || limit.async_wait(awaited));
            require(winner.index() == 0, "a wait timed out");
            forward();
        }
    }
};

template <class Session>
void serve_by_asio(relay& work) {
    asio::io_context context{ASIO_CONCURRENCY_HINT_UNSAFE};
    std::deque<Session> sessions;
    for (std::size_t at = 0; at < work.routes().size(); ++at)
        sessions.emplace_back(context, work, at).start();
    // Posted, so that the coroutines have started by then.
    asio::post(context, [&work] { work.start(); });
    context.run();
}

} // namespace

void add_asio(catalogue& all) {
    add_relay(all, "asio-wait", serve_by_asio<waiting_session>);
    add_relay(all, "asio-read", serve_by_asio<reading_session>);
    add_relay(all, "asio-deadline-race", serve_by_asio<racing_session>);
    add_relay(all, "asio-deadline-watchdog", serve_by_asio<watchdog_session>);
}

} // namespace bench
