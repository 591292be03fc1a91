"""Checks that a source uses each name that it declares with `using a::b;` or `namespace a = b;`.

clang-tidy sees a folder's sources as one, where another file's use of the name would count.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import PurePath

import sources

DECLARATION = re.compile(r"^(?:using [\w:]*::(\w+)|namespace (\w+) = [\w:]+);", re.MULTILINE)


def check(path: PurePath, text: str) -> Iterator[sources.Finding]:
    if path.suffix != ".cc":
        return
    code = re.sub(r'"(?:\\.|[^"\\\n])*"|//.*', "", text)
    for match in DECLARATION.finditer(code):
        name = match[1] or match[2]
        if not re.search(rf"(?<!::)\b{name}\b", code[match.end():]):
            yield code.count("\n", 0, match.start()) + 1, f"{name} is declared and never used"


if __name__ == "__main__":
    sys.exit(sources.run(check, ["daemon", "lib", "tests", "tools"]))
