// Runs one case, untimed, and prints as JSON what it allocated. It pauses once the case is set up, so
// that strace can attach, and marks the window's edges with system calls, for strace to count between.
#include "contenders/contenders.hpp"
#include "harness/check.hpp"
#include "harness/numbers.hpp"
#include "programs/allocation_count.hpp"
#include "programs/outcome.hpp"

#include <sys/prctl.h>
#include <unistd.h>

namespace bench {
namespace {

class counting_meter final : public meter {
public:
    explicit counting_meter(seconds length) : meter{length, 0} {}

    void note(const std::string& /*name*/, double /*value*/) override {}

private:
    static void mark(const char* edge) noexcept { (void)::access(edge, F_OK); }

    void on_settled() override {
        ::prctl(PR_SET_PTRACER, ::getppid()); // Fails only where no such leave is needed.
        std::puts("settled: end standard input to go on");
        (void)std::fflush(stdout);
        while (std::getchar() != EOF) {
        }
    }

    void open_window(std::uint64_t /*events*/) override {
        allocations_before_ = allocations_so_far();
        mark("window opens");
    }

    void close_window() override {
        mark("window closes");
        std::printf("{\"events\": %lu, \"allocations\": %lu}\n", window_events(),
                    allocations_so_far() - allocations_before_);
        (void)std::fflush(stdout);
    }

    std::uint64_t allocations_before_ = 0;
};

void count(std::span<char* const> arguments) {
    const catalogue all = all_contenders();
    if (arguments.size() == 1 && arguments[0] == std::string_view{"--list"}) return all.list();
    require(arguments.size() == 2, "usage: counted --list | MILLISECONDS WORKLOAD:SIZE:CONTENDER");
    counting_meter window{std::chrono::milliseconds{positive_number(arguments[0])}};
    all.run(arguments[1], window);
}

} // namespace
} // namespace bench

int main(int argc, char** argv) { return bench::outcome_of(bench::count, argc, argv); }
