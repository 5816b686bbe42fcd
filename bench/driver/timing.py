"""Times the cases in one Google Benchmark process, with all their repetitions shuffled together."""

import collections
import json
import subprocess
import tempfile

from .programs import Failed
from .progress import Progress

FIELDS = {"real_time": "time_ns", "cpu_time": "cpu_ns", "iterations": "events",
          **{name: name for name in ("median_latency_ns", "p99_latency_ns", "tokens_per_read", "sleeps_per_call")}}


def follow(command, runs):
    running, said = "", []
    with Progress("Timing", runs) as progress, \
            subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as timed:
        for line in timed.stderr:
            if line.startswith("running "):
                running, said = line.split()[1], []
                progress.begin(running)
            else:
                said.append(line.strip())
    if timed.returncode != 0:
        raise Failed(f"{running}: {' '.join(said) or f'exit status {timed.returncode}'}")


def time_cases(programs, cases, repetitions, window):
    """Gives, for each case, the values of each figure: one a repetition."""
    by_name = {str(case): case for case in cases}
    with tempfile.NamedTemporaryFile("r", suffix=".json") as output:
        follow([programs.path("timed"), "--benchmark_enable_random_interleaving=true",
                f"--benchmark_repetitions={repetitions}", f"--benchmark_out={output.name}", str(window), *by_name],
               len(cases) * repetitions)
        runs = json.load(output)["benchmarks"]
    samples = {case: collections.defaultdict(list) for case in cases}
    for run in runs:
        if run["run_type"] == "iteration":
            figures = samples[by_name[run["run_name"].split("/")[0]]]
            for field in FIELDS.keys() & run.keys():
                figures[FIELDS[field]].append(run[field])
    return samples
