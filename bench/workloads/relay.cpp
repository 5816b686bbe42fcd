#include "workloads/relay.hpp"

#include "workloads/echo.hpp"
#include "workloads/token_ring.hpp"

namespace bench {

void add_relay(catalogue& all, const std::string& contender, const std::function<void(relay&)>& serve) {
    all.add<token_ring>(contender, serve);
    all.add<echo>(contender, serve);
}

} // namespace bench
