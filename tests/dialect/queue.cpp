#include "fixtures.hpp"

#include <mqueue.h>

using namespace fixtures;

namespace {

template <class Awaitable>
auto finish(Awaitable waited) {
    return cs::run([&]() -> cs::task<cs::result<short>> { co_return co_await waited; });
}

} // namespace

TEST_CASE("a System V queue is readable with a message, even an empty one, which stays there") {
    const test_queue messages;
    CHECK(finish(cs::readable(cs::sysv_queue{messages.id}, 2ms)).error() == std::errc::timed_out);
    const meanwhile later{[&] { messages.send(0); }};
    CHECK(finish(cs::readable(cs::sysv_queue{messages.id})) == POLLIN);
    CHECK(finish(cs::readable(cs::sysv_queue{messages.id}, 0s)) == POLLIN);
    CHECK(messages.receive());
    CHECK_FALSE(messages.receive());
}

TEST_CASE("Q7: a queue is writable when a message of the usual size, or of a stated one, fits") {
    const test_queue messages;
    CHECK(finish(cs::writable(cs::sysv_queue{messages.id}, 0s)) == POLLOUT);
    messages.fill(999);
    CHECK(finish(cs::writable(cs::sysv_queue{messages.id}, 2ms)).error() == std::errc::timed_out);
    CHECK(finish(cs::writable(cs::sysv_queue{.id = messages.id, .message_size = 1}, 0s)) == POLLOUT);
    const meanwhile later{[&] { messages.receive(); }};
    CHECK(finish(cs::writable(cs::sysv_queue{messages.id})) == POLLOUT);
    CHECK(messages.send(999));
}

TEST_CASE("a queue that is full of empty messages is not writable") {
    const test_queue messages;
    msqid_ds state{};
    must(::msgctl(messages.id, IPC_STAT, &state));
    state.msg_qbytes = 8;
    must(::msgctl(messages.id, IPC_SET, &state));
    messages.fill(0);
    CHECK(finish(cs::writable(cs::sysv_queue{messages.id}, 0s)).error() == std::errc::timed_out);
}

TEST_CASE("a queue that is removed, negative or given no delay fails the wait") {
    const test_queue messages;
    CHECK(finish(cs::readable(cs::sysv_queue{messages.id, 0ms})).error() == std::errc::invalid_argument);
    CHECK(finish(cs::readable(cs::sysv_queue{-1})).error() == std::errc::bad_file_descriptor);
    const meanwhile later{[&] { messages.remove(); }};
    CHECK(finish(cs::readable(cs::sysv_queue{messages.id})).error() == std::errc::bad_file_descriptor);
    CHECK_THROWS_AS(cs::set_queue_delay(0ms), std::invalid_argument);
}

TEST_CASE("a queue that the caller may not read is refused") {
    if (skipped(::geteuid() != 0, "only root can become another user")) return;
    const test_queue messages;
    CHECK(in_child([&] {
              if (skipped(::setuid(65534) != 0, "there is no second user here")) return;
              expect(finish(cs::readable(cs::sysv_queue{messages.id})).error() ==
                     std::errc::permission_denied);
              pollmsg entry{messages.id, POLLIN, 0};
              expect(zos::poll(&entry, packed(1, 0), 0) == packed(1, 0) && entry.revents == POLLERR);
              int id = messages.id;
              fd_set* const list = reinterpret_cast<fd_set*>(&id);
              expect(error_of(zos::select(packed(1, 0), list, nullptr, nullptr, &no_wait)) == EACCES);
          }) == 0);
}

TEST_CASE("a queue is noticed within its delay, and sampled no more often once it has been idle") {
    const test_queue messages;
    cs::options virtual_time;
    virtual_time.virtual_time = true;
    const cs::reactor own{virtual_time};
    const std::chrono::nanoseconds usual = cs::queue_delay();
    for (const auto delay : {3ms, 250ms}) {
        cs::set_queue_delay(delay);
        cs::deadline bound;
        const auto send_late = [&]() -> cs::task<> {
            co_await cs::sleep_for(100 * delay);
            messages.send();
            bound = delay + 1ns;
        };
        cs::task_group sender;
        sender.spawn(send_late());
        const auto calls = own.stats().system_calls;
        CHECK(finish(cs::readable(cs::sysv_queue{messages.id})) == POLLIN);
        CHECK_FALSE(bound.expired());
        CHECK(own.stats().system_calls - calls < 500);
        CHECK(messages.receive());
    }
    cs::set_queue_delay(usual);
}

TEST_CASE("queues wait beside other sources, and a cancelled wait leaves no timer") {
    const test_queue idle;
    const test_queue busy;
    const channel ends = make_pipe();
    const meanwhile later{[&] {
        busy.send();
        put(ends.far);
    }};
    cs::run([&]() -> cs::task<> {
        const cs::sysv_queue first{idle.id, 1ms};
        const cs::sysv_queue second{busy.id};
        const auto ready =
            co_await cs::wait(cs::readable(first), cs::readable(second), cs::readable(ends.near));
        CHECK(ready == 0b110);
        co_await cs::when_any(cs::readable(first), cs::sleep_for(2ms));
        const auto sleeps = cs::this_reactor().stats().sleeps;
        co_await cs::sleep_for(20ms);
        CHECK(cs::this_reactor().stats().sleeps - sleeps < 5);
    });
}

TEST_CASE("a POSIX queue is a descriptor") {
    const std::string name = "/coselect-test-" + std::to_string(::getpid());
    const mqd_t opened = ::mq_open(name.c_str(), O_RDWR | O_CREAT | O_EXCL, 0600, nullptr);
    if (skipped(opened < 0, "this system gives no POSIX message queue")) return;
    ::mq_unlink(name.c_str());
    const descriptor messages{opened};
    CHECK(finish(cs::writable(messages)) == POLLOUT);
    const meanwhile later{[&] { must(::mq_send(messages, "x", 1, 0)); }};
    CHECK(finish(cs::readable(messages)) == POLLIN);
}
