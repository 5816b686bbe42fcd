#include "fixtures.hpp"

using namespace fixtures;

namespace {

int wait_for_post(int* ecbptr, const timeval* limit = &long_wait) {
    return zos::selectex(0, nullptr, nullptr, nullptr, limit, ecbptr);
}

int* top_bit_on(const void* pointer) {
    return reinterpret_cast<int*>(reinterpret_cast<std::uintptr_t>(pointer) | 1ULL << 63U);
}

int signal_ecb = 0;

} // namespace

TEST_CASE("E1, E2: a post sets the post bit and the code, once") {
    alignas(8) int blocks[2]{};
    CHECK(error_of(zos::post(blocks, 0x4000'0000)) == EINVAL);
    CHECK(error_of(zos::post(nullptr)) == EINVAL);
    CHECK(error_of(zos::post(reinterpret_cast<int*>(reinterpret_cast<char*>(blocks) + 2))) == EINVAL);
    CHECK((blocks[0] | blocks[1]) == 0);
    CHECK(zos::post(blocks, 0x3fff'ffff) == 0);
    CHECK(zos::post(blocks, 5) == 0);
    CHECK(blocks[0] == 0x7fff'ffff);
}

TEST_CASE("X11, X14, E3: a post ends selectex with 0 and empty sets, and the wait bit is on until then") {
    const channel ends = make_socket_pair();
    fd_list read{ends.near};
    int block = 0;
    int while_waiting = 0;
    const meanwhile later{[&] {
        while_waiting = block;
        zos::post(&block, 7);
    }};
    CHECK(zos::selectex(ends.near + 1, read, nullptr, nullptr, nullptr, &block) == 0);
    CHECK(while_waiting < 0);
    CHECK(block == (post_bit | 7));
    CHECK(read == fd_list{});
}

TEST_CASE("X14, E3, E4: a post counts at once until the program zeroes it, and a timeout leaves zero") {
    int block = 0;
    zos::post(&block);
    CHECK(wait_for_post(&block, nullptr) == 0);
    CHECK(wait_for_post(&block, nullptr) == 0);
    block = 0;
    const auto start = steady::now();
    CHECK(wait_for_post(&block, &short_wait) == 0);
    CHECK(steady::now() - start >= 5ms);
    CHECK(block == 0);
}

TEST_CASE("X16: a ready socket wins over a post, which stays") {
    const channel ends = make_socket_pair();
    fd_list write{ends.near};
    int block = post_bit;
    CHECK(zos::selectex(ends.near + 1, nullptr, write, nullptr, nullptr, &block) == 1);
    CHECK(write == fd_list{ends.near});
    CHECK(block == post_bit);
}

TEST_CASE("X16: a signal is EINTR, unless its handler posts") {
    const channel ends = make_socket_pair();
    fd_list read{ends.near};
    {
        const signal_storm signals;
        CHECK(error_of(zos::selectex(ends.near + 1, read, nullptr, nullptr, nullptr, &signal_ecb)) == EINTR);
    }
    CHECK(read == fd_list{ends.near});
    CHECK(signal_ecb == 0);
    const signal_storm signals{[](int) {
        if (__atomic_load_n(&signal_ecb, __ATOMIC_RELAXED) < 0)
            zos::post(&signal_ecb); // Only during the wait.
    }};
    CHECK(zos::selectex(ends.near + 1, read, nullptr, nullptr, nullptr, &signal_ecb) == 0);
    CHECK(read == fd_list{});
}

TEST_CASE("X12: bit 63 marks a list and its last entry") {
    int blocks[3]{0, 0, post_bit};
    int* entries[] = {top_bit_on(&blocks[0]), &blocks[1], &blocks[2]};
    int* const list = zos::mark_ecb_list(std::span{entries, 2});
    CHECK(list == top_bit_on(entries));
    CHECK(entries[0] == &blocks[0]);
    CHECK(entries[1] == top_bit_on(&blocks[1]));
    const meanwhile later{[&] { zos::post(&blocks[1]); }};
    CHECK(wait_for_post(list, nullptr) == 0);
    CHECK(std::to_array(blocks) == std::array{0, post_bit, post_bit});
}

TEST_CASE("X13: a list holds 1013 ECBs, and another process can post the last") {
    const shared<std::array<int, 1014>> blocks;
    std::vector<int*> entries = addresses_of(*blocks);
    CHECK(error_of(wait_for_post(zos::mark_ecb_list(entries))) == EINVAL);
    entries.pop_back();
    const pid_t poster = start_child([&] {
        while (__atomic_load_n(&(*blocks)[1012], __ATOMIC_RELAXED) == 0) std::this_thread::sleep_for(5ms);
        zos::post(&(*blocks)[1012], 9);
    });
    CHECK(wait_for_post(zos::mark_ecb_list(entries), nullptr) == 0);
    CHECK(finish_child(poster) == 0);
    CHECK((*blocks)[1012] == (post_bit | 9));
    CHECK(std::ranges::count(*blocks, 0) == 1013);
}

TEST_CASE("X16: a list with no end, a null entry or a misaligned ECB is EINVAL, and nothing is touched") {
    const channel ends = make_socket_pair();
    fd_list read{ends.near};
    const auto failure = [&](int* ecbptr) {
        return error_of(zos::selectex(ends.near + 1, read, nullptr, nullptr, &no_wait, ecbptr));
    };
    int blocks[2]{};
    auto* const misaligned = reinterpret_cast<int*>(reinterpret_cast<char*>(blocks) + 1);
    const guarded_page page;
    int** const endless = page.end<int*>() - 1;
    *endless = blocks;
    CHECK(failure(top_bit_on(endless)) == EINVAL);
    CHECK(failure(misaligned) == EINVAL);
    CHECK(failure(zos::mark_ecb_list({})) == EINVAL);
    for (int* const bad : {static_cast<int*>(nullptr), misaligned}) {
        int* first[] = {bad, blocks};
        int* last[] = {blocks, bad};
        CHECK(failure(zos::mark_ecb_list(first)) == EINVAL);
        CHECK(failure(zos::mark_ecb_list(last)) == EINVAL);
    }
    CHECK(failure(page.end<int>()) == EFAULT);
    CHECK(failure(top_bit_on(page.end<int*>())) == EFAULT);
    CHECK(read == fd_list{ends.near});
    CHECK((blocks[0] | blocks[1]) == 0);
}

TEST_CASE("E5: one post ends the waits of many threads, and of a task") {
    cs::ecb block;
    std::atomic<int> ended{0};
    std::vector<std::thread> waiters(3);
    for (std::thread& each : waiters)
        each = std::thread{[&] { ended += wait_for_post(zos::ecb_address(block), nullptr) == 0 ? 1 : 0; }};
    const meanwhile later{[&] { zos::post(zos::ecb_address(block), 3); }};
    CHECK(cs::run([&]() -> cs::task<std::uint32_t> { co_return co_await block; }) == 3);
    for (std::thread& each : waiters) each.join();
    CHECK(ended == 3);
}

TEST_CASE("under host, selectex suspends only its own stack, and cancelling gives ECANCELED") {
    int block = 0;
    int errors[2]{};
    const auto legacy = [&] {
        for (int& error : errors) error = error_of(wait_for_post(&block, nullptr));
    };
    cs::run([&]() -> cs::task<> { co_await cs::when_any(cs::host(legacy), cs::sleep_for(2ms)); });
    CHECK(std::to_array(errors) == std::array{ECANCELED, ECANCELED});
    CHECK(block == 0);
}
