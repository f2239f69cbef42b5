"""Crossover and mutation. They breed the candidates on the models, and some designs directly."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.space.cube import Space


class Move(IntEnum):
    """How a child differs from its parent. All are drawn equally often."""

    CROSSOVER = 0  # takes half its variables from a mate
    BLEND = 1  # lies on the line to a mate
    DIFFERENCE = 2  # adds part of the difference of two mates (Storn and Price 1997)
    STEP_ONE = 3  # a normal step in one variable
    STEP_SOME = 4  # and in a random share of them
    REDRAW = 5  # one variable anywhere in its range, or on a bound
    TOGETHER = 6  # all variables grow or shrink alike, and draw closer to each other
    SWAP = 7  # two variables trade places, as two ingredients of a mixture may


def vary(rng: np.random.Generator, space: Space, x: Floats, mates: Floats, step: Floats) -> Floats:
    """A child of each design `x` (n, d), with two `mates` (2, n, d) and a usual `step` (n, 1)."""
    (count, d), column, rows = x.shape, (len(x), 1), np.arange(len(x))[:, None]
    move, axis, other = rng.integers(len(Move), size=column), *rng.integers(d, size=(2, *column))
    one, share = np.arange(d) == axis, rng.random(column)
    some = one | (rng.random(x.shape) < rng.random(column))
    normal = rng.normal(size=x.shape)
    normal = np.copysign(np.maximum(step * np.abs(normal), one * space.pitch), normal)
    swapped = x.copy()
    swapped[rows, axis], swapped[rows, other] = x[rows, other], x[rows, axis]
    level = x.mean(axis=1, keepdims=True)
    children = {
        Move.CROSSOVER: np.where(rng.random(x.shape) < 0.5, mates[0], x),
        Move.BLEND: x + share * (mates[0] - x),
        Move.DIFFERENCE: x + some * np.minimum(2 * share, 1.0) * (mates[0] - mates[1]),
        Move.STEP_ONE: x + one * normal,
        Move.STEP_SOME: x + some * normal,
        Move.REDRAW: np.where(one, rng.uniform(-CONSTANTS.small_step, 1 + CONSTANTS.small_step, column), x),
        Move.TOGETHER: x + step * rng.normal(size=column) + share * (level - x),
        Move.SWAP: swapped,
    }
    child = np.select([move == kind for kind in children], list(children.values()))
    # A choice has no order to step along: it is inherited, or drawn anew.
    choice = np.where(move == Move.CROSSOVER, child, np.where(one, rng.random(x.shape), x))
    return space.snap(np.where(space.unordered, choice, child).reshape(count, d))


def offspring(rng: np.random.Generator, space: Space, x: Floats, merit: Floats, cylinder: Ints, step: Floats) -> Floats:
    """A child of each `cylinder`'s holder among `x` (n, d), mated with its runners-up by `merit` (n, k)."""
    ranked = best_rows(merit, min(CONSTANTS.mates, len(x)))
    mates = x[ranked[rng.integers(len(ranked), size=(2, len(cylinder))), cylinder]]
    return vary(rng, space, x[ranked[0, cylinder]], mates, step)


def neighbours(space: Space, x: Floats) -> Floats:
    """The designs that differ from `x` (d,) by one step of a discrete variable, or by one choice."""
    found = []
    for axis, grid in enumerate(space.grids):
        if grid is not None:
            steps = np.abs(np.arange(len(grid)) - np.abs(grid - x[axis]).argmin())
            values = grid[steps > 0 if space.unordered[axis] else steps == 1]
            found += [np.where(np.arange(len(x)) == axis, value, x) for value in values]
    return np.reshape(found, (-1, len(x)))


def best_rows(merit: Floats, count: int) -> Ints:
    """(count, k): each column's best rows in order, the earlier of equal ones first. Only these get sorted."""
    by_cylinder = merit.T.copy()
    cylinders, rows = np.nonzero(by_cylinder <= np.partition(by_cylinder, count - 1)[:, count - 1, None])
    rows = rows[np.lexsort((by_cylinder[cylinders, rows], cylinders))]
    return np.asarray(rows[np.searchsorted(cylinders, np.arange(len(by_cylinder))) + np.arange(count)[:, None]])
