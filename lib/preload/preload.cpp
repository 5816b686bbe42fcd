// libcoselect-preload.so: <coselect/interpose.hpp> for programs that cannot be rebuilt.
#include <coselect/interpose.hpp>

namespace coselect::detail::interposed {

// Shells and forked workers end by _exit, which runs no destructor to print their counts.
constinit next_definition next_exit{"_exit"};

[[gnu::constructor]] void find_exit() { next_exit.find(); }

COSELECT_DEFINE_LIBC(void, _exit, int status) {
    exit_report::print();
    next_exit.call<void>(status);
}

COSELECT_DEFINE_LIBC(void, _Exit, int status) { own__exit(status); }

} // namespace coselect::detail::interposed
