"""Plain crossover and mutation, which need no model and so cannot be misled by one."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.space.cube import Space

_MATES = 20
# A variable is drawn anew from a range this much wider, so that some children lie on its bounds.
_PAST = 0.1


def breed(rng: np.random.Generator, space: Space, x: Floats, merit: Floats, count: int) -> Floats:
    """`count` children of the designs `x` (n, d), whose `merit` in each cylinder is (n, k).

    A child is a cylinder's holder with some variables from a runner-up, with the difference of two runners-up added
    (Storn and Price 1997), or with one variable changed.
    """
    ranked = _best_rows(merit, min(_MATES, len(x)))
    cylinder = rng.integers(merit.shape[1], size=count)
    children = x[ranked[0, cylinder]]
    first, second = x[ranked[rng.integers(len(ranked), size=(2, count)), cylinder]]
    kind, column, shape = rng.random((count, 1)), (count, 1), children.shape
    one = np.arange(space.dimensions) == rng.integers(space.dimensions, size=column)
    some = one | (rng.random(shape) < rng.choice([0.0, 0.3, 1.0], column))

    crossed = np.where(rng.random(shape) < 0.5, first, children)
    shifted = children + some * (first - second) * np.where(rng.random(column) < 0.3, 1.0, rng.uniform(0.2, 1, column))
    nudge = rng.normal(size=column) * 10 ** rng.uniform(-2, -0.5, column)
    nudged = children + one * np.sign(nudge) * np.maximum(np.abs(nudge), space.pitch)
    redrawn = np.where(one, rng.uniform(-_PAST, 1 + _PAST, column), children)
    children = np.select([kind < 0.15, kind < 0.4, kind < 0.75], [crossed, shifted, nudged], redrawn)
    return space.snap(np.where(space.unordered & one & (kind >= 0.15), rng.random(shape), children))


def _best_rows(merit: Floats, count: int) -> Ints:
    """(count, k): each column's best rows in order, the earlier of equal ones first. Only these get sorted."""
    by_cylinder = merit.T.copy()
    cylinders, rows = np.nonzero(by_cylinder <= np.partition(by_cylinder, count - 1)[:, count - 1, None])
    rows = rows[np.lexsort((by_cylinder[cylinders, rows], cylinders))]
    return np.asarray(rows[np.searchsorted(cylinders, np.arange(len(by_cylinder))) + np.arange(count)[:, None]])
