"""Prepares a build folder for clang-tidy, and lists the files to give it, so that every source is read once.

Reading the standard headers takes clang-tidy most of its time, so small sources are joined into one unit.
"""

import json
import pathlib
import re
import sys

root = pathlib.Path(__file__).resolve().parent.parent
build = pathlib.Path(sys.argv[1]).resolve()
database = build / "compile_commands.json"
commands = {(build / command["file"]).resolve(): command for command in json.loads(database.read_text(encoding="utf-8"))}
parts = {
    unit: {pathlib.Path(name).resolve() for name in re.findall(r"^#include<(.*)>", unit.read_text(encoding="utf-8"), re.MULTILINE)}
    for unit in commands
    if "-unity" in unit.name
}


def join(name, sources, text, flags=""):
    unit = build / name
    unit.write_text(text, encoding="utf-8")
    model = commands[sources[0]]
    commands[unit] = {**model, "file": name, "command": model["command"].replace(f"-c {model['file']}", f"{flags} -c {name}")}
    parts[unit] = set(sources)


# Each example has a main, so each goes in a namespace, after all their headers.
examples = sorted(path for path in commands if path.parent == root / "examples")
headers = {line for path in examples for line in re.findall(r"^#include .*\n", path.read_text(encoding="utf-8"), re.MULTILINE)}
wrapped = (f'namespace in_{path.stem} {{\n#include "{path}"\n}}\n' for path in examples)
join("examples.cpp", examples, "".join([*sorted(headers), *wrapped]), "-Wno-return-type")
for folders in (["contenders"], ["harness", "workloads"]):
    sources = sorted(path for path in commands if path.parent in [root / "bench" / folder for folder in folders])
    join(f"bench-{folders[0]}.cpp", sources, "".join(f'#include "{path}"\n' for path in sources))

database.write_text(json.dumps(list(commands.values())), encoding="utf-8")
alone = {pathlib.Path(name).resolve() for name in sys.argv[2:] if name.endswith((".cpp", ".c"))}.difference(*parts.values())
print(*sorted(parts), *sorted(alone), sep="\n")
