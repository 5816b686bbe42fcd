#include "fixtures.hpp"

using namespace fixtures;

TEST_CASE("Z1, Z5, Z13: select counts the bits of all three sets, and clears the rest") {
    const channel busy = make_tcp_pair();
    const channel idle = make_tcp_pair();
    put(busy.far);
    send_urgent(busy);
    fd_list read{busy.near, idle.near};
    fd_list write{busy.near};
    fd_list except{busy.near, idle.near};
    CHECK(zos::select(FD_SETSIZE, read, write, except, nullptr) == 3);
    for (const fd_list& set : {read, write, except}) CHECK(set == fd_list{busy.near});
}

TEST_CASE("Z13, Q6: a count too large for its half of the result is reported as the largest") {
    CHECK(cs::detail::pack_counts(0, 70'000) == 65535);
    const test_queue messages;
    messages.send();
    std::vector<int> read(32767, messages.id);
    std::vector<int> write = read;
    const auto list = [](std::vector<int>& ids) { return reinterpret_cast<fd_set*>(ids.data()); };
    CHECK(zos::select(packed(32767, 0), list(read), list(write), nullptr, nullptr) == packed(32767, 0));
}

TEST_CASE("Z2: only descriptors under nfds are examined, and the table size is a legal nfds") {
    const channel ends = make_socket_pair();
    fd_list write{ends.near, closed_fd};
    CHECK(zos::select(ends.near + 1, nullptr, write, nullptr, &no_wait) == 1);
    write = {ends.near};
    CHECK(zos::select(ends.near, nullptr, write, nullptr, &no_wait) == 0);
    write = {ends.near};
    CHECK(zos::select(zos::getdtablesize(), nullptr, write, nullptr, &no_wait) == 1);
}

TEST_CASE("Z3, Q1: descriptor 0, pipes and regular files can be selected") {
    CHECK(in_child([] {
              const channel ends = make_pipe();
              const descriptor file = make_regular_file();
              must(::dup2(ends.near, 0));
              put(ends.far);
              fd_list read{0, file};
              expect(zos::select(file + 1, read, nullptr, nullptr, nullptr) == 2);
          }) == 0);
}

TEST_CASE("Z4, X11: a set may be longer than an fd_set") {
    constexpr int high = 5000;
    const channel ends = make_socket_pair();
    const int moved = ::fcntl(ends.near, F_DUPFD_CLOEXEC, high);
    if (skipped(moved != high, "the limit on descriptors is under 5001")) return;
    const descriptor owned{moved};
    std::vector<fd_list> read(high / FD_SETSIZE + 1);
    read.back() = {high % FD_SETSIZE};
    const meanwhile later{[&] { put(ends.far); }};
    CHECK(zos::select(high + 1, read.front(), nullptr, nullptr, &long_wait) == 1);
    CHECK(read.back() == fd_list{high % FD_SETSIZE});
}

TEST_CASE(
    "Z6: no timeout waits, a zero one does not, and one that passes empties the sets and is not changed") {
    const channel ends = make_socket_pair();
    fd_list read{ends.near};
    CHECK(zos::select(ends.near + 1, read, nullptr, nullptr, &no_wait) == 0);
    read = {ends.near};
    timeval limit = short_wait;
    const auto start = steady::now();
    CHECK(zos::select(ends.near + 1, read, nullptr, nullptr, &limit) == 0);
    CHECK(steady::now() - start >= 5ms);
    CHECK(read == fd_list{});
    CHECK(limit.tv_usec == short_wait.tv_usec);
    read = {ends.near};
    const meanwhile later{[&] { put(ends.far); }};
    CHECK(zos::select(ends.near + 1, read, nullptr, nullptr, nullptr) == 1);
}

TEST_CASE("Z8: with no sets, or an nfds of 0, select is a timer") {
    fd_list ignored{closed_fd};
    const auto start = steady::now();
    CHECK(zos::select(10, nullptr, nullptr, nullptr, &short_wait) == 0);
    CHECK(zos::select(0, ignored, ignored, ignored, &short_wait) == 0);
    CHECK(steady::now() - start >= 10ms);
}

TEST_CASE("Z9, Z11: a listener is readable with a request waiting, and the connecting socket writable") {
    const descriptor listener = make_listener();
    fd_list read{listener};
    CHECK(zos::select(FD_SETSIZE, read, nullptr, nullptr, &no_wait) == 0);
    const descriptor client = start_connect(listener);
    read = {listener};
    fd_list write{client};
    CHECK(zos::select(FD_SETSIZE, read, nullptr, nullptr, &long_wait) == 1);
    CHECK(zos::select(FD_SETSIZE, nullptr, write, nullptr, &long_wait) == 1);
}

TEST_CASE("Z11: a connect that fails makes the socket writable, with the error pending") {
    const descriptor deaf{::socket(AF_INET, SOCK_STREAM, 0)};
    const cs::socket_address address = cs::socket_address::ip("127.0.0.1", 0).value();
    must(::bind(deaf, address.data(), address.size()));
    const descriptor client = start_connect(deaf);
    fd_list write{client};
    CHECK(zos::select(FD_SETSIZE, nullptr, write, nullptr, &long_wait) == 1);
    CHECK(error_of(static_cast<int>(::send(client, "x", 1, 0))) == ECONNREFUSED);
}

TEST_CASE("Z10: a socket is writable only while there is room") {
    const channel ends = make_socket_pair();
    fill(ends.near);
    fd_list write{ends.near};
    CHECK(zos::select(FD_SETSIZE, nullptr, write, nullptr, &no_wait) == 0);
    const meanwhile later{[&] {
        while (kernel_events(ends.far, POLLIN) != 0) take(ends.far);
    }};
    write = {ends.near};
    CHECK(zos::select(FD_SETSIZE, nullptr, write, nullptr, &long_wait) == 1);
}

TEST_CASE("Z14: a bad descriptor, address, timeout or count fails, and leaves the sets alone") {
    const channel ends = make_socket_pair();
    const fd_list before{ends.near, closed_fd};
    fd_list write = before;
    const guarded_page page;
    const int nfds = ends.near + 1;
    CHECK(error_of(zos::select(closed_fd + 1, nullptr, write, nullptr, nullptr)) == EBADF);
    CHECK(error_of(zos::select(nfds, nullptr, write, page.end<fd_set>(), nullptr)) == EFAULT);
    CHECK(error_of(zos::select(nfds, nullptr, write, nullptr, page.end<timeval>())) == EFAULT);
    CHECK(error_of(zos::select(-1, nullptr, write, nullptr, nullptr)) == EINVAL);
    for (const timeval bad : {timeval{-1, 0}, timeval{0, -1}, timeval{0, 1'000'000}})
        CHECK(error_of(zos::select(nfds, nullptr, write, nullptr, &bad)) == EINVAL);
    CHECK(write == before);
}

TEST_CASE("Q3: the macros pack queues first") {
    int counts = 0;
    CHECK(_SET_FDS_MSGS(counts, 2, 40'000) == packed(2, 40'000));
    CHECK(_NMSGS(counts) == 2);
    CHECK(_NFDS(counts) == 40'000);
}

TEST_CASE("Q2, Q4, Q6: lists hold descriptors and queues, and ids that are not ready come back as -1") {
    const test_queue empty;
    const test_queue started;
    const test_queue full;
    started.send();
    full.fill();
    const channel ends = make_socket_pair();
    zos::sellist<4> read{fd_list{ends.near}.bits, {empty.id, started.id, full.id, -1}};
    zos::sellist<4> write = read;
    zos::sellist<4> except = read;
    CHECK(zos::select(packed(4, ends.near + 1), read, write, except, nullptr) == packed(4, 1));
    CHECK(std::to_array(read.msgids) == std::array{-1, started.id, full.id, -1});
    CHECK(std::to_array(write.msgids) == std::array{empty.id, started.id, -1, -1});
    CHECK(std::to_array(except.msgids) == std::array{-1, -1, -1, -1});
    CHECK(FD_ISSET(ends.near, &write.fdsmask));
    CHECK_FALSE(FD_ISSET(ends.near, &read.fdsmask));
}

TEST_CASE("Q2: with no descriptors a list is an array of ids, and a message ends the wait") {
    const test_queue messages;
    int id = messages.id;
    auto* const list = reinterpret_cast<fd_set*>(&id);
    CHECK(zos::select(packed(1, 0), list, nullptr, nullptr, &short_wait) == 0);
    CHECK(std::exchange(id, messages.id) == -1);
    const meanwhile later{[&] { messages.send(); }};
    CHECK(zos::select(packed(1, 0), list, nullptr, nullptr, nullptr) == packed(1, 0));
    CHECK(messages.receive());
}

TEST_CASE("Q2: beside queues, descriptors go up to 2047") {
    const test_queue messages;
    struct {
        fd_list sets[2];
        int id;
    } write{{}, messages.id};
    CHECK(zos::select(packed(1, 2048), nullptr, write.sets[0], nullptr, nullptr) == packed(1, 0));
    CHECK(error_of(zos::select(packed(1, 2049), nullptr, write.sets[0], nullptr, nullptr)) == EINVAL);
}

TEST_CASE("Q7: a queue removed during select is EBADF, and the lists stay even if a socket is ready") {
    const test_queue messages;
    const channel ready = make_socket_pair();
    const channel idle = make_socket_pair();
    zos::sellist<1> read{fd_list{ready.near, idle.near}.bits, {messages.id}};
    const meanwhile later{[&] {
        messages.remove();
        put(ready.far);
    }};
    CHECK(error_of(zos::select(packed(1, FD_SETSIZE), read, nullptr, nullptr, nullptr)) == EBADF);
    CHECK(read.msgids[0] == messages.id);
    CHECK(FD_ISSET(idle.near, &read.fdsmask));
}

TEST_CASE("G8, G9: maxdesc raises the table size and the soft limit, to 2000 at most, and lowers neither") {
    CHECK(in_child([] {
              rlimit limit{};
              must(::getrlimit(RLIMIT_NOFILE, &limit));
              if (skipped(limit.rlim_max < 2000, "the hard limit on descriptors is under 2000")) return;
              expect(zos::getdtablesize() == FD_SETSIZE);
              limit.rlim_cur = 50;
              must(::setrlimit(RLIMIT_NOFILE, &limit));
              expect(zos::getdtablesize() == 50);
              for (const auto& [total, size] : {std::pair{100, 100}, {60, 100}, {9999, 2000}}) {
                  int inet = total;
                  expect(zos::maxdesc(&total, &inet) == 0 && inet == std::min(total, size));
                  expect(zos::getdtablesize() == size);
              }
              expect(::dup2(STDERR_FILENO, 1999) == 1999);
          }) == 0);
    int negative = -1;
    CHECK(error_of(zos::maxdesc(&negative, &negative)) == EINVAL);
    CHECK(error_of(zos::maxdesc(nullptr, &negative)) == EFAULT);
}
