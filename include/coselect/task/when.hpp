// Each argument is awaited by a task of its own, in a group that lives in the combinator's frame.
#pragma once

#include <coselect/task/task_group.hpp>

#include <variant>
#include <vector>

namespace coselect {

namespace detail {

/// What `co_await` gives, as a value that can be stored.
template <awaitable T>
using stored_value = std::conditional_t<std::is_void_v<awaited_value<T>>, std::monostate,
                                        std::remove_cvref_t<awaited_value<T>>>;

template <awaitable T>
using value_slot = std::optional<stored_value<T>>;

template <class Range>
using element_of = decltype(*std::begin(std::declval<Range&>()));

template <class T>
concept awaitable_range = !awaitable<T> && awaitable<element_of<T>>;

/// Awaits one argument. In a race, the first to end destroys the `rivals` before any of them can resume.
template <awaitable Awaitable>
task<> branch(Awaitable&& awaited, value_slot<Awaitable>& slot, task_group* rivals) {
    if constexpr (std::is_void_v<awaited_value<Awaitable>>) {
        co_await std::forward<Awaitable>(awaited);
        slot.emplace();
    } else {
        slot.emplace(co_await std::forward<Awaitable>(awaited));
    }
    if (rivals != nullptr) rivals->cancel();
}

/// Each of `Args` is a value, or an lvalue reference.
template <awaitable... Args, std::size_t... Index>
task<std::tuple<value_slot<Args>...>> await_each(bool race, std::index_sequence<Index...> /*unused*/,
                                                 std::tuple<Args...> awaited) {
    std::tuple<value_slot<Args>...> slots;
    task_group group;
    (group.spawn(
         branch<Args>(std::get<Index>(std::move(awaited)), std::get<Index>(slots), race ? &group : nullptr)),
     ...);
    co_await group.join();
    co_return slots;
}

template <awaitable_range Range>
task<std::vector<value_slot<element_of<Range>>>> await_range(bool race, Range awaited) {
    std::size_t count = 0;
    for ([[maybe_unused]] const auto& each : awaited) ++count;
    std::vector<value_slot<element_of<Range>>> slots(count);
    task_group group;
    auto slot = slots.begin();
    for (auto& each : awaited) group.spawn(branch(each, *slot++, race ? &group : nullptr));
    co_await group.join();
    co_return slots;
}

/// The arguments, and with them the losers, are gone before `finish` sees the slots.
template <class Slots, std::invocable<Slots&> Finish>
task<std::invoke_result_t<Finish, Slots&>> then(task<Slots> work, Finish finish) {
    Slots slots = co_await work;
    co_return finish(slots);
}

template <awaitable... Args>
auto await_all_of(bool race, Args&&... awaited) {
    return await_each<Args...>(race, std::index_sequence_for<Args...>{},
                               std::tuple<Args...>{std::forward<Args>(awaited)...});
}

template <class Variant, std::size_t Index = 0, class Slots>
Variant winner_of(Slots& slots) {
    auto& slot = std::get<Index>(slots);
    if constexpr (Index + 1 < std::variant_size_v<Variant>)
        if (!slot) return winner_of<Variant, Index + 1>(slots);
    return Variant{std::in_place_index<Index>, std::move(slot).value()};
}

} // namespace detail

/// A task that runs tasks or awaitables side by side, and gives a `std::tuple` of their values, with
/// `std::monostate` for none. The first exception cancels the rest and is rethrown. Lvalues are kept by
/// reference, and must outlive it.
template <detail::awaitable... Args>
task<std::tuple<detail::stored_value<Args>...>> when_all(Args&&... awaited) {
    return detail::then(detail::await_all_of(false, std::forward<Args>(awaited)...), [](auto& slots) {
        return std::apply(
            [](auto&... each) {
                return std::tuple<detail::stored_value<Args>...>{std::move(each).value()...};
            },
            slots);
    });
}

/// A task that gives the value of whichever ends first, as a `std::variant` with its index, or throws its
/// exception. They start in order, and the losers are destroyed before the caller resumes.
template <detail::awaitable... Args>
    requires(sizeof...(Args) > 0)
task<std::variant<detail::stored_value<Args>...>> when_any(Args&&... awaited) {
    return detail::then(detail::await_all_of(true, std::forward<Args>(awaited)...), [](auto& slots) {
        return detail::winner_of<std::variant<detail::stored_value<Args>...>>(slots);
    });
}

/// `when_all` of a range: a `std::vector` of the values, in order.
template <detail::awaitable_range Range>
auto when_all(Range&& awaited) {
    return detail::then(detail::await_range<Range>(false, std::forward<Range>(awaited)), [](auto& slots) {
        std::vector<detail::stored_value<detail::element_of<Range>>> values;
        values.reserve(slots.size());
        for (auto& each : slots) values.push_back(std::move(each).value());
        return values;
    });
}

/// `when_any` of a range: a `std::pair` of the winner's index and value. An empty range throws
/// `std::invalid_argument`.
template <detail::awaitable_range Range>
auto when_any(Range&& awaited) {
    return detail::then(detail::await_range<Range>(true, std::forward<Range>(awaited)), [](auto& slots) {
        for (std::size_t at = 0; at < slots.size(); ++at)
            if (auto& slot = slots[at]) return std::pair{at, std::move(*slot)};
        throw std::invalid_argument{"coselect: when_any of an empty range would wait for ever"};
    });
}

/// A task that gives a `result` of what `awaited` gives; or destroys it at the deadline, and gives
/// `timed_out`.
template <detail::awaitable Awaitable>
auto with_timeout(Awaitable&& awaited, deadline limit) {
    using value = std::remove_cvref_t<detail::awaited_value<Awaitable>>;
    return detail::then(detail::await_all_of(true, std::forward<Awaitable>(awaited), sleep_until(limit)),
                        [](auto& slots) -> result<value> {
                            auto& slot = std::get<0>(slots);
                            if (!slot) return std::errc::timed_out;
                            if constexpr (std::is_void_v<value>)
                                return {};
                            else
                                return result<value>{std::in_place, std::move(*slot)};
                        });
}

} // namespace coselect
