#include "harness/catalogue.hpp"

#include "harness/check.hpp"
#include "harness/numbers.hpp"

#include <sched.h>
#include <unistd.h>

#include <csignal>
#include <future>

namespace bench {
namespace {

std::vector<std::string> split(std::string_view text, char separator) {
    std::vector<std::string> parts(1);
    for (const char letter : text) {
        if (letter == separator)
            parts.emplace_back();
        else
            parts.back() += letter;
    }
    return parts;
}

/// A lost message or wake-up would leave the loop asleep for ever.
class hang_alarm : immovable {
public:
    hang_alarm() noexcept {
        constexpr unsigned limit_seconds = 60;
        (void)std::signal(SIGALRM, [](int) {
            constexpr std::string_view why = "failed: it hangs, so a message or a wake-up was lost\n";
            [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, why.data(), why.size());
            std::_Exit(EXIT_FAILURE);
        });
        ::alarm(limit_seconds);
    }
    ~hang_alarm() { ::alarm(0); }
};

} // namespace

void catalogue::add(const std::string& workload, const std::string& contender, const entry& run) {
    require(entries_.try_emplace({workload, contender}, run).second, "two contenders are named " + contender);
}

void catalogue::list() const {
    for (const auto& [key, run] : entries_) std::printf("%s %s\n", key.first.c_str(), key.second.c_str());
}

void catalogue::run(std::string_view name, meter& window) const {
    const std::vector<std::string> parts = split(name, ':');
    const auto found = parts.size() == 3 ? entries_.find({parts[0], parts[2]}) : entries_.end();
    require(found != entries_.end(), "no such WORKLOAD:SIZE:CONTENDER as " + std::string{name});
    std::vector<std::size_t> size;
    for (const std::string& number : split(parts[1], 'x')) size.push_back(positive_number(number));

    const hang_alarm alarm;
    // A new thread inherits no reactor, ring or CPU binding from the runs before it.
    std::async(std::launch::async, [&] {
        // The kernel looks descriptors up faster in a table that is not shared, as in a one-thread program.
        // Where a sandbox refuses this, it does so for every contender.
        (void)::unshare(CLONE_FILES);
        found->second(size, window);
    }).get();
    require(window.finished(), "the contender stopped before its work was done");
}

} // namespace bench
