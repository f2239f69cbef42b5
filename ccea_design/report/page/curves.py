"""The array outputs that the page draws as curves."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.report.arrays import abscissa_of, arrays_of, keeping_peaks
from ccea_design.report.page.points import Selection
from ccea_design.report.rounding import limits_of, packed
from ccea_design.report.summary import Summary
from ccea_design.results import Evaluation, Row

# A chart is about this many pixels wide, and this many charts fill a screen.
_POINTS, _CHARTS = 400, 9
# No more designs get curves once the page holds so many points (about 2 MB), or so many values have been read.
_MOST_DESIGNS, _MOST_POINTS, _MOST_READ = 300, 120_000, 5_000_000
# Of a curve's spread: enough for zooming in.
_DIGITS = 5


def curves(summary: Summary, selection: Selection) -> dict[str, Any] | None:
    """`charts` has the outputs, and `designs[point]` a curve for each of them in each case. None without arrays."""
    spec = summary.spec
    names: dict[str, None] = {}
    designs: dict[int, list[dict[str, Any]]] = {}
    held, read, thinned = 0, 0, False
    for point, design in _designs(summary, selection):
        if held > _MOST_POINTS or read > _MOST_READ or (point >= selection.leading and not designs):
            break
        arrays = {name: np.array(values, dtype=float) for name, values in arrays_of(spec, design).items()}
        across = {name: abscissa_of(name, arrays) for name in arrays}
        drawn = [name for name in arrays if name not in across.values() and len(arrays[name]) > 1]
        names |= dict.fromkeys(spec.split_case(name)[1] for name in drawn)
        drawn = [name for name in drawn if spec.split_case(name)[1] in list(names)[:_CHARTS]]
        if drawn:
            designs[point] = [_curve(spec, name, across[name], arrays) for name in drawn]
            held += sum(len(curve["y"]) for curve in designs[point])
            thinned |= any(len(arrays[name]) > _POINTS for name in drawn)
        read += sum(map(len, arrays.values()))
    charts = [_chart(spec, name) for name in list(names)[:_CHARTS]]
    found = {"charts": charts, "designs": designs, "thinned": thinned, "left_out": len(names) - len(charts)}
    return found if designs else None


def _designs(summary: Summary, selection: Selection) -> Iterator[tuple[int, Evaluation | Row]]:
    """The knees and the baseline first, then the page's other points in their order."""
    table, points = selection.table, range(min(len(selection.numbers), _MOST_DESIGNS))
    for point in dict.fromkeys([*selection.marked, *points]):
        yield (
            point,
            table[point] if point < len(table) else summary.result.history[selection.rows.item(point - len(table))],
        )


def _chart(spec: Spec, name: str) -> dict[str, Any]:
    rule = spec.constraints.get(name)
    return {"name": name, "unit": spec.units.get(name, ""), "limits": [rule.lower, rule.upper] if rule else None}


def _curve(spec: Spec, name: str, across: str | None, arrays: dict[str, Floats]) -> dict[str, Any]:
    kept, (case, output) = keeping_peaks(arrays[name], _POINTS), spec.split_case(name)
    return {
        "name": output,
        "case": case,
        "across": spec.split_case(across)[1] if across else None,
        "x": packed(arrays[across][kept], _DIGITS) if across else kept.tolist(),
        "y": packed(arrays[name][kept], _DIGITS, limits_of(spec, name)),
    }
