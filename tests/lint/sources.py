"""Runs a check over the project's C++ files."""

from collections.abc import Callable, Iterable
from pathlib import Path, PurePath

ROOT = Path(__file__).resolve().parents[2]

# A line number, and what is wrong there.
Finding = tuple[int, str]
Check = Callable[[PurePath, str], Iterable[Finding]]


def run(check: Check, folders: Iterable[str], root: Path = ROOT) -> int:
    """Prints what `check` finds in each file's path and text, and returns the exit status."""
    paths = sorted(path for folder in folders for path in (root / folder).rglob("*")
                   if path.suffix in (".cc", ".h"))
    problems = 0
    for path in paths:
        name = path.relative_to(root)
        for line, message in check(name, path.read_text(encoding="utf-8")):
            print(f"{name}:{line}: {message}")
            problems += 1
    print(f"{len(paths)} files checked, {problems} problems")
    return 1 if problems or not paths else 0
