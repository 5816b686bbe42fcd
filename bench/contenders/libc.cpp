// libc's poll() and select().
#include "contenders/contenders.hpp"
#include "workloads/classic_loops.hpp"
#include "workloads/one_ready.hpp"
#include "workloads/relay.hpp"

namespace bench {
namespace {

template <class Loop>
void add_call(catalogue& all, typename Loop::function call) {
    add_one_ready(all, Loop::name, "libc", [call](one_ready& work) { work.serve<Loop>(call); });
    add_relay(all, Loop::name, [call](relay& work) {
        std::vector<int> watched;
        for (const route& one : work.routes()) watched.push_back(one.in);
        Loop loop{watched, call};
        work.start();
        while (!work.finished()) loop.turn([&](std::size_t index) { work.forward(index); });
    });
}

} // namespace

void add_libc(catalogue& all) {
    add_call<poll_loop>(all, ::poll);
    add_call<select_loop>(all, ::select);
}

} // namespace bench
