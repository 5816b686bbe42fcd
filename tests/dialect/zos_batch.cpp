#include "fixtures.hpp"

#include <mutex>

using namespace fixtures;

namespace {

using enum zos::batch_function;
using call_log = std::vector<zos::batch_function>;

/// Its files are ints that hold their own status.
struct logging_provider {
    int batsel(zos::batch_function function, zos::batch& files) noexcept {
        const std::lock_guard lock{mutex};
        calls.push_back(function);
        int status = 0;
        for (zos::batch_entry& entry : files.entries) {
            std::erase(pending, entry.token);
            entry.response = *static_cast<int*>(entry.file) & entry.events;
            if (entry.response != 0) status = entry.response;
        }
        if (status == 0 && zos::is_query(function))
            for (const zos::batch_entry& entry : files.entries) pending.push_back(entry.token);
        return also(function, files) ? status : -1;
    }

    void raise(int& file, int events) {
        const std::lock_guard lock{mutex};
        file = events;
        if (!pending.empty()) CHECK(zos::selpost(pending.back()) == 0);
    }

    std::mutex mutex;
    call_log calls;
    std::vector<zos::select_token> pending;
    /// False fails the call.
    std::function<bool(zos::batch_function, zos::batch&)> also = [](auto, auto&) { return true; };
};

struct batch_rig {
    batch_rig() {
        for (std::size_t at = 0; at < files.size(); ++at)
            entries[at] = {&files[at], zos::sel_read | zos::sel_xcept};
    }

    cs::result<int> await() {
        return cs::run([&]() -> cs::task<cs::result<int>> { co_return co_await source; });
    }

    logging_provider provider;
    std::array<int, 300> files{};
    std::array<zos::batch_entry, 300> entries;
    zos::batch_source<logging_provider> source{provider, entries};
};

} // namespace

TEST_CASE("B3, B4, B5: the functions, events and token have z/OS's values and size") {
    static_assert(sizeof(zos::select_token) == 16);
    CHECK(call_log{select_query, select_cancel, poll_query, poll_cancel} ==
          call_log{zos::batch_function{3}, zos::batch_function{4}, zos::batch_function{6},
                   zos::batch_function{7}});
    CHECK(std::array{zos::sel_read >> 24, zos::sel_write >> 24, zos::sel_xcept >> 24} ==
          std::array{0x40, 0x20, 0x10});
}

TEST_CASE_FIXTURE(batch_rig, "B1, B6, B12: one query answers for all files, and needs no cancel") {
    files[3] = zos::sel_read | zos::sel_write;
    files[299] = zos::sel_xcept;
    CHECK(await() == 2);
    CHECK(entries[3].response == zos::sel_read);
    CHECK(provider.calls == call_log{select_query});
}

TEST_CASE_FIXTURE(batch_rig,
                  "B7, B8: a post from another thread brings one cancel, with the query's tokens") {
    std::thread poster;
    const meanwhile later{[&] {
        CHECK(provider.pending.size() == 300);
        CHECK(provider.pending[0] != provider.pending[1]);
        poster = std::thread{[&] { provider.raise(files[7], zos::sel_read); }};
    }};
    CHECK(await() == 1);
    poster.join();
    CHECK(entries[7].response == zos::sel_read);
    CHECK(provider.calls == call_log{select_query, select_cancel});
    CHECK(provider.pending.empty());
}

TEST_CASE_FIXTURE(batch_rig,
                  "B3, B5: a poll batch has its own functions and flags, and survives a post with no event") {
    for (zos::batch_entry& entry : entries) entry.events = BPX_POLLPRI;
    source = {provider, entries, zos::batch_kind::poll};
    std::optional<meanwhile> later_still;
    const meanwhile later{[&] {
        provider.raise(files[0], BPX_POLLOUT);
        later_still.emplace([&] { provider.raise(files[0], BPX_POLLPRI); });
    }};
    CHECK(await() == 1);
    CHECK(provider.calls == call_log{poll_query, poll_cancel, poll_query, poll_cancel});
}

TEST_CASE_FIXTURE(batch_rig, "B8, B11: a timeout, or destroying the task, cancels") {
    cs::run([&]() -> cs::task<> {
        const auto ready = co_await cs::wait(source, 1ms);
        CHECK(ready == 0b10);
        co_await cs::when_any(source, cs::sleep_for(1ms));
    });
    CHECK(provider.calls == call_log{select_query, select_cancel, select_query, select_cancel});
    CHECK(provider.pending.empty());
}

TEST_CASE_FIXTURE(batch_rig, "B11, B12: a cancel comes without a query when an earlier source is ready") {
    const channel ends = make_socket_pair();
    std::vector<pollfd> sockets{{ends.near, POLLOUT, 0}};
    files[0] = zos::sel_read;
    cs::run([&]() -> cs::task<> {
        const auto ready = co_await cs::wait(cs::poll(sockets), source);
        CHECK(ready == 0b11);
    });
    CHECK(provider.calls == call_log{select_cancel});
    CHECK(zos::selpost(entries[0].token) == -1);
}

TEST_CASE_FIXTURE(batch_rig,
                  "B10, B12: work pointers last from a query to its cancel, which they make certain") {
    bool in_header = false;
    SUBCASE("in the header") { in_header = true; }
    SUBCASE("in an entry") {}
    provider.also = [&](zos::batch_function function, zos::batch& batch) {
        void*& workptr = in_header ? batch.workptr : batch.entries[5].workptr;
        return std::exchange(workptr, this) == (zos::is_query(function) ? nullptr : this);
    };
    files[0] = zos::sel_read;
    CHECK(await() == 1);
    CHECK(await() == 1);
    CHECK(provider.calls == call_log{select_query, select_cancel, select_query, select_cancel});
}

TEST_CASE_FIXTURE(batch_rig,
                  "B12: an event that goes between a query and its cancel does not strand the wait") {
    files[0] = zos::sel_read;
    provider.also = [&](zos::batch_function /*function*/, zos::batch& batch) {
        batch.workptr = this;
        files[0] = provider.calls.size() >= 3 ? zos::sel_read : 0;
        return true;
    };
    CHECK(await() == 1);
}

TEST_CASE_FIXTURE(batch_rig, "B9: -1 from a query or a cancel fails the whole wait, with both codes") {
    zos::batch_function failing = select_query;
    SUBCASE("query") {}
    SUBCASE("cancel") { failing = select_cancel; }
    provider.also = [&](zos::batch_function function, zos::batch& batch) {
        if (function != failing) return true;
        batch.return_code = ENXIO;
        batch.reason_code = 0x1234;
        return false;
    };
    cs::run([&]() -> cs::task<> {
        const auto ready = co_await cs::wait(source, 1ms);
        CHECK(ready.error() == std::errc::no_such_device_or_address);
    });
    CHECK(source.reason_code() == 0x1234);
    CHECK(provider.pending.empty());
}
