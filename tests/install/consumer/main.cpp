// A program outside the checkout, of two source files; the second may be a shared library.
#include <coselect/coselect.hpp>

#include <cstdio>

coselect::task<> post_soon(coselect::ecb& block);

coselect::task<unsigned> meet() {
    coselect::ecb block;
    coselect::task_group group;
    group.spawn(post_soon(block));
    co_return co_await block;
}

int main() {
    std::printf("%d.%d.%d %u\n", COSELECT_VERSION_MAJOR, COSELECT_VERSION_MINOR, COSELECT_VERSION_PATCH,
                coselect::run(meet));
}
