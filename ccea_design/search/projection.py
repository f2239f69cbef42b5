"""Moves designs onto the constraints that need no simulator, such as shares that must add up to 1."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.search.task import Task

_NEWTON_STEPS = 10
# How far inside a bound to aim, in usual distances from it, so that rounding does not leave a design outside.
_INSIDE = 1e-7


def exact_violation(task: Task, x: Floats) -> Floats:
    """(n,): the sum of the exact constraints' violations, each in usual distances from its bound."""
    exact = task.exact[task.objectives :]
    if not exact.any():
        return np.zeros(len(x))
    excess = np.nan_to_num(task.excess(task.compute(x)), nan=1e100, posinf=1e100)
    return np.asarray((np.maximum(excess, 0.0) / task.exact_units)[:, exact].sum(axis=1))


def projected(task: Task, x: Floats) -> Floats:
    """The designs `x` (n, d), with those that break an exact constraint moved to keep it, where that can be done.

    Shortest Newton steps move the continuous variables. One that lies on a bound stays there, so that an ingredient
    which a mixture does not use stays unused.
    """
    columns = np.flatnonzero(task.exact[task.objectives :])
    if not len(columns) or not len(x) or task.space.pitch.all():
        return x
    unit = task.exact_units[columns]
    lower, upper = task.lower[columns], task.upper[columns]
    inside = np.minimum(_INSIDE * unit, (upper - lower) / 2)

    def values_at(designs: Floats) -> Floats:
        return task.compute(designs)[:, task.objectives + columns]

    x, rows = x.copy(), np.arange(len(x))
    active = np.tile(upper - lower < 4 * inside, (len(x), 1))  # equalities, and then whatever has been broken
    for _ in range(_NEWTON_STEPS):
        values = values_at(x[rows])
        broken = (values < lower) | (values > upper)
        active[rows] |= broken
        unfinished = broken.any(axis=1) & np.isfinite(values).all(axis=1)
        if not len(rows := rows[unfinished]):
            break
        values, free = values[unfinished], (task.space.pitch == 0) & (x[rows] > 0) & (x[rows] < 1)
        slopes = task.space.slopes(values_at, x[rows], values) * free[:, None] * (active[rows] / unit)[..., None]
        miss = (values - np.clip(values, lower + inside, upper - inside)) / unit
        x[rows] = np.clip(x[rows] - (np.linalg.pinv(slopes, rcond=1e-8) @ miss[..., None])[..., 0], 0.0, 1.0)
    return x
