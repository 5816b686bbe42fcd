// The code that docs/old-loops.md shows.
#include "calls.hpp"

using namespace fixtures;

namespace {

coselect::task<bool> has_input(int fd) {
    fd_set readable;
    FD_ZERO(&readable);
    FD_SET(fd, &readable);
    const auto ready = co_await coselect::select(fd + 1, &readable, nullptr, nullptr, 5s);
    co_return ready.value() > 0;
}

int old_server(int listener) { return wait_readable(shim::select, listener); }

coselect::task<int> serve(int listener) {
    co_return co_await coselect::host([listener] { return old_server(listener); });
}

} // namespace

TEST_CASE("the docs' awaited and hosted loops see a connection") {
    const descriptor listener = make_listener();
    const descriptor client = dial(listener);
    CHECK(cs::run(has_input(listener)));
    CHECK(cs::run(serve(listener)) == 1);
}
