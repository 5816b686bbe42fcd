#include <coselect/coselect.hpp>

#include <cstdio>
#include <thread>

namespace cs = coselect;
using namespace std::chrono_literals;

cs::task<> watch(int fd, cs::ecb& quit) {
    for (char byte;;) {
        auto ready = (co_await cs::wait(cs::readable(fd), quit, 100ms)).value();
        if (ready[0] && read(fd, &byte, 1) == 1) std::printf("read %c\n", byte);
        if (ready[1]) co_return;
        if (ready[2]) std::puts("idle");
    }
}

int main() {
    int ends[2];
    if (pipe(ends) != 0 || write(ends[1], "x", 1) != 1) return 1;
    cs::ecb quit;
    std::thread worker{[&] { std::this_thread::sleep_for(150ms), quit.post(); }};
    cs::run(watch(ends[0], quit));
    worker.join();
}
