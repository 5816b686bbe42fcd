#include "harness/partner.hpp"

#include "harness/check.hpp"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <utility>
#include <vector>

namespace bench {
namespace {

std::vector<std::size_t> members(const cpu_set_t& set) {
    std::vector<std::size_t> cpus;
    for (std::size_t cpu = 0; cpu < CPU_SETSIZE; ++cpu)
        if (CPU_ISSET(cpu, &set)) cpus.push_back(cpu);
    return cpus;
}

void keep_to(std::size_t cpu) noexcept {
    cpu_set_t set{};
    CPU_SET(cpu, &set);
    checked(::sched_setaffinity(0, sizeof set, &set), "sched_setaffinity");
}

/// An exception must not unwind into a child's copy of the parent's frames.
void run_on(std::size_t cpu, const std::function<void()>& body) noexcept {
    keep_to(cpu);
    body();
}

pid_t fork_to(std::size_t cpu, const std::function<void()>& body) {
    const pid_t parent = ::getpid();
    const pid_t child = checked(::fork(), "fork");
    if (child != 0) return child;
    checked(::prctl(PR_SET_PDEATHSIG, SIGKILL), "prctl");
    if (::getppid() == parent) run_on(cpu, body);
    std::_Exit(EXIT_SUCCESS);
}

} // namespace

partner::partner(kind where, const std::function<void()>& body) {
    checked(::sched_getaffinity(0, sizeof allowed_, &allowed_), "sched_getaffinity");
    const std::vector<std::size_t> cpus = members(allowed_);
    const std::size_t its_cpu = cpus[1 % cpus.size()];
    if (where == kind::thread)
        thread_ = std::jthread{run_on, its_cpu, body};
    else
        process_ = fork_to(its_cpu, body);
    keep_to(cpus.front());
}

partner::~partner() {
    if (process_ != 0) {
        ::kill(process_, SIGKILL);
        ::waitpid(process_, nullptr, 0);
    }
    ::sched_setaffinity(0, sizeof allowed_, &allowed_);
}

void partner::join() {
    if (thread_.joinable()) thread_.join();
    if (process_ == 0) return;
    int status = 0;
    checked(::waitpid(std::exchange(process_, 0), &status, 0), "waitpid");
    require(status == 0, "the partner process failed");
}

} // namespace bench
