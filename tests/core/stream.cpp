#include <support/stream_crowd.hpp>

#include <random>

using namespace fixtures;

namespace {

std::vector<std::byte> noise(std::size_t size, unsigned seed) {
    std::minstd_rand random{seed};
    std::vector<std::byte> bytes(size);
    for (std::byte& each : bytes) each = static_cast<std::byte>(random() >> 8U);
    return bytes;
}

cs::task<> send_and_shut(int fd, std::span<const std::byte> bytes) {
    cs::stream out{fd};
    const auto sent = co_await out.write_all(bytes);
    CHECK(sent == bytes.size());
    must(::shutdown(fd, SHUT_WR));
}

/// Reads until end of file or an error, which it gives.
cs::task<std::error_code> read_rest(cs::stream& in, std::vector<std::byte>& into) {
    for (std::vector<std::byte> part(30'000);;) {
        const auto count = co_await in.read_some(part, patience);
        if (count.value_or(0) == 0) co_return count.error();
        into.insert(into.end(), part.data(), part.data() + *count);
    }
}

cs::task<cs::result<std::string>> read_text(cs::stream& in, cs::deadline limit = patience) {
    char text[64];
    const auto count = co_await in.read_some(text, limit);
    if (!count) co_return count.error();
    co_return std::string{text, *count};
}

} // namespace

TEST_CASE("bytes arrive once and in order through timeouts, cancellation and stops") {
    for (const unsigned seed : {1U, 2U, 3U, 4U}) {
        CAPTURE(seed);
        const channel ends = seed % 2 == 0 ? make_tcp_pair() : make_socket_pair();
        const std::vector<std::byte> sent = noise(3'000'000, seed);
        std::vector<std::byte> received;
        cs::run([&]() -> cs::task<> {
            std::mt19937 random{seed};
            cs::stream in{ends.near};
            cs::task_group writer;
            writer.spawn(send_and_shut(ends.far, sent));
            std::vector<std::byte> part;
            bool ended = false;
            const auto read_once = [&](cs::deadline limit) -> cs::task<> {
                part.resize(1 + random() % 20'000);
                const auto count = co_await in.read_some(part, limit);
                ended = count == 0;
                received.insert(received.end(), part.data(), part.data() + count.value_or(0));
            };
            while (!ended) {
                cs::task_group reader;
                reader.spawn(read_once(random() % 2 == 0 ? cs::deadline{0s} : cs::forever));
                for (auto turns = random() % 4; turns > 0; --turns) co_await cs::yield();
                reader.cancel();
                if (random() % 16 != 0) continue;
                const std::vector<std::byte> unread = in.stop();
                received.insert(received.end(), unread.begin(), unread.end());
            }
        });
        CHECK(received == sent);
    }
}

TEST_CASE("a slow reader holds a bounded amount, and takes nothing from the other streams") {
    cs::run([]() -> cs::task<> {
        const std::vector<std::byte> sent = noise(3'000'000, 5);
        std::vector<channel> slow(6);
        std::vector<cs::stream> streams;
        cs::task_group writers;
        for (channel& each : slow) {
            each = make_tcp_pair();
            writers.spawn(send_and_shut(each.far, sent));
            std::byte first[1];
            (co_await streams.emplace_back(each.near).read_some(first)).value();
        }
        const channel quick = make_socket_pair();
        cs::stream in{quick.near};
        for (int round = 0; round < 100; ++round) {
            put(quick.far, "ping");
            const auto text = co_await read_text(in);
            REQUIRE(text == "ping");
        }
        for (cs::stream& each : streams) {
            CHECK(each.buffered() <= cs::stream::read_ahead_limit);
            std::vector<std::byte> received{sent[0]};
            const std::error_code error = co_await read_rest(each, received);
            CHECK((!error && received == sent));
        }
    });
}

TEST_CASE("more streams than buffers get data at once") {
    cs::run([]() -> cs::task<> {
        std::vector<channel> pairs(600);
        std::size_t intact = 0;
        cs::task_group group;
        for (channel& each : pairs) {
            each = make_socket_pair();
            group.spawn([&]() -> cs::task<> {
                cs::stream in{each.near};
                const auto text = co_await read_text(in);
                intact += text == std::to_string(each.near) ? 1U : 0U;
            });
        }
        co_await settle();
        for (const channel& each : pairs) put(each.far, std::to_string(each.near));
        co_await group.join();
        CHECK(intact == pairs.size());
    });
}

TEST_CASE("bytes that wait behind those of other streams are not lost or overtaken") {
    cs::run([]() -> cs::task<> {
        stream_crowd crowd;
        co_await crowd.listen();
        crowd.put_to_all("one");
        co_await cs::yield();
        co_await cs::yield();
        for (std::size_t at = crowd.pairs.size(); at-- > 0;) {
            CAPTURE(at);
            cs::stream& in = crowd.streams[at];
            std::vector<std::byte> received;
            if (at % 4 == 0) {
                const auto text = co_await read_text(in, 0s);
                CHECK(text == "one");
                continue;
            }
            if (at % 4 == 1) received = in.stop();
            if (at % 4 == 1) CHECK(in.buffered() == 0);
            const bool more = at % 4 != 2;
            if (more) put(crowd.pairs[at].far, "two");
            crowd.pairs[at].far.close();
            const std::error_code error = co_await read_rest(in, received);
            const std::string_view text{reinterpret_cast<const char*>(received.data()), received.size()};
            CHECK((!error && text == (more ? "onetwo" : "one")));
        }
    });
}

TEST_CASE("a stream never gets the bytes that waited for one that has gone") {
    cs::run([]() -> cs::task<> {
        stream_crowd crowd;
        co_await crowd.listen();
        crowd.put_to_all("old");
        co_await cs::yield();
        crowd.streams.clear();
        const channel fresh = make_socket_pair();
        cs::stream in{fresh.near};
        const auto text = co_await read_text(in, 5ms);
        CHECK(text.error() == std::errc::timed_out);
    });
}

TEST_CASE("a reader is woken behind many streams that nobody reads") {
    cs::run([]() -> cs::task<> {
        stream_crowd crowd;
        co_await crowd.listen();
        crowd.put_to_all("x");
        const auto ready = co_await cs::wait(crowd.streams.back(), patience);
        CHECK(ready == 0b01U);
    });
}

TEST_CASE("a reset comes after the bytes before it, and fails writes without SIGPIPE") {
    const auto before = std::signal(SIGPIPE, SIG_DFL);
    cs::run([]() -> cs::task<> {
        channel ends = make_tcp_pair();
        cs::stream both{ends.near};
        const auto nothing = co_await read_text(both, 1ms);
        CHECK(nothing.error() == std::errc::timed_out);
        put(ends.far, "last");
        reset(ends.far);
        std::vector<std::byte> received;
        const std::error_code error = co_await read_rest(both, received);
        CHECK((received.size() == 4 && error == std::errc::connection_reset));
        const auto sent = co_await both.write_all(received);
        CHECK(sent.error() == std::errc::broken_pipe);
    });
    static_cast<void>(std::signal(SIGPIPE, before));
}

TEST_CASE("a write that is cancelled or times out has sent a prefix, and its buffer is free") {
    cs::run([]() -> cs::task<> {
        for (int turns = 1; turns <= 4; ++turns) {
            channel ends = make_socket_pair();
            const std::vector<std::byte> original = noise(2'000'000, 6);
            {
                std::vector<std::byte> buffer = original;
                cs::stream out{ends.far};
                cs::task_group writer;
                writer.spawn([&]() -> cs::task<> {
                    const auto sent =
                        co_await out.write_all(buffer, turns == 4 ? cs::deadline{2ms} : cs::forever);
                    CHECK(sent.error() == std::errc::timed_out);
                });
                for (int turn = 0; turn < turns; ++turn) co_await cs::yield();
                if (turns < 4) writer.cancel();
                co_await writer.join();
                std::ranges::fill(buffer, std::byte{0});
                co_await settle();
            }
            ends.far.close();
            cs::stream in{ends.near};
            std::vector<std::byte> received;
            co_await read_rest(in, received);
            CHECK(received.size() < original.size());
            CHECK(std::equal(received.begin(), received.end(), original.begin()));
        }
    });
}

TEST_CASE("a write with no time to wait sends what there is room for") {
    cs::run([]() -> cs::task<> {
        const channel ends = make_socket_pair();
        cs::stream out{ends.far};
        const std::string_view text = "now";
        const auto sent = co_await out.write_all(text, 0s);
        REQUIRE(sent == 3);
        CHECK(take(ends.near) == text);
    });
}

TEST_CASE("a stream is a source, hands its socket back whole, and lets go of it") {
    cs::run([]() -> cs::task<> {
        channel ends = make_socket_pair();
        {
            cs::stream in{ends.near};
            const auto idle = co_await cs::wait(in, 1ms);
            put(ends.far, "one");
            const auto ready = co_await cs::wait(in, patience);
            CHECK((idle == 0b10 && ready == 0b01 && in.buffered() == 3));
            CHECK(in.stop().size() == 3);
            put(ends.far, "two");
            co_await settle();
            CHECK(take(ends.near) == "two");
            put(ends.far, "three");
            const auto text = co_await read_text(in);
            CHECK(text == "three");
        }
        CHECK((::fcntl(ends.near, F_GETFL) & O_NONBLOCK) == 0);
        ends.near.close();
        CHECK(kernel_events(ends.far, POLLIN) == (POLLIN | POLLHUP));
    });
}

TEST_CASE("a read and a wait on one stream let the reactor sleep") {
    cs::run([]() -> cs::task<> {
        const channel ends = make_socket_pair();
        cs::stream in{ends.near};
        cs::task_group group;
        group.spawn([&]() -> cs::task<> {
            for (;;) (co_await read_text(in)).value();
        });
        group.spawn([&]() -> cs::task<> {
            for (;;) (co_await cs::wait(in)).value();
        });
        co_await settle();
        put(ends.far);
        const auto before = cs::this_reactor().stats().system_calls;
        co_await cs::sleep_for(20ms);
        CHECK(cs::this_reactor().stats().system_calls - before < 40);
    });
}

TEST_CASE("misuse of a stream is an error") {
    const channel ends = make_socket_pair();
    cs::run([&]() -> cs::task<> {
        const channel pipe = make_pipe();
        put(pipe.far);
        cs::stream no_socket{pipe.near};
        cs::stream closed{-1};
        const auto from_pipe = co_await read_text(no_socket);
        const auto from_nothing = co_await read_text(closed);
        CHECK(from_pipe.error() == std::errc::not_a_socket);
        CHECK(from_nothing.error() == std::errc::bad_file_descriptor);

        cs::stream both{ends.near};
        const std::vector<std::byte> big(2'000'000);
        cs::result<std::string> first_read;
        cs::result<std::size_t> first_write;
        cs::task_group group;
        group.spawn([&]() -> cs::task<> { first_read = co_await read_text(both); });
        group.spawn([&]() -> cs::task<> { first_write = co_await both.write_all(big); });
        co_await settle();
        const auto second_read = co_await read_text(both);
        const auto second_write = co_await both.write_all(big);
        CHECK(second_read.error() == std::errc::device_or_resource_busy);
        CHECK(second_write.error() == std::errc::device_or_resource_busy);
        CHECK_THROWS_AS(static_cast<void>(both.stop()), std::logic_error);

        cs::forget_fd(ends.near);
        co_await group.join();
        CHECK(first_read.error() == std::errc::bad_file_descriptor);
        CHECK(first_write.error() == std::errc::bad_file_descriptor);
    });
    cs::stream elsewhere{ends.far};
    const cs::reactor other;
    CHECK(cs::run(read_text(elsewhere)).error() == std::errc::operation_not_permitted);
}

TEST_CASE("the dump names a stream's waits") {
    const channel ends = make_socket_pair();
    cs::stream both{ends.near};
    const std::vector<std::byte> big(2'000'000);
    cs::task_group group;
    group.spawn(read_text(both));
    group.spawn([&]() -> cs::task<> { (co_await both.write_all(big)).value(); });
    cs::run(settle());
    const std::string name = "stream fd " + std::to_string(ends.near);
    CHECK(cs::dump_tasks().find(name + " readable") != std::string::npos);
    CHECK(cs::dump_tasks().find(name + " writable") != std::string::npos);
}
