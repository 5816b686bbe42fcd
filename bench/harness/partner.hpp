// The other party of a workload, on a CPU of its own. Left to the scheduler, the two would share a CPU in
// some runs and not in others, which changes the cost of a wake-up more than any contender does.
#pragma once

#include "harness/immovable.hpp"

#include <sched.h>
#include <sys/types.h>

#include <cstdint>
#include <functional>
#include <thread>

namespace bench {

class partner : immovable {
public:
    enum class kind : std::uint8_t { thread, process };

    /// Starts `body`. The calling thread keeps to another CPU, if there is one, while the partner lives.
    partner(kind where, const std::function<void()>& body);
    /// Kills a process that was not joined.
    ~partner();

    /// Waits for `body` to return, and fails if it did not end well.
    void join();

private:
    cpu_set_t allowed_{};
    std::jthread thread_;
    pid_t process_ = 0;
};

} // namespace bench
