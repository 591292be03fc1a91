"""Checks that the product has no std::ranges::copy, which libstdc++ 12 may do byte by byte."""

import sys
from collections.abc import Iterator
from pathlib import PurePath

import sources


def check(path: PurePath, text: str) -> Iterator[sources.Finding]:
    for number, line in enumerate(text.splitlines(), 1):
        if "ranges::copy(" in line:
            yield number, "use CopyBytes of base/bytes.h, or std::copy"


if __name__ == "__main__":
    sys.exit(sources.run(check, ["daemon", "lib", "tools"]))
