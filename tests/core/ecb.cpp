#include <support/fixtures.hpp>

using namespace fixtures;

namespace {

std::uint32_t word_in(const cs::ecb& block) {
    return __atomic_load_n(reinterpret_cast<const std::uint32_t*>(&block), __ATOMIC_ACQUIRE);
}

} // namespace

static_assert(sizeof(cs::ecb) == 4 && std::is_standard_layout_v<cs::ecb>);
static_assert(!std::is_copy_constructible_v<cs::ecb> && std::is_trivially_destructible_v<cs::ecb>);

TEST_CASE("the ECB word has the z/OS layout") {
    cs::run([]() -> cs::task<> {
        cs::ecb block;
        CHECK((word_in(block) == 0 && !block.posted() && block.code() == 0));

        cs::task_group group;
        group.spawn([&]() -> cs::task<> { co_await block; });
        co_await settle();
        const std::uint32_t waited = word_in(block);
        CHECK((waited & 0xc000'8000) == 0x8000'0000);
        block.clear();
        CHECK((word_in(block) == waited && !block.posted() && block.code() == 0));
        group.cancel();
        CHECK(word_in(block) == 0);

        const auto timeout = co_await cs::posted({&block}, 1ms);
        CHECK((timeout.error() == std::errc::timed_out && word_in(block) == 0));

        CHECK(block.post(cs::ecb::max_code));
        CHECK(!block.post(5));
        const std::uint32_t code = co_await block;
        CHECK((code == 0x3fff'ffff && word_in(block) == 0x7fff'ffff));
        block.clear();
        CHECK(word_in(block) == 0);
    });
}

TEST_CASE("bad ECB arguments are named, and change nothing") {
    cs::run([]() -> cs::task<> {
        cs::ecb block;
        CHECK_THROWS_WITH_AS(block.post(0x4000'0000), "coselect: ECB code 1073741824 is over 30 bits",
                             std::invalid_argument);
        const auto null = co_await cs::posted({&block, nullptr});
        CHECK(null.error() == std::errc::invalid_argument);
        CHECK(word_in(block) == 0);
    });
}

TEST_CASE("posted gives the lowest index of a list of any length") {
    cs::run([]() -> cs::task<> {
        std::vector<cs::ecb> blocks(1100);
        std::vector<cs::ecb*> list;
        list.reserve(blocks.size());
        for (cs::ecb& each : blocks) list.push_back(&each);
        list.push_back(list.front());
        for (const std::size_t at : {1099U, 254U, 128U, 0U}) {
            const std::jthread poster{[&] {
                while (word_in(blocks.back()) == 0) std::this_thread::yield();
                std::this_thread::sleep_for(3ms);
                blocks[at].post();
            }};
            const auto found = co_await cs::posted(list, patience);
            CHECK(found == at);
            blocks[at].clear();
        }
        CHECK(std::ranges::all_of(blocks, [](const cs::ecb& each) { return word_in(each) == 0; }));
        blocks[700].post();
        blocks[300].post();
        const auto lowest = co_await cs::posted(std::span<cs::ecb* const>{list});
        const auto empty = co_await cs::posted({}, 1ms);
        CHECK((lowest == 300 && empty.error() == std::errc::timed_out));
    });
}

TEST_CASE("a post wakes every waiter, and outlasts their cancellation") {
    cs::run([]() -> cs::task<> {
        cs::ecb block;
        std::uint32_t sum = 0;
        const auto add_code = [&]() -> cs::task<> {
            const std::uint32_t code = co_await block;
            sum += code;
        };
        cs::task_group kept;
        cs::task_group cancelled;
        for (int count = 0; count < 50; ++count) kept.spawn(add_code), cancelled.spawn(add_code);
        co_await cs::sleep_for(1ms);
        block.post(3);
        cancelled.cancel();
        co_await kept.join();
        CHECK((sum == 150 && block.code() == 3));
    });
}

TEST_CASE("a waiter that missed a post gets the next") {
    cs::run([]() -> cs::task<> {
        cs::ecb block;
        std::vector<std::uint32_t> codes;
        cs::task_group group;
        for (int count = 0; count < 2; ++count)
            group.spawn([&]() -> cs::task<> { codes.push_back(co_await block); });
        co_await cs::sleep_for(1ms);
        block.post(1);
        block.clear();
        co_await cs::sleep_for(1ms);
        CHECK(codes.empty());
        const std::jthread poster{[&] { block.post(2); }};
        co_await group.join();
        CHECK(codes == std::vector<std::uint32_t>{2, 2});
    });
}

TEST_CASE("posts on one thread, or with no waiter, make no system call") {
    const cs::reactor fresh;
    cs::run([&]() -> cs::task<> {
        cs::ecb ping;
        cs::ecb pong;
        cs::task_group group;
        group.spawn([&]() -> cs::task<> {
            for (;; pong.post()) {
                co_await ping;
                ping.clear();
            }
        });
        std::uint64_t before = 0;
        for (int round = 0; round < 1000; ++round) {
            if (round == 10) before = fresh.stats().system_calls;
            ping.post();
            co_await pong;
            pong.clear();
        }
        cs::ecb unwatched;
        unwatched.post();
        CHECK(fresh.stats().system_calls == before);
    });
}
