"""What the page takes from models: the importances, and how each quantity responds to each variable.

Every solve writes the page, so the models are kept smaller than those of `explain`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccea_design.analysis.importance import Drivers, Verdict, find_drivers
from ccea_design.analysis.models import Models, designs_needed, one_thread, partly_measured, spread_rows, thinned
from ccea_design.arrays import Floats, Ints
from ccea_design.errors import log
from ccea_design.report import explanation
from ccea_design.report.page.points import Selection
from ccea_design.report.patterns import table_positions
from ccea_design.report.rounding import Limits, limits_of, packed
from ccea_design.report.summary import Summary


@dataclass(frozen=True)
class _Effort:
    """The training `designs` of each of three models; the `predictions` for the importances; the designs `swept`."""

    designs: int
    predictions: int
    swept: int


# About half a second, and importances to about 0.05.
_USUAL = _Effort(designs=200, predictions=8_000, swept=40)
# Only a simulator that takes no time gets this many evaluations. The page must then add little to a short solve.
_LONG_RUN, _HURRIED = 20_000, _Effort(designs=100, predictions=2_000, swept=10)
_FEWEST_DESIGNS = 100
# Beyond these, the page would be slow to write and too large to read. `explain` has no such limits.
_MOST_QUANTITIES, _MOST_VARIABLES = 16, 120
# Response curves: for so many variables, at so many values. Each curve is about 100 pixels wide.
_SWEPT_VARIABLES, _STEPS = 12, 17
# Of a curve's values, more than the page shows; and of their uncertainty.
_DIGITS, _STD_DIGITS = 6, 3


def predictions(summary: Summary, selection: Selection) -> dict[str, Any] | None:
    """None for a run with too little to go on, and if a model breaks: the rest of the page does not need them."""
    spec, outcomes = summary.spec, summary.outcomes
    known = outcomes.measured | partly_measured(outcomes)
    if not 0 < len(spec.free) <= _MOST_VARIABLES or known.sum() < designs_needed(spec):
        return None
    try:
        with one_thread(), np.errstate(all="ignore"):
            return _predictions(summary, selection)
    except Exception as error:
        log.warning(f"The report has no importances or response curves, since a model failed: {error!r}")
        return None


def _predictions(summary: Summary, selection: Selection) -> dict[str, Any]:
    spec, every_name = summary.spec, list(dict.fromkeys(summary.spec.quantities))
    names = every_name[:_MOST_QUANTITIES]
    effort = _USUAL if len(summary.outcomes.ok) < _LONG_RUN else _HURRIED
    points, rows = _swept_designs(summary, selection, effort.swept)
    # A fit costs about the square of its designs, so the more quantities there are, the fewer designs each gets.
    affordable = math.isqrt(3 * effort.designs**2 // max(sum(not spec.is_exact(name) for name in names), 1))
    most = min(max(affordable, _FEWEST_DESIGNS, designs_needed(spec)), explanation.MOST_DESIGNS)
    models = Models(spec, summary.outcomes, names, spread_rows(summary.outcomes, most, thinned(rows, most // 5)))
    drivers = find_drivers(models, effort.predictions, table_positions(summary))
    return {
        "designs": len(models.x),
        "variables": list(spec.free),
        "left_out": len(every_name) - len(names),
        "drivers": [
            {"name": name, "verdict": found.verdict.value, **explanation.as_data(spec, found)}
            | {"importance": [round(share, 3) for share in found.importance.values()]}
            for name, found in drivers.items()
        ],
        "responses": _responses(models, drivers, points.tolist(), summary.outcomes.x[rows]),
    }


def _swept_designs(summary: Summary, selection: Selection, most: int) -> tuple[Ints, Ints]:
    """The points that get response curves, and their rows: the knees, the baseline and as much of the table as fits."""
    outcomes = summary.outcomes
    points = np.union1d(thinned(np.arange(selection.leading), most), selection.marked[:most]).astype(int)
    points = points[[selection.numbers[point] is not None for point in points]] if len(points) else points
    rows = np.searchsorted(outcomes.numbers, [selection.numbers[point] or 0 for point in points])
    allowed = outcomes.applies[rows]
    return points[allowed], rows[allowed]


def _responses(models: Models, drivers: dict[str, Drivers], points: list[int], x: Floats) -> dict[str, Any] | None:
    """`designs[point]` has its place `at` on each sweep, and the `mean` and `std` of each quantity along all sweeps."""
    usable = (Verdict.FORMULA, Verdict.TRUSTED, Verdict.LOCAL)
    shown = [column for column, found in enumerate(drivers.values()) if found.verdict in usable]
    if not shown or not points:
        return None
    space, free = models.spec.space, list(models.spec.free.items())
    axes = _leading_axes(drivers, space.dimensions)
    steps = [_steps(space.grids[axis]) for axis in axes]
    moved, positions = np.repeat(axes, list(map(len, steps))), np.concatenate(steps)
    swept = np.repeat(x[:, None], len(moved), axis=1)
    swept[:, np.arange(len(moved)), moved] = positions
    mean, std = (
        part[:, shown].reshape(len(x), len(moved), len(shown)).transpose(0, 2, 1)
        for part in models.predict(space.snap(swept.reshape(-1, space.dimensions)))
    )
    limits = [_limits(models, models.names[column]) for column in shown]
    return {
        "quantities": [models.names[column] for column in shown],
        "sweeps": [
            {"name": free[axis][0], "at": own.round(4).tolist(), "values": free[axis][1].decode(own).tolist()}
            for axis, own in zip(axes, steps)
        ],
        "designs": {
            point: {"at": x[index, axes].round(4).tolist(), **_packed(mean[index], std[index], limits)}
            for index, point in enumerate(points)
        },
    }


def _limits(models: Models, name: str) -> Limits:
    """A quantity's limits on the scale of its model."""
    limits = limits_of(models.spec, name)
    if not models.is_log(name):
        return limits
    return [(low, high) for low, high in np.log10(np.maximum(np.reshape(limits, (-1, 2)), 0.0)).tolist()]


def _packed(mean: Floats, std: Floats, limits: list[Limits]) -> dict[str, list[list[float]]]:
    """Both (q, steps). Each value is rounded by its own size, since one sweep may span many times what another does."""
    return {
        "mean": [packed(line, _DIGITS, own) for line, own in zip(mean, limits)],
        "std": [packed(line, _STD_DIGITS) if line.any() else [0] * len(line) for line in std],
    }


def _leading_axes(drivers: dict[str, Drivers], dimensions: int) -> list[int]:
    """The variables that matter most to any quantity, in the order of the design file."""
    shares = np.array([list(found.importance.values()) or [0.0] * dimensions for found in drivers.values()])
    return sorted(np.argsort(-shares.max(axis=0), kind="stable")[:_SWEPT_VARIABLES].tolist())


def _steps(grid: Floats | None) -> Floats:
    return np.linspace(0.0, 1.0, _STEPS) if grid is None else thinned(grid, _STEPS)
