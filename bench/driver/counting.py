"""Counts a case's system calls and allocations, in a run of its own that is not timed."""

import collections
import json
import re
import tempfile

from .programs import Failed, output_of

CALL = re.compile(r"(\d+) +(\w+)\(")
# coselect, like malloc, takes some memory straight from the kernel.
ALLOCATING_CALLS = ("mmap", "mremap", "brk")


def strace_refusal():
    """Why strace cannot be used here, or None."""
    try:
        output_of(["strace", "-o", "/dev/null", "true"])
    except (Failed, OSError) as error:
        return str(error)
    return None


def calls_in_window(trace, threads):
    """Counts by name what `threads` called between the two marks that the program leaves."""
    calls = None
    for line in trace:
        if '"window opens"' in line:
            calls = collections.Counter()
        elif calls is None:
            continue
        elif '"window closes"' in line:
            return calls
        elif (call := CALL.match(line)) and int(call[1]) in threads:
            calls[call[2]] += 1
    raise Failed("the trace has no measured window")


def count(programs, case, window, traced):
    """Gives the figures per event."""
    # Only the marks need their arguments decoded.
    with tempfile.NamedTemporaryFile("r", suffix=".strace") as trace:
        strace = ["strace", "-f", "-qq", "-e", "raw=!?access,faccessat", "-o", trace.name] if traced else []
        run = json.loads(output_of([*strace, programs.path("counted"), str(window), str(case)]))
        calls = calls_in_window(trace, run["threads"]) if traced else collections.Counter()
    events = run["events"]
    figures = {"allocations": (run["allocations"] + sum(calls[name] for name in ALLOCATING_CALLS)) / events,
               "counted_events": events}
    if traced:
        figures["system_calls"] = sum(calls.values()) / events
        figures["system_calls_by_name"] = {name: number / events for name, number in calls.most_common()}
    return figures
