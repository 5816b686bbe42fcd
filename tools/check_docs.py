"""Checks that each block of code in the docs stands in a file that the tests compile, and that links lead somewhere."""

import pathlib
import re
import sys

root = pathlib.Path(__file__).resolve().parent.parent


def squeezed(text):
    return " ".join(text.split())


compiled = [
    squeezed(path.read_text(encoding="utf-8"))
    for folder in ("include", "lib", "examples", "tests")
    for path in (root / folder).rglob("*")
    if path.suffix in (".cpp", ".hpp", ".c", ".h", ".cob", ".cbl", ".cpy")
]
faults = []
for page in [root / "README.md", *sorted((root / "docs").glob("*.md"))]:
    text = page.read_text(encoding="utf-8")
    for block in re.findall(r"^```(?:cpp|c|cobol)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if not any(squeezed(block) in source for source in compiled):
            faults.append(f"{page.name}: no compiled file has this block:\n{block}")
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text, flags=re.DOTALL)
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", prose):
        if not (page.parent / target).exists():
            faults.append(f"{page.name}: the link to {target} is broken")
sys.exit("\n".join(faults) or None)
