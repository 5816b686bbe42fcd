// Runs one case, untimed, and prints as JSON what it allocated. It marks the window's edges with system
// calls, so that strace can count the calls between them, in the same way for every contender.
#include "contenders/contenders.hpp"
#include "harness/check.hpp"
#include "harness/numbers.hpp"
#include "programs/allocation_count.hpp"
#include "programs/outcome.hpp"

#include <unistd.h>

#include <filesystem>

namespace bench {
namespace {

class counting_meter final : public meter {
public:
    explicit counting_meter(seconds length) : meter{length, 0} {}

    void note(const std::string& /*name*/, double /*value*/) override {}

    void print() const {
        std::printf("{\"events\": %lu, \"allocations\": %lu, \"threads\": [%s]}\n", window_events(),
                    allocations_, threads_.c_str());
    }

private:
    static void mark(const char* edge) noexcept { (void)::access(edge, F_OK); }

    void open_window(std::uint64_t /*events*/) override {
        allocations_ = allocations_so_far();
        mark("window opens");
    }

    void close_window() override {
        mark("window closes");
        allocations_ = allocations_so_far() - allocations_;
        // A contender's background threads count; a partner process does not.
        for (const auto& thread : std::filesystem::directory_iterator{"/proc/self/task"})
            threads_ += (threads_.empty() ? "" : ", ") + thread.path().filename().string();
    }

    std::uint64_t allocations_ = 0;
    std::string threads_;
};

void count(std::span<char* const> arguments) {
    const catalogue all = all_contenders();
    if (arguments.size() == 1 && arguments[0] == std::string_view{"--list"}) return all.list();
    require(arguments.size() == 2, "usage: counted --list | MILLISECONDS WORKLOAD:SIZE:CONTENDER");
    counting_meter window{std::chrono::milliseconds{positive_number(arguments[0])}};
    all.run(arguments[1], window);
    window.print();
}

} // namespace
} // namespace bench

int main(int argc, char** argv) { return bench::outcome_of(bench::count, argc, argv); }
