#include "fixtures.hpp"

using namespace fixtures;

namespace {

/// RETCODE, or minus ERRNO.
int run_macro(const vse::selectex_operands& operands) {
    int error = 0;
    int retcode = -2;
    vse::selectex(operands, error, retcode);
    CHECK((retcode == -1) == (error != 0));
    return retcode == -1 ? -error : retcode;
}

using three_words = std::array<std::uint32_t, 3>;
constexpr int five_ms[] = {0, 5000};

} // namespace

TEST_CASE(
    "X1, X4, X5, X7, X9: results go to the return masks, whose send masks were given, in 32-bit words") {
    const channel ends = make_socket_pair();
    const descriptor busy{::dup2(ends.near, 65)};
    const descriptor idle{::dup2(ends.far, 94)};
    const three_words sent{0, 0, 1U << 1U | 1U << 30U};
    const three_words zeros{};
    three_words read{9, 9, 9};
    three_words write = read;
    three_words except = read;
    const meanwhile later{[&] { put(ends.far); }};
    CHECK(run_macro({95, nullptr, sent.data(), zeros.data(), nullptr, read.data(), write.data(),
                     except.data()}) == 1);
    CHECK(read == three_words{0, 0, 2});
    CHECK(write == zeros);
    CHECK(except == three_words{9, 9, 9});
    CHECK(sent == three_words{0, 0, 0x4000'0002});
    CHECK(run_macro({.maxsoc = 95, .rsndmsk = sent.data(), .wsndmsk = sent.data()}) == 3);
}

TEST_CASE("X5: a mask is no longer than MAXSOC needs, and may be its own return mask") {
    const channel ends = make_socket_pair();
    const descriptor socket{::dup2(ends.near, 70)};
    const guarded_page page;
    std::uint32_t* const mask = page.end<std::uint32_t>() - 3;
    mask[2] = 1U << 6U | 1U << 7U;
    CHECK(run_macro({.maxsoc = 71, .wsndmsk = mask, .wretmsk = mask}) == 1);
    CHECK(mask[2] == 1U << 6U);
    CHECK(run_macro({.maxsoc = 97, .wsndmsk = mask}) == -EFAULT);
    CHECK(run_macro({.maxsoc = 71, .wsndmsk = mask, .wretmsk = mask + 1}) == -EFAULT);
}

TEST_CASE("X2, X10: with no MAXSOC, a negative one or empty masks, the call is a timer") {
    const three_words zeros{};
    const three_words ones{~0U, ~0U, ~0U};
    const auto start = steady::now();
    CHECK(run_macro({.timeout = five_ms, .rsndmsk = ones.data()}) == 0);
    CHECK(run_macro({.maxsoc = -1, .timeout = five_ms, .rsndmsk = ones.data()}) == 0);
    CHECK(run_macro({.maxsoc = 96, .timeout = five_ms, .rsndmsk = zeros.data()}) == 0);
    CHECK(steady::now() - start >= 15ms);
}

TEST_CASE("X2, X7: sockets go up to 8191, and a closed one fails with the return mask untouched") {
    std::array<std::uint32_t, 257> mask{};
    mask[255] = 1U << 31U;
    CHECK(run_macro({.maxsoc = 8192, .rsndmsk = mask.data(), .rretmsk = mask.data()}) == -EBADF);
    CHECK(run_macro({.maxsoc = 8193, .rsndmsk = mask.data(), .rretmsk = mask.data()}) == -EINVAL);
    CHECK(mask[255] == 1U << 31U);
    const channel ends = make_socket_pair();
    if (skipped(::dup2(ends.near, 8191) < 0, "the limit on descriptors is under 8192")) return;
    const descriptor highest{8191};
    CHECK(run_macro({.maxsoc = 8192, .wsndmsk = mask.data()}) == 1);
}

TEST_CASE("X3, X10: a zero timeout polls, negative seconds are no limit, and microseconds end at 999999") {
    constexpr int zero[] = {0, 0};
    constexpr int too_many[] = {0, 1'000'000};
    constexpr int negative[] = {-5, 0};
    int block = 0;
    CHECK(run_macro({.timeout = zero, .selecb = &block}) == 0);
    CHECK(run_macro({.timeout = too_many, .selecb = &block}) == -EINVAL);
    CHECK(block == 0);
    const meanwhile later{[&] { vse::post(&block); }};
    CHECK(run_macro({.timeout = negative, .selecb = &block}) == 0);
    CHECK(block == 0x4000'8000);
}

TEST_CASE("X6, X7, E6: a post of one of 254 ECBs zeroes the masks, and 0x8000 is clear until then") {
    const channel ends = make_socket_pair();
    const descriptor idle{::dup2(ends.near, 64)};
    three_words mask{0, 0, 1};
    std::array<int, 255> blocks{};
    std::vector<int*> entries = addresses_of(blocks);
    CHECK(run_macro({.selecb = vse::mark_ecb_list(entries)}) == -EINVAL);
    entries.pop_back();
    const meanwhile later{[&] {
        CHECK((blocks[253] & 0x8000) == 0);
        vse::post(&blocks[253]);
    }};
    int* const list = vse::mark_ecb_list(entries);
    CHECK(run_macro({.maxsoc = 65, .rsndmsk = mask.data(), .rretmsk = mask.data(), .selecb = list}) == 0);
    CHECK(mask == three_words{});
    CHECK(blocks[253] == 0x4000'8000);
    CHECK(std::ranges::count(blocks, 0) == 254);
}

TEST_CASE("E6: an ECB whose 0x8000 the program set itself counts as posted") {
    int block = 0x8000;
    CHECK(run_macro({.selecb = &block}) == 0);
    CHECK(block == 0x4000'8000);
}
