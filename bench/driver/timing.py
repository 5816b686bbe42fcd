"""Times the cases with Google Benchmark, in rounds. Cases that are compared run close together in each round, in
a new process and a new random order, so that a machine whose speed drifts treats them alike."""

import collections
import json
import subprocess
import tempfile

from .programs import Failed
from .progress import Progress

FIELDS = {"real_time": "time_ns", "cpu_time": "cpu_ns", "iterations": "events",
          **{name: name for name in ("median_latency_ns", "p99_latency_ns", "tokens_per_read", "sleeps_per_call")}}


def follow(command, progress):
    running, said = "", []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as timed:
        for line in timed.stderr:
            if line.startswith("running "):
                running, said = line.split()[1], []
                progress.begin(running)
            else:
                said.append(line.strip())
    if timed.returncode != 0:
        raise Failed(f"{running}: {' '.join(said) or f'exit status {timed.returncode}'}")


def time_once(programs, cases, window, progress):
    """Gives each case, the name of a figure, and its value."""
    by_name = {str(case): case for case in cases}
    with tempfile.NamedTemporaryFile("r", suffix=".json") as output:
        follow([programs.path("timed"), "--benchmark_enable_random_interleaving=true",
                f"--benchmark_out={output.name}", str(window), *by_name], progress)
        runs = json.load(output)["benchmarks"]
    for run in runs:
        for field in FIELDS.keys() & run.keys():
            yield by_name[run["run_name"].split("/")[0]], FIELDS[field], run[field]


def time_cases(programs, groups, repetitions, window):
    """Gives, for each case of each group, the values of each figure: one a round."""
    samples = {case: collections.defaultdict(list) for group in groups for case in group}
    with Progress("Timing", len(samples) * repetitions) as progress:
        for _ in range(repetitions):
            for group in groups:
                for case, figure, value in time_once(programs, group, window, progress):
                    samples[case][figure].append(value)
    return samples
