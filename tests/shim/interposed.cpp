// Linked with probe.c. Both are fortified, which makes libc's header define poll and ppoll too.
#include <coselect/interpose.hpp>

/// A call from the very file that holds the definitions.
extern "C" int poll_beside_definition(unsigned count) {
    pollfd entries[1] = {{-1, 0, 0}};
    return ::poll(entries, count, 1);
}
