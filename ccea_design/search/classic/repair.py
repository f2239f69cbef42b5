"""Moves children towards an equality on a simulator's output, whose band crossover alone would rarely hit.

Each takes one Newton step from its parent's value. The slopes are fitted to the latest evaluations, so they cost none
of their own.
"""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.search.task import Task

# A constraint is an equality if its band is thinner than this share of the usual distance from it.
_THIN = 0.05
# The other children stay off the band, or the latest evaluations would show no slope across it.
_REPAIRED = 0.7


def equalities(task: Task, usual: Floats) -> Ints:
    """Their numbers among the constraints. One that needs no simulator is screened before it costs anything."""
    return np.flatnonzero((task.upper - task.lower < _THIN * usual) & ~task.exact[task.objectives :])


def samples_needed(task: Task) -> int:
    return 30 + 3 * task.space.dimensions


def repaired(
    rng: np.random.Generator,
    task: Task,
    bands: Ints,
    children: Floats,
    parents: tuple[Floats, Floats],
    latest: tuple[Floats, Floats],
) -> Floats:
    """`parents`, one for each child, and `latest` are pairs of designs and outcomes."""
    columns, free = task.objectives + bands, task.space.pitch == 0
    x, values = latest[0], latest[1][:, columns]
    if len(x) <= task.space.dimensions or not free.any():
        return children
    slopes = np.linalg.lstsq(x - x.mean(axis=0), values - values.mean(axis=0), rcond=1e-6)[0]
    miss = parents[1][:, columns] + (children - parents[0]) @ slopes - (task.lower[bands] + task.upper[bands]) / 2
    step = np.nan_to_num(miss) @ np.linalg.pinv(slopes * free[:, None])
    return task.space.snap(children - step * (rng.random((len(children), 1)) < _REPAIRED))
