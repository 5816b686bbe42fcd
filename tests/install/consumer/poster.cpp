#include <coselect/coselect.hpp>

[[gnu::visibility("default")]] coselect::task<> post_soon(coselect::ecb& block) {
    co_await coselect::sleep_for(std::chrono::milliseconds{1});
    block.post(42);
}
