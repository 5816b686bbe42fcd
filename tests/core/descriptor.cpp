#include <support/fixtures.hpp>

#include <sys/eventfd.h>

using namespace fixtures;

namespace {

using wait_log = std::vector<cs::result<short>>;

cs::task<> log_wait(wait_log& log, int fd, short events, cs::deadline limit = cs::forever) {
    log.push_back(co_await cs::ready(fd, events, limit));
}

std::vector<int> events_of(const wait_log& log) {
    std::vector<int> events;
    for (const auto& each : log) events.push_back(each.value_or(-1));
    return events;
}

cs::task<> until_logged(const wait_log& log, std::size_t count) {
    for (const cs::deadline limit = patience; log.size() < count && !limit.expired();)
        co_await cs::sleep_for(1ms);
}

} // namespace

TEST_CASE("readiness is level-triggered, and a zero timeout only looks") {
    cs::run([]() -> cs::task<> {
        const channel ends = make_pipe();
        const auto sleeps = cs::this_reactor().stats().sleeps;
        const auto empty = co_await cs::readable(ends.near, 0s);
        CHECK(empty.error() == std::errc::timed_out);
        put(ends.far);
        const auto at_once = co_await cs::readable(ends.near, 0s);
        const auto in_the_past = co_await cs::readable(ends.near, steady::now() - 1s);
        CHECK(cs::this_reactor().stats().sleeps == sleeps);
        const auto again = co_await cs::readable(ends.near);
        const auto room = co_await cs::writable(ends.far);
        CHECK((at_once == POLLIN && in_the_past == POLLIN && again == POLLIN && room == POLLOUT));
        CHECK((::fcntl(ends.near, F_GETFL) & O_NONBLOCK) == 0);
    });
}

