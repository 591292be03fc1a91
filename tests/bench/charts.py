"""Draws the benchmarks' charts, as SVG."""

import math
from dataclasses import dataclass
from html import escape

INK, FAINT = "#24292f", "#d0d7de"
COLOURS = ["#8c959f", "#cf222e", "#0969da", "#1a7f37"]


@dataclass
class Panel:
    title: str
    seconds_apart: float
    lines: dict[str, list[float]]


@dataclass
class Bar:
    name: str
    median: float
    least: float
    most: float
    goal: float | None


def text(x: float, y: float, words: object, colour: str = INK, anchor: str = "start") -> str:
    return (f'<text x="{x:.0f}" y="{y:.0f}" fill="{colour}" text-anchor="{anchor}">'
            f"{escape(str(words))}</text>")


def document(width: int, height: int, title: str, parts: list[str]) -> str:
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}"'
        ' font-family="sans-serif" font-size="12">', f"<title>{escape(title)}</title>",
        f'<rect width="{width}" height="{height}" fill="#fff"/>', *parts, "</svg>", ""])


def over_time(title: str, unit: str, panels: list[Panel]) -> str:
    """One panel above the other, each with its own scale."""
    left, width, height, pitch = 50, 640, 130, 190
    parts = [text(left + 160 * number, 20, "\u2014 " + name, colour)
             for number, (name, colour) in enumerate(zip(panels[0].lines, COLOURS))]
    for number, panel in enumerate(panels):
        bottom = 55 + height + number * pitch
        step = 10 * (int(max(max(line) for line in panel.lines.values()) / 40) + 1)
        last = max(map(len, panel.lines.values())) - 1
        parts.append(text(left, bottom - height - 8, f"{panel.title}, {unit}"))
        for tick in range(5):
            y = bottom - height * tick / 4
            parts += [f'<path d="M{left} {y:.0f}h{width}" stroke="{FAINT}"/>',
                      text(left - 6, y + 4, tick * step, anchor="end")]
        for second in range(0, int(last * panel.seconds_apart) + 1, 2):
            parts.append(text(left + width * second / panel.seconds_apart / last, bottom + 16,
                              f"{second} s", anchor="middle"))
        for values, colour in zip(panel.lines.values(), COLOURS):
            points = " ".join(f"{left + width * index / last:.0f},"
                              f"{bottom - height * value / (4 * step):.0f}"
                              for index, value in enumerate(values))
            parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}"'
                         ' stroke-width="1.5"/>')
    return document(left + width + 30, 30 + pitch * len(panels), title, parts)


def ratios(title: str, bars: list[Bar]) -> str:
    """On a logarithmic scale, from the line where both sides are equal."""
    left, width, top, pitch = 270, 420, 50, 26
    values = [value for bar in bars for value in (bar.least, bar.most, bar.goal or 1)]
    low = min(math.floor(math.log2(min(values))), -1)
    high = max(math.ceil(math.log2(max(values))), 1)
    bottom = top + pitch * len(bars)

    def x(ratio: float) -> int:
        return round(left + width * (math.log2(ratio) - low) / (high - low))

    parts = [text(10, 20, f"{title}. A line shows the spread, and a triangle the goal.")]
    for power in range(low, high + 1):
        parts += [f'<path d="M{x(2.0 ** power)} {top - 10}V{bottom}"'
                  f' stroke="{FAINT if power else INK}"/>',
                  text(x(2.0 ** power), bottom + 16, f"{2.0 ** power:g}\u00d7", anchor="middle")]
    for number, bar in enumerate(bars):
        y = top + pitch * number + 6
        parts += [text(left - 10, y + 4, bar.name, anchor="end"),
                  f'<path d="M{x(1)} {y}H{x(bar.median)}" stroke-width="12"'
                  f' stroke="{COLOURS[2 if bar.median >= 1 else 1]}"/>',
                  f'<path d="M{x(bar.least)} {y}H{x(bar.most)}" stroke="{INK}"/>']
        if bar.goal:
            parts.append(f'<path d="M{x(bar.goal)} {y + 6}l4 7h-8z" fill="{INK}"/>')
    return document(left + width + 30, bottom + 30, title, parts)
