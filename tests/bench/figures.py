"""Turns measurements into the tables and charts of a page."""

import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import charts


@dataclass
class Setup:
    build: Path
    disk: Path
    rounds: int


@dataclass
class Comparison:
    """One kind of work, with a figure for each side from each round."""
    work: str
    unit: str
    goal: float | None = None  # For the median of ours over theirs.
    less_is_better: bool = False
    ours: list[float] = field(default_factory=list)
    theirs: list[float] = field(default_factory=list)

    def add(self, ours: float, theirs: float) -> None:
        self.ours.append(ours)
        self.theirs.append(theirs)

    def ratios(self) -> list[float]:
        return [ours / theirs for ours, theirs in zip(self.ours, self.theirs)]

    def meets_goal(self) -> bool:
        ratio, goal = statistics.median(self.ratios()), self.goal or 1
        return ratio <= goal if self.less_is_better else ratio >= goal


@dataclass
class Section:
    text: str
    chart: str | None = None


def number(value: float) -> str:
    """With three significant digits."""
    return f"{float(f'{value:.3g}'):,g}" if value < 1e6 else f"{value:,.0f}"


def verdict(goal: str, met: bool) -> str:
    return f"{goal}: met" if met else f"**{goal}: missed**"


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, cells)) + " |" for cells in (heading, *rows)]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:]])


def compared(ours: str, theirs: str, comparisons: list[Comparison]) -> Section:
    rows, bars = [], []
    for each in comparisons:
        ratios = each.ratios()
        bound = f"{'at most' if each.less_is_better else 'at least'} {each.goal}"
        rows.append([each.work, f"{number(statistics.median(each.ours))} {each.unit}",
                     f"{number(statistics.median(each.theirs))} {each.unit}",
                     f"{statistics.median(ratios):.2f}", f"{min(ratios):.2f} to {max(ratios):.2f}",
                     verdict(bound, each.meets_goal()) if each.goal else ""])
        if not each.less_is_better:
            bars.append(charts.Bar(each.work, statistics.median(ratios), min(ratios), max(ratios),
                                   each.goal))
    return Section(table(["Work", ours, theirs, "Ratio", "Spread", "Goal"], rows),
                   charts.ratios(f"{ours} over {theirs}", bars) if bars else None)


class Page:
    """Its prose is kept. What lies between <!-- NAME --> and <!-- end --> is replaced."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def replace(self, name: str, section: Section) -> None:
        body = section.text
        if section.chart:
            chart = self.path.with_name(f"{self.path.stem}-{name}.svg")
            chart.write_text(section.chart)
            body += f"\n\n![The ratios above, with their spread and goals]({chart.name})"
        text, count = re.subn(f"<!-- {name} -->\n.*?<!-- end -->",
                              lambda _: f"<!-- {name} -->\n{body}\n<!-- end -->",
                              self.path.read_text(), flags=re.DOTALL)
        if count != 1:
            raise SystemExit(f"{self.path} needs one place marked <!-- {name} -->")
        self.path.write_text(text)
