"""Checks that each folder includes only itself and the folders on lower rows."""

import re
import sys
from collections.abc import Iterator
from pathlib import PurePath

import sources

# From the top down.
ROWS = [
    ["daemon"],
    ["tools"],
    ["control"],
    ["upkeep"],
    ["pool"],
    ["journal", "catalog"],
    ["member"],
    ["nbd", "remote", "election"],
    ["device"],
    ["plan"],
    ["layout"],
    ["codes"],
    ["io"],
    ["base"],
]
DEPTH = {room: depth for depth, row in enumerate(ROWS) for room in row}
WITHOUT_IO = {"plan", "layout", "codes"}

INCLUDE = re.compile(r'\s*#\s*include\s*(["<])([^/">]+)/')


def objection(room: str, included: str) -> str | None:
    if included not in DEPTH:
        return f"{included}/ is no room; include by the path from lib/"
    if included != room and DEPTH[included] <= DEPTH[room]:
        return f"{room} may not include {included}, which is not on a lower row"
    if included == "io" and room in WITHOUT_IO:
        return f"{room} does no I/O, and may not include io"
    return None


def check(path: PurePath, text: str) -> Iterator[sources.Finding]:
    room = path.parts[1] if path.parts[0] == "lib" else path.parts[0]
    if room not in DEPTH:
        yield 1, f"{room} has no row; give it one in tests/lint/rooms.py"
        return
    for number, line in enumerate(text.splitlines(), 1):
        match = INCLUDE.match(line)
        if not match or (match[1] == "<" and match[2] not in DEPTH):
            continue
        if message := objection(room, match[2]):
            yield number, message


if __name__ == "__main__":
    sys.exit(sources.run(check, ["daemon", "lib", "tools"]))
