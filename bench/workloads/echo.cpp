#include "workloads/echo.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

namespace bench {
namespace {

/// Loopback delivers this much in one piece, so that every contender makes one read for each request.
constexpr std::size_t largest_message = 4096;

/// Twice the message: libuv takes a full buffer as a sign to read again.
std::size_t buffer_size(dimensions size) {
    require(size.size() == 2 && size[1] <= largest_message, "the size is CONNECTIONSxBYTES, to 4096 bytes");
    return 2 * size[1];
}

template <class Value>
void set_option(const unique_fd& socket, int level, int option, const Value& value) {
    checked(::setsockopt(socket.get(), level, option, &value, sizeof value), "setsockopt");
}

class loopback_listener {
public:
    loopback_listener() {
        address_.sin_family = AF_INET;
        address_.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        socklen_t size = sizeof address_;
        checked(::bind(socket_.get(), address(), size), "bind");
        checked(::listen(socket_.get(), 1), "listen");
        checked(::getsockname(socket_.get(), address(), &size), "getsockname");
    }

    connection connect() {
        unique_fd client{::socket(AF_INET, SOCK_STREAM, 0), "socket"};
        checked(::connect(client.get(), address(), sizeof address_), "connect");
        connection ends{{::accept(socket_.get(), nullptr, nullptr), "accept"}, std::move(client)};
        for (const unique_fd* end : {&ends.near, &ends.far}) {
            checked(::fcntl(end->get(), F_SETFL, O_NONBLOCK), "fcntl");
            set_option(*end, IPPROTO_TCP, TCP_NODELAY, 1);
        }
        // The client answers the server's close with a reset, or TIME_WAIT would pile up over the runs.
        set_option(ends.far, SOL_SOCKET, SO_LINGER, linger{1, 0});
        return ends;
    }

private:
    sockaddr* address() noexcept { return reinterpret_cast<sockaddr*>(&address_); }

    unique_fd socket_{::socket(AF_INET, SOCK_STREAM, 0), "socket"};
    sockaddr_in address_{};
};

} // namespace

echo::echo(dimensions size, meter& window)
    : relay{window, size[0], buffer_size(size)}, message_size_{size[1]} {
    reserve_descriptors(2 * in_flight());
    loopback_listener listener;
    std::vector<unique_fd> client_sockets;
    while (sockets_.size() < in_flight()) {
        connection ends = listener.connect();
        add_route({ends.near.get(), ends.near.get()});
        sockets_.push_back(std::move(ends.near));
        client_sockets.push_back(std::move(ends.far));
    }
    client_.emplace(partner::kind::process, [&] {
        sockets_.clear();
        run_echo_client(client_sockets, message_size_, *ledger_);
    });
    window.expect(4 * in_flight(), in_flight());
}

bool echo::accept(std::size_t /*index*/, std::span<std::byte> bytes) {
    require(bytes.size() == message_size_, "a read did not give one whole request");
    const bool was_measuring = window().measuring();
    const bool more = window().tick();
    if (window().measuring() != was_measuring) ledger_->measuring = !was_measuring;
    if (more)
        ++echoed_;
    else
        retire(1);
    return more;
}

void echo::disown() noexcept {
    for (unique_fd& socket : sockets_) socket.release();
}

void echo::verify() {
    sockets_.clear();
    if (client_) client_->join();
    require(finished() && ledger_->replies == echoed_, "the client did not get every reply");
    window().note("median_latency_ns", static_cast<double>(ledger_->median.count()));
    window().note("p99_latency_ns", static_cast<double>(ledger_->percentile_99.count()));
}

} // namespace bench
