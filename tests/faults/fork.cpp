// fork, with a wait of every kind pending.
#include "pending_waits.hpp"

using namespace fixtures;

namespace {

/// Forks a child that runs `body`. The parent's waits must then end as if it had not.
template <std::invocable<std::optional<pending_waits>&> Body>
void fork_with_waits_pending(Body body) {
    for (const cs::options& wanted :
         {cs::options{}, cs::options{.keep = true}, cs::options{.embedded = true}}) {
        const cs::reactor own{wanted};
        std::optional<pending_waits> waits{std::in_place};
        CHECK(in_child([&] { body(waits); }) == 0);
        cs::run(settle());
        CHECK(waits->ended() == 0);
        CHECK(waits->complete());
    }
}

} // namespace

TEST_CASE("a child that destroys the inherited waits leaves the parent's alone") {
    fork_with_waits_pending([](auto& waits) { waits.reset(); });
}

TEST_CASE("a child waits on its own, resumes no inherited task, and then destroys them") {
    fork_with_waits_pending([](auto& waits) {
        expect(pending_waits{}.complete());
        expect(waits->ended() == 0);
        waits->cancel();
        expect(pending_waits{}.complete());
    });
}

TEST_CASE("a grandchild destroys the waits of both its forebears") {
    fork_with_waits_pending([](auto& waits) {
        std::optional<pending_waits> own{std::in_place};
        expect(in_child([&] {
                   waits.reset();
                   own.reset();
               }) == 0);
        expect(own->complete());
    });
}

TEST_CASE("a child keeps none of the descriptors of the parent's reactors") {
    CHECK(in_child([] {
              const std::size_t before = open_descriptors();
              cs::ecb block;
              std::atomic<bool> waiting{false};
              const auto announce = [&]() -> cs::task<> {
                  co_await settle();
                  waiting = true;
                  waiting.notify_one();
              };
              const std::jthread other{[&] { cs::run(cs::when_all(block, announce())); }};
              waiting.wait(false);
              cs::run(settle());
              expect(open_descriptors() > before);
              expect(in_child([&] { expect(open_descriptors() == before); }) == 0);
              block.post();
          }) == 0);
}
