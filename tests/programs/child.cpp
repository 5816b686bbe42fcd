#include "helpers.hpp"

using namespace fixtures;

TEST_CASE("a child's exit code comes when it ends, and the same ever after") {
    const channel go = make_pipe();
    cs::child_process child{start_child([&] {
        take(go.near);
        ::_exit(3);
    })};
    CHECK(child.status().error() == std::errc::resource_unavailable_try_again);
    CHECK(run_one(child.exited(1ms)).error() == std::errc::timed_out);
    const auto release = [&]() -> cs::task<> {
        co_await settle();
        put(go.far);
    };
    const cs::exit_status expected{.exit_code = 3};
    const auto [one, other, nothing] = cs::run(cs::when_all(child.exited(), child.exited(), release()));
    CHECK((one == expected && other == expected && !expected.success()));
    CHECK(run_one(child.exited(0s)) == expected);
    CHECK(::waitpid(child.pid(), nullptr, WNOHANG) == -1);
}

TEST_CASE("a child that is stopped has not ended, and one that is killed names the signal") {
    cs::child_process child{start_child([] { must(::raise(SIGSTOP)); })};
    must(::waitpid(child.pid(), nullptr, WUNTRACED));
    CHECK(run_one(cs::wait(child, 1ms)) == 0b10);
    must(::kill(child.pid(), SIGKILL));
    CHECK(run_one(child.exited(patience)) == cs::exit_status{.signal_number = SIGKILL});
}

TEST_CASE("a wait for a child does not reap it") {
    cs::child_process child{start_child([] {})};
    CHECK(run_one(cs::wait(child, patience)) == 0b01);
    cs::child_process late{child.pid()};
    CHECK(run_one(late.exited(patience)).value().success());
    CHECK(run_one(child.exited(patience)).error() == std::errc::no_child_process);
}

TEST_CASE("a process that is not there is named") {
    CHECK_THROWS_WITH_AS(cs::child_process{INT_MAX},
                         "coselect: cannot watch process 2147483647: No such process", std::system_error);
    CHECK_THROWS_AS(cs::child_process{-1}, std::system_error);
    CHECK(cs::child_process{::getpid()}.status().error() == std::errc::no_child_process);
}
