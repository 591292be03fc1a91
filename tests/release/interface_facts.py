"""What scripts can rely on, as lines of `SUBJECT: FACT`, and which of them a build has broken."""

import re
from collections.abc import Iterator
from typing import Any

from workbench import Workbench

PROGRAMS = ["raidxctl", "raidxd", "raidx-chunkd"]
TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "integer",
         float: "number", type(None): "null"}
# Fields and labels whose values are words of a fixed set.
WORDS = {"state", "kind", "role", "redundancy", "code", "pin", "severity", "operation", "le",
         "repair_policy"}
# These come and go with the machine's load.
PASSING_WORDS = {"member-slow", "member-prompt", "running", "yielding", "spread", "convert"}
# A script must cope with these, so what is known already may get no more of them.
BURDENS = re.compile(r"null|needs .*")


def broken(kept: set[str], now: set[str]) -> list[str]:
    def is_burden(line: str) -> bool:
        return bool(BURDENS.fullmatch(line.partition(": ")[2]))

    subjects = {line.partition(": ")[0] for line in kept}
    subjects_now = {line.partition(": ")[0] for line in now}
    gone = [line for line in kept - now
            if not is_burden(line) or line.partition(": ")[0] not in subjects_now]
    added = [line for line in now - kept if line.partition(": ")[0] in subjects and
             (is_burden(line) or line.partition(": ")[2] in TYPES.values())]
    return sorted([f"gone: {line}" for line in gone] + [f"new: {line}" for line in added])


def of_help(bench: Workbench, *words: str) -> Iterator[str]:
    """Of that command and all below it."""
    command = " ".join(words)
    text, _, below = bench.call(*words, "--help").partition("\nSubcommands:")
    yield f"{command}: {'group' if below else 'command'}"
    place = 0
    # A line that is too long has its help on the next.
    for syntax, help_text in re.findall(r"^  (\S.*)\n(?: {30}(.*)\n)?", text, re.M):
        if not help_text:
            syntax, help_text = syntax[:28], syntax[28:]
        name, *rest = syntax.split()
        if not name.startswith("-"):
            place += 1
            name = f"argument {place}"
        values = [word for word in rest if word not in ["REQUIRED", "..."]]
        subject = f"{command} {name}"
        yield f"{subject}: {'takes a value' if values or name[0] != '-' else 'flag'}"
        if "REQUIRED" in rest:
            yield f"{command}: needs {name}"
        if "..." in rest:
            yield f"{subject}: repeats"
        for choice in "|".join(values).split("|"):
            if choice == choice.lower() != "":
                yield f"{subject}: may be {choice}"
        if default := re.search(r"\(default (\d(?:[.,]?\w)*)", help_text):
            yield f"{subject}: default {default[1]}"
    for word in re.findall(r"^  (\S+)", below, re.M):
        yield from of_help(bench, *words, word)


def of_json(command: str, value: Any, path: str = "") -> Iterator[str]:
    subject = f"json {command} {path or '.'}"
    yield f"{subject}: {TYPES[type(value)]}"
    if isinstance(value, dict):
        for key, item in value.items():
            yield from of_json(command, item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from of_json(command, item, f"{path}[]")
    elif path.rpartition(".")[2] in WORDS and value not in PASSING_WORDS:
        yield f"{subject}: may be {value}"


def of_metrics(page: str) -> Iterator[str]:
    for name, kind in re.findall(r"^# TYPE (\S+) (\S+)$", page, re.M):
        yield f"metric {name}: {kind}"
    for name, text in re.findall(r"^(\w+)\{(.*)\} \S+$", page, re.M):
        labels = dict(re.findall(r'(\w+)="((?:\\.|[^"\\])*)"', text))
        # One more label would change what a query matches.
        yield f"metric {name}: labels {' '.join(sorted(labels))}"
        yield from (f"metric {name} {key}: may be {labels[key]}" for key in WORDS & set(labels))
