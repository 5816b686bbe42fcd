// Every contender at every workload. A case is named WORKLOAD:SIZE:CONTENDER, as in ring:1000x100:epoll.
#pragma once

#include "harness/meter.hpp"

#include <functional>
#include <map>
#include <span>
#include <string_view>
#include <vector>

namespace bench {

/// The numbers of a case's size; the workload says what they mean.
using dimensions = std::span<const std::size_t>;

class catalogue {
public:
    using entry = std::function<void(dimensions, meter&)>;

    void add(const std::string& workload, const std::string& contender, const entry& run);

    /// Adds a contender at a `Work`, which is made for each run and checks afterwards that all was done.
    template <class Work>
    void add(const std::string& contender, const std::function<void(Work&)>& serve) {
        add(Work::name, contender, [serve](dimensions size, meter& window) {
            Work work{size, window};
            serve(work);
            work.verify();
        });
    }

    /// Prints a workload and a contender on each line.
    void list() const;
    /// Runs a case. It ends the program if the case is unknown, fails or hangs, and may throw `unavailable`.
    void run(std::string_view name, meter& window) const;

private:
    std::map<std::pair<std::string, std::string>, entry> entries_;
};

} // namespace bench
