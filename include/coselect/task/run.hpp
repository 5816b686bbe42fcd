#pragma once

#include <coselect/task/task_group.hpp>

namespace coselect {

namespace detail {

// g++ objects to the frame when `T` is a local type.
#pragma GCC diagnostic push
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wsubobject-linkage"
#endif
template <class T>
task<> keep_value(task<T> work, promise_value<T>& kept) {
    kept.return_value(co_await work);
}
#pragma GCC diagnostic pop

} // namespace detail

/// Drives this thread's reactor until `work` ends, and gives its value or throws its exception. Tasks spawned
/// elsewhere on the thread run too. Throws `std::logic_error` inside a task, and `std::system_error` if the
/// reactor cannot start.
template <class T>
T run(task<T> work) {
    detail::require_outside_task("run() was called");
    const detail::activation driving; // A shim in a signal handler must not run the tasks from under us.
    const detail::borrowed_turns borrowed;
    detail::promise_value<T> kept;
    task_group group;
    if constexpr (std::is_void_v<T>)
        group.spawn(std::move(work));
    else
        group.spawn(detail::keep_value(std::move(work), kept));
    while (!group.empty()) detail::turn(detail::current_loop(), detail::no_timeout);
    group.join().outcome(true);
    return kept.take();
}

/// The same for the task that `factory` returns.
template <detail::task_factory Factory>
decltype(auto) run(Factory&& factory) {
    return run(factory());
}

} // namespace coselect
