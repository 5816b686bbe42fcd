// libuv in both its ways: poll handles, which report readiness, and streams, which move the bytes.
#include "contenders/contenders.hpp"
#include "workloads/relay.hpp"

#include <uv.h>

#include <deque>

namespace bench {
namespace {

/// Owns its handles, as they must outlive their closing, which takes a turn of the loop.
template <class Watcher>
class event_loop : immovable {
public:
    explicit event_loop(relay& work) {
        checked_code(::uv_loop_init(&loop_), "uv_loop_init");
        for (std::size_t at = 0; at < work.routes().size(); ++at) watchers_.emplace_back(loop_, work, at);
    }
    ~event_loop() {
        ::uv_walk(
            &loop_, [](uv_handle_t* handle, void* /*unused*/) { ::uv_close(handle, nullptr); }, nullptr);
        run();
        checked_code(::uv_loop_close(&loop_), "uv_loop_close");
    }

    void run() noexcept { ::uv_run(&loop_, UV_RUN_DEFAULT); }

private:
    uv_loop_t loop_{};
    std::deque<Watcher> watchers_;
};

class poll_watcher : immovable {
public:
    poll_watcher(uv_loop_t& loop, relay& work, std::size_t index) : work_{work}, index_{index} {
        checked_code(::uv_poll_init(&loop, &handle_, work.routes()[index].in), "uv_poll_init");
        handle_.data = this;
        checked_code(::uv_poll_start(&handle_, UV_READABLE, on_readable), "uv_poll_start");
    }

private:
    static void on_readable(uv_poll_t* handle, int status, int /*events*/) {
        checked_code(status, "libuv poll");
        const poll_watcher& self = *static_cast<poll_watcher*>(handle->data);
        self.work_.forward(self.index_);
        if (self.work_.finished()) ::uv_stop(handle->loop);
    }

    relay& work_;
    std::size_t index_;
    uv_poll_t handle_{};
};

/// A TCP handle takes any stream socket, and reads and writes as a pipe handle would.
class stream_watcher : immovable {
public:
    stream_watcher(uv_loop_t& loop, relay& work, std::size_t index)
        : work_{work}, index_{index}, buffer_(work.read_size()) {
        const route ends = work.routes()[index];
        uv_stream_t* source = open(loop, in_, ends.in);
        sink_ = ends.out == ends.in ? source : open(loop, out_, ends.out);
        checked_code(::uv_read_start(source, lend_buffer, on_read), "uv_read_start");
    }

private:
    uv_stream_t* open(uv_loop_t& loop, uv_tcp_t& handle, int fd) {
        checked_code(::uv_tcp_init(&loop, &handle), "uv_tcp_init");
        checked_code(::uv_tcp_open(&handle, fd), "uv_tcp_open");
        handle.data = this;
        return reinterpret_cast<uv_stream_t*>(&handle);
    }

    static void lend_buffer(uv_handle_t* handle, std::size_t /*suggested*/, uv_buf_t* lent) {
        std::vector<std::byte>& buffer = static_cast<stream_watcher*>(handle->data)->buffer_;
        *lent = {reinterpret_cast<char*>(buffer.data()), buffer.size()};
    }

    static void on_read(uv_stream_t* source, ssize_t size, const uv_buf_t* lent) {
        if (checked_code(static_cast<int>(size), "libuv read") == 0) return;
        stream_watcher& self = *static_cast<stream_watcher*>(source->data);
        const uv_buf_t filled{lent->base, static_cast<std::size_t>(size)};
        if (self.work_.accept(self.index_, std::span{self.buffer_}.first(filled.len)))
            require(::uv_try_write(self.sink_, &filled, 1) == size, "uv_try_write was cut short");
        if (self.work_.finished()) ::uv_stop(source->loop);
    }

    relay& work_;
    std::size_t index_;
    std::vector<std::byte> buffer_;
    uv_stream_t* sink_ = nullptr;
    uv_tcp_t in_{};
    uv_tcp_t out_{};
};

template <class Watcher>
void serve_by_libuv(relay& work) {
    event_loop<Watcher> loop{work};
    work.start();
    loop.run();
}

} // namespace

void add_libuv(catalogue& all) {
    // The first loop opens a pipe for the whole process, which libuv closes by number in each forked child.
    // It must not be opened in the descriptor table of one run.
    checked_code(::uv_loop_close(::uv_default_loop()), "uv_loop_close");
    add_relay(all, "libuv-poll", serve_by_libuv<poll_watcher>);
    add_relay(all, "libuv-stream", [](relay& work) {
        serve_by_libuv<stream_watcher>(work);
        work.disown();
    });
}

} // namespace bench
