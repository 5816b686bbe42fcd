// The price of entering the kernel, which decides how much batching can win on this machine.
#include "contenders/contenders.hpp"

#include <unistd.h>

namespace bench {

void add_bare_call(catalogue& all) {
    all.add("system-call", "getppid", [](dimensions /*size*/, meter& window) {
        while (window.tick()) (void)::getppid();
    });
}

} // namespace bench
