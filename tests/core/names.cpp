#include <support/fixtures.hpp>

#include <future>
#include <queue>

TEST_CASE("libc's and std's names keep their meaning beside coselect's") {
    using namespace std;
    using namespace coselect;
    timeval none{};
    pollfd entries[] = {{-1, 0, 0}};
    const queue<int> numbers;
    sockaddr address{};
    CHECK(select(0, nullptr, nullptr, nullptr, &none) == 0);
    CHECK(poll(entries, 1, 0) == 0);
    CHECK(wait(nullptr) == -1);
    CHECK(accept(-1, nullptr, nullptr) == -1);
    CHECK(connect(-1, &address, sizeof address) == -1);
    CHECK((signal(SIGPIPE, SIG_IGN) == SIG_IGN));
    CHECK(numbers.empty());
}
