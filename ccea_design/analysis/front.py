"""The Pareto filter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.preference.dominance import non_dominated
from ccea_design.preference.scale import Scale, estimate_scale


@dataclass(frozen=True)
class Front:
    """The distinct non-dominated designs: their `rows` in the input, their objectives `f`, and the scale."""

    rows: Ints
    f: Floats
    scale: Scale


def find_front(f: Floats, pins: Scale) -> Front | None:
    """`f` (n, m) is minimised, with NaN in the rows that are not feasible. None if no row is left."""
    rows = np.flatnonzero(non_dominated(f))
    if not len(rows):
        return None
    rows = rows[_distinct(f[rows], _dust(f, f[rows]))]
    return Front(rows, f[rows], estimate_scale(f[rows]).pinned(pins))


def _dust(f: Floats, front: Floats) -> Floats:
    """(m,): differences too small to mean anything. The early spread matters where the whole front is dust."""
    scale = estimate_scale(front)
    early = f[np.isfinite(f).all(axis=1)][:100]
    spread = np.median(early, axis=0) - scale.best
    return np.asarray(
        np.asarray(np.max([1e-6 * (scale.worst - scale.best), 1e-9 * spread, 1e-14 * np.abs(scale.best)], axis=0))
        + 1e-300
    )


def _distinct(front: Floats, dust: Floats) -> Ints:
    """Filter again on a grid of dust, twice with a shift, so that a pair astride a cell's border goes too."""
    rows = np.arange(len(front))
    cells = np.minimum(front - front.min(axis=0), 1e15 * dust) / dust
    for shift in (0.5, 0.0):
        rows = rows[non_dominated(np.floor(cells[rows] + shift))]
    return rows
