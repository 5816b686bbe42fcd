"""Prints why tests were skipped, and totals a meson test log, counting each doctest case."""

import json
import re
import sys

passed = failed = 0
reasons = set()
with open(sys.argv[1], encoding="utf-8") as log:
    for line in log:
        test = json.loads(line)
        output = test.get("stdout", "") + test.get("stderr", "")
        reasons.update(re.findall(r"^skipped: .*", output, re.MULTILINE))
        cases = re.search(r"test cases: +\d+ \| +(\d+) passed \| +(\d+) failed", output)
        good, bad = map(int, cases.groups()) if cases else (int(test["result"] == "OK"), 0)
        passed += good
        failed += max(bad, int(test["result"] not in ("OK", "SKIP")))
for reason in sorted(reasons):
    print(reason)
print(f"{passed} passed, {failed} failed")
sys.exit(0 if passed and not failed else 1)
