"""Finds the uses of co_await that g++ 12 compiles wrongly, without a warning.

In a condition, the body may never run. In `?:` and beside `&&` or `||`, an operand may be
evaluated that should not be. A braced temporary or a lambda in the operand is destroyed twice.
The cure is always a named local.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePath

import sources

TOKEN = re.compile(
    r"""(?P<skipped> //[^\n]* | /\*.*?\*/ | R"(?P<tag>\w*)\(.*?\)(?P=tag)"
                   | "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*' )
        | \d[\w.']* | \w+ | && | \|\| | [=!<>]= | \S""",
    re.VERBOSE | re.DOTALL)
CONDITIONS = {"if", "while", "for", "switch"}
SHORT_CIRCUITS = {"?", "&&", "||"}


@dataclass
class Node:
    """A token. That of an opening bracket holds all up to the closing one."""

    text: str
    line: int
    inside: list["Node"] = field(default_factory=list)


def parse(text: str) -> list[Node]:
    open_brackets = [Node("", 0)]
    line, position = 1, 0
    for match in TOKEN.finditer(text):
        line += text.count("\n", position, match.start())
        position = match.start()
        if match["skipped"]:
            continue
        node = Node(match[0], line)
        if node.text not in (")", "]", "}"):
            open_brackets[-1].inside.append(node)
        elif len(open_brackets) > 1:
            open_brackets.pop()
        if node.text in ("(", "[", "{"):
            open_brackets.append(node)
    return open_brackets[0].inside


def has_braces(nodes: list[Node]) -> bool:
    return any(node.text == "{" or has_braces(node.inside) for node in nodes)


def expressions(nodes: list[Node]) -> Iterator[list[Node]]:
    """Cuts at `=` too, which leaves the `&&` of a declaration apart from its initialiser."""
    current: list[Node] = []
    for node in nodes:
        if node.text in (";", ",", "="):
            yield current
            current = []
        else:
            current.append(node)
    yield current


def scan(nodes: list[Node], hazard: str | None) -> Iterator[sources.Finding]:
    """`hazard` is what the brackets around `nodes` have against a co_await."""
    for expression in expressions(nodes):
        words = [node.text for node in expression]
        here = hazard
        if SHORT_CIRCUITS.intersection(words):
            here = here or "in ?: or beside && or ||"
        for i, node in enumerate(expression):
            before = words[i - 1] if i > 0 else ""
            if node.text == "{":
                yield from scan(node.inside, None)
            elif node.text == "(" and before in CONDITIONS:
                yield from scan(node.inside, f"in the condition of {before}")
            elif node.text != "co_await" or before == "operator":
                yield from scan(node.inside, here)
            elif here:
                yield node.line, f"co_await {here}; assign it to a local first"
            elif has_braces(expression[i + 1:]):
                yield node.line, "co_await of a braced temporary or a lambda; name that first"


def check(_: PurePath, text: str) -> Iterator[sources.Finding]:
    return scan(parse(text), None)


if __name__ == "__main__":
    sys.exit(sources.run(check, ["daemon", "lib", "tests", "tools"]))
