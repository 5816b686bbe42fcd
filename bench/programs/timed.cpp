// Times the cases named on the command line, with Google Benchmark.
#include "contenders/contenders.hpp"
#include "harness/check.hpp"
#include "harness/numbers.hpp"

#include <benchmark/benchmark.h>

namespace bench {
namespace {

/// The window is one batch of iterations. Left to find their number itself, Google Benchmark would set up
/// thousands of sockets several times over.
class timing_meter final : public meter {
public:
    timing_meter(benchmark::State& state, seconds length, std::uint64_t events)
        : meter{length, events}, state_{state} {}

    void note(const std::string& name, double value) override { state_.counters[name] = value; }

private:
    void open_window(std::uint64_t events) override {
        state_.KeepRunningBatch(static_cast<benchmark::IterationCount>(events));
    }
    void close_window() override { state_.KeepRunningBatch(1); }

    benchmark::State& state_;
};

void enrol(const catalogue& all, const char* name, meter::seconds length) {
    // The first repetition chooses the number of events for all.
    auto repeat = [&all, name, length, events = std::uint64_t{0}](benchmark::State& state) mutable {
        (void)std::fprintf(stderr, "running %s\n", name);
        timing_meter window{state, length, events};
        all.run(name, window);
        events = window.window_events();
    };
    benchmark::RegisterBenchmark(name, repeat)->Iterations(1)->UseRealTime()->MeasureProcessCPUTime();
}

} // namespace
} // namespace bench

int main(int argc, char** argv) try {
    benchmark::Initialize(&argc, argv);
    const std::span arguments{argv, static_cast<std::size_t>(argc)};
    bench::require(arguments.size() > 2,
                   "usage: timed [--benchmark_...] MILLISECONDS WORKLOAD:SIZE:CONTENDER...");

    const bench::catalogue all = bench::all_contenders();
    const std::chrono::milliseconds length{bench::positive_number(arguments[1])};
    for (const char* name : arguments.subspan(2)) bench::enrol(all, name, length);
    benchmark::RunSpecifiedBenchmarks();
    benchmark::Shutdown();
} catch (const std::exception& error) {
    bench::fail(error.what());
}
