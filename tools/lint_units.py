"""Lists the files for clang-tidy, so that every source is read once: the build's units, then what they leave out."""

import json
import pathlib
import re
import sys

database = pathlib.Path(sys.argv[1]) / "compile_commands.json"
commands = json.loads(database.read_text(encoding="utf-8"))
# Some sources are built several times over; clang-tidy would read them as often.
units, covered, kept = [], set(), []
for command in commands:
    unit = (pathlib.Path(command["directory"]) / command["file"]).resolve()
    parts = re.findall(r"^#include<(.*)>", unit.read_text(encoding="utf-8"), re.MULTILINE) if "-unity" in unit.name else [unit]
    parts = {pathlib.Path(part).resolve() for part in parts}
    if not parts <= covered:
        covered |= parts
        units.append((-len(parts), unit))
        kept.append(command)
database.write_text(json.dumps(kept), encoding="utf-8")

sources = {pathlib.Path(name).resolve() for name in sys.argv[2:] if name.endswith((".cpp", ".c"))}
print(*(unit for _, unit in sorted(units)), *sorted(sources - covered), sep="\n")
