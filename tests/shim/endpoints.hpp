// Descriptors of every kind, and the things that can happen to them.
#pragma once

#include <support/fixtures.hpp>

#include <arpa/inet.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <termios.h>

#include <random>

namespace fixtures {

class dice {
public:
    explicit dice(unsigned seed) : engine_(seed) {}
    /// From 0 to `sides - 1`, the same with any standard library.
    int roll(std::size_t sides) { return static_cast<int>(engine_() % sides); }
    bool one_in(std::size_t sides) { return roll(sides) == 0; }
    template <class Range>
    auto& pick(Range& range) {
        return range[static_cast<std::size_t>(roll(std::size(range)))];
    }

private:
    std::mt19937 engine_;
};

/// A descriptor to wait on, with the far end that changes its state.
class endpoint : cs::detail::immovable {
public:
    enum class kind : std::uint8_t {
        tcp,
        listener,
        udp,
        unix_stream,
        unix_datagram,
        pipe_reader,
        pipe_writer,
        fifo,
        terminal,
        terminal_master,
        event,
        // The rest never change, and most end a wait at once.
        unconnected,
        file,
        null_device,
        path_only,
        closed,
    };
    enum class change : std::uint8_t { feed, drain, fill, make_room, urgent, half_close, hang_up, reset };
    static constexpr std::size_t changing_kinds = 11, kinds = 16, changes = 8;

    /// Puts it on the first free number from `lowest`.
    endpoint(kind made, int lowest) : kind_(made) {
        channel ends = open(made);
        near_ = descriptor{::fcntl(ends.near, F_DUPFD_CLOEXEC, made == kind::closed ? 950 : lowest)};
        far_ = std::move(ends.far);
        fd_ = near_;
        for (const int end : {fd_, int{far_}}) ::fcntl(end, F_SETFL, O_NONBLOCK);
        if (made == kind::closed) near_.close();
    }
    ~endpoint() { cs::forget_fd(fd_); }

    [[nodiscard]] int fd() const { return fd_; }
    [[nodiscard]] const std::string& history() const { return history_; }

    /// A change that does not apply to this kind fails in the kernel, and changes nothing.
    void apply(change what) {
        history_ += " " + std::to_string(static_cast<int>(what));
        if (static_cast<std::size_t>(kind_) >= changing_kinds) return;
        switch (what) {
        case change::feed: return feed();
        case change::drain: return drain(near_);
        case change::fill: return fill_up();
        case change::make_room: ::tcflow(near_, TCOON); return drain(far_);
        case change::urgent: ::send(far_, "!", 1, MSG_OOB); return;
        case change::half_close: ::shutdown(far_, SHUT_WR); return;
        case change::hang_up: return far_.close();
        case change::reset: return kind_ == kind::tcp && far_ >= 0 ? reset(far_) : far_.close();
        }
    }

private:
    static channel swapped(channel ends) { return {std::move(ends.far), std::move(ends.near)}; }
    static channel alone(int fd) { return {descriptor{fd}, {}}; }

    static channel open(kind made) {
        switch (made) {
        case kind::tcp: return open_tcp();
        case kind::listener: return {make_listener(), {}};
        case kind::udp: return open_udp();
        case kind::unix_stream: return make_socket_pair();
        case kind::unix_datagram: return make_socket_pair(SOCK_DGRAM);
        case kind::pipe_reader: return make_pipe();
        case kind::pipe_writer: return swapped(make_pipe());
        case kind::fifo: return open_fifo();
        case kind::terminal: return open_terminal();
        case kind::terminal_master: return swapped(open_terminal());
        case kind::event: return open_event();
        case kind::unconnected: return alone(::socket(AF_INET, SOCK_STREAM, 0));
        case kind::file: return alone(::memfd_create("file", 0));
        case kind::path_only: return alone(::open("/", O_PATH));
        default: return alone(::open("/dev/null", O_RDWR));
        }
    }

    static channel open_tcp() {
        channel ends = make_tcp_pair();
        const int small = 4096;
        must(::setsockopt(ends.near, SOL_SOCKET, SO_SNDBUF, &small, sizeof small));
        return ends;
    }

    static channel open_udp() {
        channel ends{descriptor{::socket(AF_INET, SOCK_DGRAM, 0)},
                     descriptor{::socket(AF_INET, SOCK_DGRAM, 0)}};
        const auto any_port = cs::socket_address::ip("127.0.0.1", 0).value();
        for (const int end : {int{ends.near}, int{ends.far}})
            must(::bind(end, any_port.data(), any_port.size()));
        for (const auto& [from, to] : {std::pair<int, int>{ends.near, ends.far}, {ends.far, ends.near}}) {
            const auto address = cs::socket_address::local_of(to).value();
            must(::connect(from, address.data(), address.size()));
        }
        return ends;
    }

    static channel open_fifo() {
        const auto path =
            std::filesystem::temp_directory_path() / ("coselect-fifo-" + std::to_string(::getpid()));
        must(::mkfifo(path.c_str(), 0600));
        channel ends{descriptor{::open(path.c_str(), O_RDONLY | O_NONBLOCK)},
                     descriptor{::open(path.c_str(), O_WRONLY)}};
        std::filesystem::remove(path);
        return ends;
    }

    static channel open_terminal() {
        descriptor master{::posix_openpt(O_RDWR | O_NOCTTY)};
        must(::unlockpt(master));
        descriptor terminal{::open(::ptsname(master), O_RDWR | O_NOCTTY)};
        return {std::move(terminal), std::move(master)};
    }

    static channel open_event() {
        descriptor counter{::eventfd(0, 0)};
        descriptor duplicate{::dup(counter)};
        return {std::move(counter), std::move(duplicate)};
    }

    void feed() {
        if (kind_ == kind::listener) {
            far_ = dial(near_);
            ::fcntl(far_, F_SETFL, O_NONBLOCK);
        } else {
            std::ignore = ::write(far_, "1234567\n", 8); // A count for an eventfd, a line for a terminal.
        }
    }

    static void drain(int fd) {
        static char bytes[1 << 16];
        while (::read(fd, bytes, sizeof bytes) > 0) {
        }
    }

    void fill_up() const {
        if (kind_ == kind::event) {
            drain(near_);
            ::eventfd_write(near_, UINT64_MAX - 1);
        } else if (kind_ == kind::terminal || kind_ == kind::terminal_master) {
            ::tcflow(near_,
                     TCOOFF); // One that was filled by writing regains room, and wakes not even poll(2).
        } else if (kind_ != kind::udp || far_ >= 0) { // A closed port may be someone else's by now.
            static const std::string block(8192, 'f');
            for (int round = 0; round < 64 && ::write(near_, block.data(), block.size()) > 0;) ++round;
        }
    }

    kind kind_;
    descriptor near_;
    descriptor far_;
    int fd_ = -1;
    std::string history_ = "kind " + std::to_string(static_cast<int>(kind_)) + ", changes";
};

} // namespace fixtures
