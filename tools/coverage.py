"""Prints the library's line coverage from a gcov build, and the lines that never ran."""

import collections
import json
import pathlib
import subprocess
import sys

build = pathlib.Path(sys.argv[1]).resolve()
library = pathlib.Path(__file__).resolve().parent.parent / "include"
ran = collections.defaultdict(dict)
for counts in build.rglob("*.gcda"):
    report = subprocess.run(["gcov", "--json-format", "--stdout", counts], cwd=build, capture_output=True, check=True)
    for source in json.loads(report.stdout)["files"]:
        path = (build / source["file"]).resolve()
        if library in path.parents:
            lines = ran[path.relative_to(library)]
            for line in source["lines"]:
                lines[line["line_number"]] = lines.get(line["line_number"], False) or line["count"] > 0

for path, lines in sorted(ran.items()):
    if missed := [str(number) for number, hit in sorted(lines.items()) if not hit]:
        print(f"{path}: {' '.join(missed)}")
total = sum(map(len, ran.values()))
covered = sum(sum(lines.values()) for lines in ran.values())
print(f"Line coverage: {covered} of {total} ({100 * covered / total:.1f}%)")