TEST_CASE("a descriptor that is not open is an error, and the reactor carries on") {
    cs::run([]() -> cs::task<> {
        const int closed = make_pipe().near;
        for (const int fd : {-1, closed, 19'999, INT_MAX}) {
            CAPTURE(fd);
            const auto waited = co_await cs::readable(fd);
            const auto looked = co_await cs::writable(fd, 0s);
            const auto urgent = co_await cs::exceptional(fd, patience);
            CHECK(waited.error() == std::errc::bad_file_descriptor);
            CHECK(looked.error() == std::errc::bad_file_descriptor);
            CHECK(urgent.error() == std::errc::bad_file_descriptor);
        }
        const channel ends = make_pipe();
        const auto room = co_await cs::writable(ends.far);
        CHECK(room == POLLOUT);
    });
}

TEST_CASE("an error or a hang-up ends any wait, with the kernel's revents") {
    cs::run([]() -> cs::task<> {
        for (const short events : std::initializer_list<short>{0, POLLIN, POLLPRI, POLLIN | POLLRDHUP}) {
            CAPTURE(events);
            channel pipe = make_pipe();
            channel tcp = make_tcp_pair();
            wait_log log;
            cs::task_group group;
            group.spawn(log_wait(log, pipe.near, events));
            co_await settle();
            pipe.far.close();
            co_await group.join();
            group.spawn(log_wait(log, tcp.near, events));
            co_await settle();
            reset(tcp.far);
            co_await group.join();
            CHECK(log.at(0) == POLLHUP);
            CHECK(log.at(1) == kernel_events(tcp.near, events));
        }
    });
}

TEST_CASE("ordinary data and a half-close wake no wait for something else") {
    cs::run([]() -> cs::task<> {
        const channel tcp = make_tcp_pair();
        const channel local = make_socket_pair();
        fill(local.near);
        wait_log log;
        cs::task_group group;
        group.spawn(log_wait(log, tcp.near, POLLPRI));
        group.spawn(log_wait(log, local.near, POLLOUT));
        group.spawn(log_wait(log, local.near, 0));
        co_await settle();
        put(tcp.far);
        must(::shutdown(local.far, SHUT_WR));
        const auto before = cs::this_reactor().stats();
        co_await cs::sleep_for(30ms);
        CHECK(log.empty());
        CHECK(cs::this_reactor().stats().system_calls - before.system_calls < 20);

        must(::send(tcp.far, "!", 1, MSG_OOB));
        co_await until_logged(log, 1);
        while (kernel_events(local.far, POLLIN) != 0) take(local.far);
        co_await until_logged(log, 2);
        CHECK(events_of(log) == std::vector<int>{POLLPRI, POLLOUT});
    });
}

TEST_CASE("a wake-up that leaves nothing to read ends no wait") {
    cs::run([]() -> cs::task<> {
        const channel tcp = make_tcp_pair();
        const descriptor counter{::eventfd(0, EFD_CLOEXEC)};
        wait_log log;
        cs::task_group group;
        group.spawn(log_wait(log, tcp.near, POLLIN));
        group.spawn(log_wait(log, counter, POLLIN));
        co_await settle();
        must(::send(tcp.far, "!", 1, MSG_OOB));
        must(::eventfd_write(counter, 0));
        co_await cs::sleep_for(5ms);
        CHECK(log.empty());
        put(tcp.far);
        must(::eventfd_write(counter, 1));
        co_await group.join();
        CHECK(events_of(log) == std::vector<int>{POLLIN, POLLIN});
    });
}

TEST_CASE("files and /dev/null are always ready, beside a pipe that is not") {
    cs::run([]() -> cs::task<> {
        const descriptor file{::open("/tmp", O_TMPFILE | O_RDWR, 0600)};
        const descriptor null{::open("/dev/null", O_RDWR)};
        const channel idle = make_pipe();
        const auto all = co_await cs::wait(cs::readable(file), cs::writable(file), cs::readable(null),
                                           cs::writable(null), cs::readable(idle.near));
        CHECK(all == 0b01111);
        const auto urgent = co_await cs::exceptional(file, 2ms);
        const auto nothing = co_await cs::ready(null, 0, 2ms);
        CHECK(urgent.error() == std::errc::timed_out);
        CHECK(nothing.error() == std::errc::timed_out);
        put(idle.far);
        const auto later = co_await cs::readable(idle.near);
        CHECK(later == POLLIN);
    });
}

TEST_CASE("once a wait has ended, close takes effect at once") {
    bool cancel = false;
    SUBCASE("by a timeout") {}
    SUBCASE("by cancellation") { cancel = true; }
    cs::run([&]() -> cs::task<> {
        // Others complete meanwhile: the kernel runs only some of them in one entry.
        std::vector<channel> busy(200);
        wait_log log;
        cs::task_group others;
        for (channel& each : busy) others.spawn(log_wait(log, (each = make_pipe()).near, POLLIN));

        channel ends = make_socket_pair();
        descriptor listener = make_listener();
        const auto address = cs::socket_address::local_of(listener).value();
        cs::task_group group;
        group.spawn(log_wait(log, ends.near, POLLIN, cancel ? cs::deadline{} : 1ms));
        group.spawn(log_wait(log, listener, POLLIN, cancel ? cs::deadline{} : 1ms));
        co_await settle();
        for (const channel& each : busy) put(each.far);
        if (cancel) group.cancel();
        co_await group.join();
        ends.near.close();
        listener.close();
        char byte = 0;
        CHECK(::recv(ends.far, &byte, 1, MSG_DONTWAIT) == 0);
        CHECK(cs::listen_at(address).has_value());
        co_await others.join();
    });
}

TEST_CASE("cancelling a wait on many sockets lets go of all, even those just woken and drained") {
    cs::run([]() -> cs::task<> {
        std::vector<channel> sockets;
        std::vector<pollfd> entries;
        for (int made = 0; made < 300; ++made) {
            sockets.push_back(make_socket_pair());
            entries.push_back({sockets.back().near, POLLIN, 0});
        }
        cs::task_group group;
        group.spawn([&]() -> cs::task<> { static_cast<void>(co_await cs::poll(entries)); });
        co_await settle();
        for (std::size_t at = 0; at < sockets.size(); at += 3) {
            put(sockets[at].far);
            take(sockets[at].near);
        }
        group.cancel();
        std::size_t hung_up = 0;
        for (channel& each : sockets) {
            each.near.close();
            hung_up += (kernel_events(each.far, POLLIN) & POLLHUP) != 0 ? 1U : 0U;
        }
        CHECK(hung_up == sockets.size());
    });
}

TEST_CASE("a wait on a closed number never hears of the file that takes the number") {
    bool cancel = false;
    SUBCASE("and times out") {}
    SUBCASE("and is cancelled") { cancel = true; }
    cs::run([&]() -> cs::task<> {
        const channel old_pipe = make_pipe();
        wait_log log;
        cs::task_group group;
        group.spawn(log_wait(log, old_pipe.near, POLLIN, cancel ? cs::deadline{} : 300ms));
        co_await cs::yield();
        const channel new_pipe = make_pipe();
        must(::dup2(new_pipe.near, old_pipe.near));
        put(new_pipe.far);
        const auto fresh = co_await cs::readable(old_pipe.near);
        CHECK(fresh == POLLIN);
        co_await settle();
        if (cancel) group.cancel();
        co_await group.join();
        REQUIRE(log.size() == (cancel ? 0 : 1));
        if (!cancel) CHECK(log[0].error() == std::errc::timed_out);
    });
}

TEST_CASE("closing a waited socket that has a duplicate leaves the reactor working") {
    cs::run([]() -> cs::task<> {
        channel ends = make_socket_pair();
        fill(ends.near);
        const descriptor duplicate{::dup(ends.near)};
        int live = 0;
        cs::task_group group;
        for (const short events : std::initializer_list<short>{POLLIN, POLLOUT})
            group.spawn([&, events]() -> cs::task<> {
                const counted held{live};
                static_cast<void>(co_await cs::ready(ends.near, events));
                FAIL_CHECK("resumed");
            });
        co_await settle();
        CHECK(live == 2);
        ends.near.close();
        group.cancel();
        CHECK(live == 0);

        const channel other = make_pipe(); // Takes the closed number.
        put(ends.far);
        const auto before = cs::this_reactor().stats().sleeps;
        const auto idle = co_await cs::readable(other.near, 20ms);
        CHECK(idle.error() == std::errc::timed_out);
        CHECK(cs::this_reactor().stats().sleeps - before <= 3);
        put(other.far);
        const auto served = co_await cs::readable(other.near);
        CHECK(served == POLLIN);
    });
}

TEST_CASE("close_fd and forget_fd end every kind of wait as not valid") {
    bool close = false;
    SUBCASE("forget_fd") {}
    SUBCASE("close_fd, and the number is used again") { close = true; }
    cs::run([&]() -> cs::task<> {
        channel ends = make_socket_pair();
        const int fd = ends.near;
        wait_log log;
        pollfd entries[] = {{ends.far, POLLIN, 0}, {fd, POLLIN, 0}};
        cs::fd_bits bits;
        bits.set(fd);
        cs::result<int> polled;
        cs::result<int> selected;
        cs::task_group group;
        group.spawn(log_wait(log, fd, POLLIN));
        group.spawn(log_wait(log, fd, POLLPRI));
        group.spawn([&]() -> cs::task<> { polled = co_await cs::poll(entries); });
        group.spawn([&]() -> cs::task<> { selected = co_await cs::select(fd + 1, &bits, nullptr, nullptr); });
        co_await settle();
        channel reuse;
        if (close) {
            CHECK(cs::close_fd(ends.near.release()) == 0);
            CHECK(take(ends.far).empty());
            reuse = make_pipe();
            REQUIRE(reuse.near == fd);
        } else {
            cs::forget_fd(fd);
        }
        co_await group.join();
        REQUIRE(log.size() == 2);
        for (const auto& each : log) CHECK(each.error() == std::errc::bad_file_descriptor);
        CHECK(polled == (close ? 2 : 1));
        CHECK(entries[1].revents == POLLNVAL);
        CHECK(selected.error() == std::errc::bad_file_descriptor);
        CHECK(bits.test(fd));
    });
    CHECK(cs::close_fd(-1) == -1);
    CHECK(errno == EBADF);
}

TEST_CASE("data that comes with the timeout gives one outcome, and leaves the next wait alone") {
    cs::run([]() -> cs::task<> {
        const channel ends = make_pipe();
        const channel idle = make_pipe();
        wait_log log;
        cs::task_group group;
        group.spawn([&]() -> cs::task<> {
            co_await log_wait(log, ends.near, POLLIN, 1ms);
            co_await log_wait(log, idle.near, POLLIN, 10ms);
        });
        group.spawn([&]() -> cs::task<> {
            put(ends.far);
            std::this_thread::sleep_for(5ms);
            co_return;
        });
        co_await group.join();
        REQUIRE(log.size() == 2);
        CHECK(log[0] == POLLIN);
        CHECK(log[1].error() == std::errc::timed_out);
    });
}

TEST_CASE("a wait that completes and is cancelled in one turn does not reach its successor") {
    cs::run([]() -> cs::task<> {
        const channel first = make_pipe();
        const channel second = make_pipe();
        put(first.far);
        wait_log log;
        for (int turns = 1; turns < 4; ++turns) {
            cs::task_group group;
            group.spawn(log_wait(log, first.near, POLLIN));
            for (int turn = 0; turn < turns; ++turn) co_await cs::yield();
            group.cancel();
            log.clear();
            group.spawn(log_wait(log, second.near, POLLIN)); // malloc gives it the same frame.
            co_await settle();
            CHECK(log.empty());
            put(second.far);
            co_await group.join();
            CHECK(events_of(log) == std::vector<int>{POLLIN});
            take(second.near);
        }
    });
}

TEST_CASE("cancelling one of a socket's waiters disturbs no other") {
    cs::run([]() -> cs::task<> {
        const channel ends = make_socket_pair();
        fill(ends.near);
        wait_log log;
        cs::task_group kept;
        cs::task_group cancelled;
        cancelled.spawn(log_wait(log, ends.near, POLLIN));
        kept.spawn(log_wait(log, ends.near, POLLIN));
        kept.spawn(log_wait(log, ends.near, POLLOUT));
        co_await settle();
        cancelled.cancel();
        put(ends.far);
        co_await until_logged(log, 1);
        while (kernel_events(ends.far, POLLIN) != 0) take(ends.far);
        co_await kept.join();
        CHECK(events_of(log) == std::vector<int>{POLLIN, POLLOUT});
    });
}

TEST_CASE("a number that goes back to its first file does not report the second") {
    cs::run([]() -> cs::task<> {
        const channel first = make_pipe();
        const channel second = make_pipe();
        const descriptor number{::dup(first.near)};
        for (const int file : std::array<int, 3>{first.near, second.near, first.near}) {
            must(::dup2(file, number));
            static_cast<void>(co_await cs::readable(number, 1ms));
        }
        put(second.far);
        const auto found = co_await cs::readable(number, 5ms);
        CHECK(found.error() == std::errc::timed_out);
    });
}

TEST_CASE("a ready descriptor is seen at once, however many waits one turn begins") {
    const channel idle = make_pipe();
    const channel full = make_pipe();
    put(full.far);
    for (int count = 250; count < 260; ++count) { // Around the size of the ring's submission queue.
        const cs::reactor fresh;
        wait_log log;
        cs::task_group group;
        group.spawn(log_wait(log, idle.near, POLLPRI));
        for (int added = 0; added < count; ++added) group.spawn(log_wait(log, idle.near, POLLIN));
        const cs::deadline limit = patience;
        CHECK(cs::run(cs::readable(full.near, limit)) == POLLIN);
        REQUIRE(!limit.expired());
    }
}

TEST_CASE("an embedded reactor arms what a cancellation between its turns turned up") {
    cs::reactor embedded{{.embedded = true}};
    const channel idle = make_pipe();
    const channel ends = make_socket_pair();
    fill(ends.near);
    wait_log log;
    cs::task_group cancelled;
    cs::task_group kept;
    cancelled.spawn(log_wait(log, idle.near, POLLIN));
    kept.spawn(log_wait(log, ends.near, POLLOUT));
    for (int turn = 0; turn < 3; ++turn) embedded.run_ready();
    must(::shutdown(ends.far, SHUT_WR));
    cancelled.cancel();
    while (kernel_events(ends.far, POLLIN) != 0) take(ends.far);
    while (log.empty()) {
        REQUIRE(kernel_events(embedded.descriptor(), POLLIN, patience) == POLLIN);
        embedded.run_ready();
    }
    CHECK(events_of(log) == std::vector<int>{POLLOUT});
}
