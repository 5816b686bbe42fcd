// Tasks inside a libuv loop, which stays idle when they do.
#include "support/command_line.hpp"

#include <coselect/coselect.hpp>

#include <uv.h>

namespace cs = coselect;
using namespace std::chrono_literals;

void check(int status) {
    if (status < 0) throw std::runtime_error{uv_strerror(status)};
}

/// Has libuv drive this thread's reactor: a poll handle for its descriptor, and a timer for its deadline.
class bridge {
public:
    explicit bridge(uv_loop_t* loop) {
        poll_.data = timer_.data = this;
        check(uv_timer_init(loop, &timer_));
        check(uv_poll_init(loop, &poll_, reactor_.descriptor()));
        check(uv_poll_start(&poll_, UV_READABLE, [](uv_poll_t* poll, int, int) { turn(poll->data); }));
    }

    /// The handles have closed when `uv_run` returns.
    void close() {
        uv_close(reinterpret_cast<uv_handle_t*>(&poll_), nullptr);
        uv_close(reinterpret_cast<uv_handle_t*>(&timer_), nullptr);
        closed_ = true;
    }

    int turns = 0;

private:
    static void turn(void* data) {
        bridge& self = *static_cast<bridge*>(data);
        ++self.turns;
        self.reactor_.run_ready();
        const cs::deadline next = self.reactor_.next_deadline();
        if (self.closed_ || next.is_forever()) return check(uv_timer_stop(&self.timer_));
        // libuv 1.44 runs a timer of 0 ms again without polling, so a busy task would starve its other
        // handles.
        const auto left = std::max(1ms, std::chrono::ceil<std::chrono::milliseconds>(next.remaining()));
        uv_update_time(self.timer_.loop);
        check(uv_timer_start(
            &self.timer_, [](uv_timer_t* timer) { turn(timer->data); },
            static_cast<std::uint64_t>(left.count()), 0));
    }

    cs::reactor reactor_{{.embedded = true}};
    uv_poll_t poll_{};
    uv_timer_t timer_{};
    bool closed_ = false;
};

cs::task<> demonstrate(uv_loop_t* loop, bridge& host) {
    cs::ecb done;
    uv_work_t work{};
    work.data = &done;
    const auto in_pool = [](uv_work_t* /*request*/) { uv_sleep(20); };
    const auto in_loop = [](uv_work_t* request, int) { static_cast<cs::ecb*>(request->data)->post(42); };
    check(uv_queue_work(loop, &work, in_pool, in_loop));
    const std::uint32_t code = co_await done;
    std::cout << "a libuv callback posted code " << code << '\n';

    const int before = host.turns;
    co_await cs::sleep_for(500ms);
    std::cout << "wake-ups in a sleep of 500 ms: " << host.turns - before << '\n';
    host.close();
}

int main(int argc, char** argv) try {
    example::command_line{argc, argv, "libuv"}.finish();
    uv_loop_t* loop = uv_default_loop();
    bridge host{loop};
    cs::task_group tasks;
    tasks.spawn(demonstrate(loop, host)); // This makes the descriptor readable.
    uv_run(loop, UV_RUN_DEFAULT);
    check(uv_loop_close(loop));
} catch (const std::exception& error) {
    return example::report(error);
}
