import json
import sys

from . import arguments, chart, measuring, report, targets
from .programs import Failed, Programs


def require_every_target(results, verdicts):
    """A renamed contender must not drop its target from the report unnoticed."""
    for row in verdicts:
        if not row["outcomes"]:
            results.failed[row["work"]] = "no benchmark measures this target"


def main():
    options = arguments.parse()
    programs = Programs(options.build_dir, options.jobs)
    options.output.mkdir(parents=True, exist_ok=True)
    results = measuring.measure(programs, options)
    verdicts = targets.judge(results, options.scale)
    if not (options.workloads or options.only.pattern or results.skipped or results.failed):
        require_every_target(results, verdicts)

    files = {"report.md": report.markdown(results, verdicts),
             "results.json": json.dumps({**results.as_json(), "targets": verdicts}, indent=1) + "\n",
             "chart.svg": chart.svg(results)}
    for name, content in files.items():
        (options.output / name).write_text(content, encoding="utf-8")
    print(report.summary(results) if options.smoke else files["report.md"], end="", flush=True)
    print(f"\nWrote {', '.join(files)} in {options.output}", file=sys.stderr)
    return 1 if results.failed else 0


try:
    sys.exit(main())
except (Failed, OSError) as error:
    sys.exit(f"bench/run: {error}")
except KeyboardInterrupt:
    sys.exit(130)
