"""All that a run has found."""

import dataclasses

from . import plan, ratios


@dataclasses.dataclass
class Results:
    plan: dict
    method: dict
    machine: dict
    samples: dict = dataclasses.field(default_factory=dict)  # By case, then figure: a value a repetition.
    counts: dict = dataclasses.field(default_factory=dict)  # By case, then figure.
    memory: dict = dataclasses.field(default_factory=dict)  # By backend, then what the tasks wait on.
    compile_seconds: dict = dataclasses.field(default_factory=dict)  # By optimisation level, then library.
    skipped: dict = dataclasses.field(default_factory=dict)  # Reasons, by what was not run.
    failed: dict = dataclasses.field(default_factory=dict)

    def cases(self, workload, size):
        """The timed cases at one size, best first."""
        found = [case for case in self.samples if (case.workload, case.size) == (workload, size)]
        return sorted(found, key=lambda case: self.typical(case, self.plan[workload].metric))

    def typical(self, case, figure):
        return ratios.typical(self.samples[case][figure])

    def ratio(self, ours, theirs, figure):
        """None unless both cases were timed."""
        if ours not in self.samples or theirs not in self.samples:
            return None
        return ratios.ratio(self.samples[ours][figure], self.samples[theirs][figure])

    def ratio_to_baseline(self, case, figure):
        return self.ratio(case, plan.baseline_of(case, self.plan[case.workload]), figure)

    def case_as_json(self, case):
        entry = {**case._asdict(), "repetitions": self.samples[case], "per_event": self.counts.get(case)}
        if case.workload in self.plan:
            entry["baseline"] = str(plan.baseline_of(case, self.plan[case.workload]))
            for name, figure in (("time_ratio", "time_ns"), ("cpu_ratio", "cpu_ns")):
                estimate = self.ratio_to_baseline(case, figure)
                entry[name] = estimate and estimate._asdict()
        return entry

    def as_json(self):
        plain = ("machine", "method", "memory", "compile_seconds", "skipped", "failed")
        return {**{name: getattr(self, name) for name in plain},
                "cases": [self.case_as_json(case) for case in self.samples]}
