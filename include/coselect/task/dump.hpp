#pragma once

#include <coselect/task/scope.hpp>

namespace coselect {

namespace detail {

/// g++ names the function that it generates: "void f(f(int)::_Z1fi.Frame*)".
[[nodiscard]] inline std::string_view coroutine_name(std::string_view name) {
    if (!name.ends_with(".Frame*)")) return name;
    for (int depth = 0; !name.empty();) {
        depth += name.back() == ')' ? 1 : name.back() == '(' ? -1 : 0;
        name.remove_suffix(1);
        if (depth == 0) break;
    }
    return name.substr(name.starts_with("void ") ? 5 : 0);
}

inline void describe_task(const spawned& shown, std::string& text) {
    if (!shown.started) {
        text += "not started";
    } else if (shown.waiting == nullptr) {
        const activation* active = this_thread.active;
        text += active != nullptr && active->owner == &shown ? "running" : "in another library's awaitable";
    } else {
        text += "waiting for ";
        const std::size_t before = text.size();
        shown.waiting->describe(text);
        if (text.size() == before) text += "ever";
    }
    text += '\n';
    for (const promise_base* frame = shown.frame.get(); frame != nullptr; frame = frame->child) {
        const std::string_view function = coroutine_name(frame->where.function_name());
        text.append("    ").append(frame->where.file_name()).append(":");
        text.append(std::to_string(frame->where.line())).append(" in ").append(function).append("\n");
    }
}

} // namespace detail

/// Describes this thread's live tasks, for a person to read: what each waits for, then the `co_await` of each
/// of its coroutines, outermost first.
[[nodiscard]] inline std::string dump_tasks() {
    std::string text;
    std::size_t count = 0;
    for (detail::occupied_scope& group : detail::occupied_scope::all()) {
        for (const detail::spawned& each : static_cast<detail::scope&>(group).tasks) {
            text.append("task ").append(std::to_string(++count)).append(": ");
            detail::describe_task(each, text);
        }
    }
    return text;
}

} // namespace coselect
