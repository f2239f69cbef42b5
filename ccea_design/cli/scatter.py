"""A small plot of the table's first two objectives, with marks for each region, the knees and the baseline."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from rich.console import Console

from ccea_design.arrays import Floats, as_numbers
from ccea_design.cli import terminal
from ccea_design.config.spec import Spec
from ccea_design.errors import listed
from ccea_design.report.summary import Summary
from ccea_design.results import Row, labelled

_HEIGHT, _WIDTH = 11, 56
# The columns kept free for the frame and the labels on its right, and the narrowest terminal that gets a plot.
_MARGIN, _NARROWEST = 22, 40
_MOST_TICKS = 5
_MARKS, _KNEE, _BASELINE = "ox+#@%&=", "*", "B"
_PLAIN_FRAME = str.maketrans("┌┐└┘─│", "++++-|")


@dataclass(frozen=True)
class Axis:
    """So many `cells`, with `low` in the middle of the first and `high` in that of the last; by decades if `log`."""

    low: float
    high: float
    cells: int
    log: bool = False

    def cell(self, value: float) -> int:
        low, high, level = (math.log10(v) if self.log else v for v in (self.low, self.high, value))
        return round((level - low) / (high - low) * (self.cells - 1))

    def labels(self) -> dict[int, str]:
        """Round values, each written in full, by the cell that it falls in."""
        if self.log and self.high >= 100 * self.low:
            first, last = math.ceil(math.log10(self.low)), math.floor(math.log10(self.high))
            powers = range(first, last + 1, math.ceil((last - first + 1) / _MOST_TICKS))
            return {self.cell(10.0**power): f"{10.0**power:,g}" for power in powers}
        power = math.floor(math.log10((self.high - self.low) / _MOST_TICKS))
        size = next(size for size in (1, 2, 5, 10) if (self.high - self.low) / (size * 10.0**power) < _MOST_TICKS + 0.5)
        step, power = size * 10.0**power, power + (size == 10)
        values = [count * step for count in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        top = math.floor(math.log10(max(abs(self.low), abs(self.high))))
        form = f",.{max(-power, 0)}f" if -4 <= top < 9 else f".{max(top - power, 0)}e"
        return {self.cell(value): format(value, form) for value in values}


def print_scatter(console: Console, summary: Summary, rows: list[Row]) -> None:
    spec = summary.spec
    if len(rows) < 2 or len(spec.objectives) < 2 or console.width < _NARROWEST:
        return
    names, hidden = list(spec.objectives)[:2], list(spec.objectives)[2:]
    knees = {insight.evaluation for insight in summary.result.insights if insight.knee}
    regions = dict.fromkeys(row.region or "" for row in rows)
    legend = {name: _MARKS[index % len(_MARKS)] for index, name in enumerate(regions)}
    marked = [(row, legend[row.region or ""]) for row in rows]
    marked += [(row, _KNEE) for row in rows if row.evaluation in knees]
    points = np.array([[row.objectives[name] for name in names] for row, _ in marked], dtype=float)
    if not (np.ptp(points, axis=0) > 1e-9 * np.abs(points).max(axis=0)).all():
        return
    if (baseline := summary.result.baseline) and _has_place(spec, baseline, names):
        marked.append((baseline, _BASELINE))
        points = np.vstack([points, [baseline.objectives[name] for name in names]])
    sizes = min(_WIDTH, console.width - _MARGIN), _HEIGHT
    across, up = (
        Axis(values.min(), values.max(), cells, spec.objectives[name].log)
        for name, values, cells in zip(names, points.T, sizes)
    )
    plot = "\n".join(_lines(points, [mark for _, mark in marked], across, up))
    title = " against ".join(labelled(name, spec.units) for name in reversed(names))
    terminal.say(console)
    terminal.prose(console, title + (f" (not shown: {listed(hidden, 4)})" if hidden else ""), "bold")
    terminal.say(console, plot.translate(_PLAIN_FRAME) if console.options.ascii_only else plot)
    words = [f"{mark} {name}" for name, mark in legend.items()]
    words += [f"{mark} {name}" for mark, name in ((_KNEE, "knee"), (_BASELINE, "baseline")) if mark in plot]
    terminal.prose(console, "   ".join(words), "dim")


def _has_place(spec: Spec, row: Row, names: list[str]) -> bool:
    values = as_numbers(np.array([row.objectives.get(name) for name in names], dtype=object))
    return all(np.isfinite(spec.objectives[name].minimised(value)) for name, value in zip(names, values))


def _lines(points: Floats, marks: list[str], across: Axis, up: Axis) -> list[str]:
    """A later mark covers an earlier one."""
    grid = [[" "] * across.cells for _ in range(up.cells)]
    for (x, y), mark in zip(points.tolist(), marks):
        grid[up.cell(y)][across.cell(x)] = mark
    beside, below = up.labels(), ""
    for cell, label in across.labels().items():
        start = cell + 1 - (len(label) - 1) // 2
        if start > len(below) or not below:
            below = below.ljust(start) + label
    body = [f"│{''.join(grid[cell])}│ {beside.get(cell, '')}".rstrip() for cell in reversed(range(up.cells))]
    return [f"┌{'─' * across.cells}┐", *body, f"└{'─' * across.cells}┘", below]
