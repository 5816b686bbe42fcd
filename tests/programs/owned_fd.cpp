#include "helpers.hpp"

using namespace fixtures;

TEST_CASE("an owned_fd closes what it has when it is replaced, and not what it has released") {
    channel first = make_pipe();
    channel second = make_pipe();
    cs::owned_fd owner{first.far.release()};
    cs::owned_fd next{second.far.release()};
    owner = std::move(next);
    CHECK(kernel_events(first.near, POLLIN) == POLLHUP);
    const descriptor released{owner.release()};
    owner.close();
    CHECK(kernel_events(second.near, POLLIN) == 0);
    CHECK((!owner && cs::owned_fd{-5}.get() == -1));
}

TEST_CASE("closing an owned_fd ends the waits on it") {
    channel pipe = make_pipe();
    const auto drop = [](cs::owned_fd /*owner*/) -> cs::task<> { co_await settle(); };
    const int fd = pipe.near.release();
    const auto [woken, nothing] = cs::run(cs::when_all(cs::readable(fd, patience), drop(cs::owned_fd{fd})));
    CHECK(woken.error() == std::errc::bad_file_descriptor);
}
