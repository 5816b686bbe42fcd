"""The project's performance targets, and whether a run meets them."""

from typing import Callable, NamedTuple

from . import ratios
from .plan import BACKENDS, NO_SIZE, Case, workloads
from .ratios import Estimate

# Every library's entries with no deadline. The bare liburing loops are no library.
LIBRARY_PEERS = ("asio-read", "asio-wait", "libevent", "libuv-poll", "libuv-stream")


class Target(NamedTuple):
    work: str
    measure: str
    limit: float
    estimate: Callable  # Of the results and a backend; gives None if that was not measured.
    at_least: bool = False

    def bound(self):
        return f"{'≥' if self.at_least else '≤'} {self.limit:,}"

    def holds(self, value):
        return value >= self.limit if self.at_least else value <= self.limit

    def verdict(self, estimate):
        word = "met" if self.holds(estimate.value) else "missed"
        unsure = estimate.low is not None and self.holds(estimate.low) != self.holds(estimate.high)
        return f"{word}, within noise" if unsure else word


def ours(workload, size, feature, backend):
    return Case(workload, size, f"coselect-{feature}@{backend}")


def against(workload, size, feature, rivals, figure="time_ns", inverted=False):
    """Compares coselect with the best of `rivals`, all of which must have run."""
    def estimate(results, backend):
        others = [Case(workload, size, rival) for rival in rivals]
        if not all(other in results.samples for other in others):
            return None
        pair = [ours(workload, size, feature, backend), min(others, key=lambda case: results.typical(case, figure))]
        return results.ratio(*(reversed(pair) if inverted else pair), figure)
    return estimate


def ring_targets(ring):
    small, _, busy, large = ring.sizes

    def target(work, feature, size, rival_name, rivals, limit):
        return Target(f"{work}; {ring.describe(size)}", f"time ÷ {rival_name}", limit,
                      against("ring", size, feature, rivals))

    for size, limit in ((busy, 0.6), (large, 0.8)):
        yield target("`stream`", "stream", size, "epoll", ["epoll"], limit)
        yield target("`stream`", "stream", size, "best library", LIBRARY_PEERS, 1)
    for size, limit in ((busy, 1.1), (large, 1.1), (small, 1.35)):
        yield target("`readable`", "readable", size, "epoll", ["epoll"], limit)
    for size in (busy, large):
        work = "`readable` with a deadline"
        yield target(work, "deadline", size, "epoll with none", ["epoll"], 1.15)
        yield target(work, "deadline", size, "Asio racing a timer", ["asio-deadline-race"], 0.5)


def worst(estimates):
    """The highest of several estimates, all of which must have been measured."""
    def estimate(results, backend):
        found = [one(results, backend) for one in estimates]
        return None if None in found else max(found, key=lambda one: one.value)
    return estimate


def shim_targets(scale, plan):
    for call in ("poll", "select"):
        sizes = plan[f"{call}-ready"].sizes
        yield Target(f"`{call}` shim, one already ready; worst size", "time ÷ libc", 1.2,
                     worst([against(f"{call}-ready", size, "shim", ["libc"]) for size in sizes]))
        sleeping = [against(f"{call}-sleep", size, "shim", ["libc"], "cpu_ns") for size in sizes]
        yield Target(f"`{call}` shim that sleeps; 2 descriptors", "CPU ÷ libc", 1.5, sleeping[0])
        yield Target(f"`{call}` shim that sleeps; worst size", "CPU ÷ libc", 2, worst(sleeping))
    for size, limit in ((scale.many, 10), (scale.most, 50)):
        for state, words in (("ready", "already ready"), ("sleep", "after a sleep")):
            yield Target(f"`poll` shim, kept registrations; one of {size:,} {words}", "libc ÷ CPU", limit,
                         against(f"poll-{state}", (size,), "shim-kept", ["libc"], "cpu_ns", inverted=True), True)


def wake_targets():
    for name, where in (("thread", "threads"), ("process", "processes")):
        yield Target(f"ECB wake across {where}", "time ÷ eventfd", 1.1,
                     against(f"wake-{name}", NO_SIZE[0], "ecb", ["eventfd"]))
    yield Target("ECB wake on one thread", "eventfd ÷ time", 10,
                 against("wake-local", NO_SIZE[0], "ecb", ["eventfd"], inverted=True), True)


def most_allocations(results, backend):
    found = [figures["allocations"] for case, figures in results.counts.items()
             if case.contender.endswith(f"@{backend}")]
    return Estimate(max(found)) if found else None


def parked(kind, figure):
    def estimate(results, backend):
        figures = results.memory.get(backend, {}).get(kind)
        return figures and Estimate(figures[figure])
    return estimate


def memory_targets(scale):
    yield Target("Steady waiting; worst case run", "allocations per event", 0, most_allocations)
    for kind, what in (("descriptors", "a descriptor"), ("timers", "a timer"), ("ecbs", "an ECB")):
        yield Target(f"A small task parked on {what}", "bytes", 512, parked(kind, "bytes_per_task"))
    yield Target("Tasks asleep at once, all woken and none early", "tasks", scale.sleepers,
                 parked("sleepers", "most_asleep"), True)


def growth_targets(plan):
    def growth(workload, feature):
        return lambda results, backend: results.ratio(
            *(ours(workload, size, feature, backend) for size in reversed(plan[workload].sizes)), "time_ns")

    for workload, feature, what in (("idle-descriptors", "readable", "descriptors"),
                                    ("idle-timers", "deadline", "timers"),
                                    ("idle-ecbs-local", "ecb", "ECB waiters; wakes on one thread"),
                                    ("idle-ecbs-thread", "ecb", "ECB waiters; wakes across threads")):
        yield Target(f"Ten times the idle {what}", "time ÷ time before", 1.5, growth(workload, feature))


def compile_targets():
    def worse_level(rival):
        return lambda results, _backend: max(
            (ratios.ratio(seconds["coselect"], seconds[rival])
             for seconds in results.compile_seconds.values() if rival in seconds),
            key=lambda one: one.value, default=None)

    for rival, words in (("asio-all-headers", "with asio.hpp"), ("asio", "with chosen headers")):
        yield Target("Compiling the README's program; worse of -O0 and -O2", f"CPU ÷ Asio {words}", 0.5,
                     worse_level(rival))


def all_targets(scale):
    plan = workloads(scale)
    return [*ring_targets(plan["ring"]), *shim_targets(scale, plan), *wake_targets(),
            *memory_targets(scale), *growth_targets(plan), *compile_targets()]


def judge(results, scale):
    """A row for each target, with an outcome for each backend that was measured."""
    rows = []
    for target in all_targets(scale):
        outcomes = {}
        for backend in BACKENDS:
            if estimate := target.estimate(results, backend):
                verdict = "not judged" if results.method["smoke"] else target.verdict(estimate)
                outcomes[backend] = {**estimate._asdict(), "verdict": verdict}
        rows.append({"work": target.work, "measure": target.measure, "target": target.bound(), "outcomes": outcomes})
    return rows
