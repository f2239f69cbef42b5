"""The unit cube that the search moves in, some of whose axes allow only certain positions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccea_design.arrays import Floats, Mask

_DIFFERENCE_STEP = 1e-6


@dataclass(frozen=True)
class Space:
    """`grids` has the allowed positions of each axis, or None for all; `unordered` (d,) marks choices.

    `zeros` (d,) is the position, at or below 0, where a variable's value would be zero; NaN where none helps.
    """

    grids: tuple[Floats | None, ...]
    unordered: Mask
    zeros: Floats

    @property
    def dimensions(self) -> int:
        return len(self.grids)

    @cached_property
    def size(self) -> float:
        """How many designs there are."""
        return math.prod(math.inf if grid is None else float(len(grid)) for grid in self.grids)

    @cached_property
    def pitch(self) -> Floats:
        """(d,): the usual distance between neighbouring positions; 0 on a continuous axis."""
        return np.array([0.0 if grid is None else 1 / len(grid) for grid in self.grids])

    @cached_property
    def _borders(self) -> list[tuple[int, Floats, Floats]]:
        return [(axis, grid, (grid[1:] + grid[:-1]) / 2) for axis, grid in enumerate(self.grids) if grid is not None]

    def snap(self, x: Floats) -> Floats:
        """The nearest allowed designs to `x` (..., d)."""
        x = np.clip(x, 0.0, 1.0)
        for axis, grid, borders in self._borders:
            x[..., axis] = grid[np.searchsorted(borders, x[..., axis])]
        return x

    def holding(self, positions: Mapping[int, float]) -> Space:
        """The part of the cube in which these axes have these positions. Each is then a choice with one value."""
        grids = [np.array([positions[axis]]) if axis in positions else grid for axis, grid in enumerate(self.grids)]
        held = np.isin(np.arange(self.dimensions), list(positions))
        return _HeldSpace(tuple(grids), self.unordered | held, self.zeros, self)

    def slopes(self, function: Callable[[Floats], Floats], x: Floats, y: Floats) -> Floats:
        """(n, q, d): finite differences of a cheap `function` whose values at `x` are `y` (n, q).

        They are 0 for choices, and where the function is undefined.
        """
        ordered, slopes = np.flatnonzero(~self.unordered), np.zeros((*y.shape, self.dimensions))
        step = np.maximum(self.pitch[ordered], _DIFFERENCE_STEP) * np.where(x[:, ordered] < 0.5, 1.0, -1.0)
        moved = np.repeat(x[:, None], len(ordered), axis=1)
        moved[:, np.arange(len(ordered)), ordered] += step
        changed = function(moved.reshape(-1, self.dimensions)).reshape(len(x), len(ordered), y.shape[1])
        with np.errstate(invalid="ignore", over="ignore"):
            slopes[..., ordered] = np.swapaxes((changed - y[:, None]) / step[..., None], 1, 2)
        return np.nan_to_num(slopes, nan=0.0, posinf=0.0, neginf=0.0)

    def latin_hypercube(self, rng: np.random.Generator, count: int) -> Floats:
        strata = rng.random((count, self.dimensions)).argsort(axis=0)
        return self.snap((strata + rng.random(strata.shape)) / max(count, 1))

    def survey(self, rng: np.random.Generator, most: int) -> Floats:
        """Every design in random order, if there are at most `most`; else that many random ones."""
        if self.size > most:
            return self.snap(rng.random((most, self.dimensions)))
        grids = [grid for grid in self.grids if grid is not None]
        return rng.permutation(np.array(list(itertools.product(*grids))).reshape(int(self.size), self.dimensions))


@dataclass(frozen=True)
class _HeldSpace(Space):
    """A part of the cube `whole`, whose rule for inactive variables still applies."""

    whole: Space

    def snap(self, x: Floats) -> Floats:
        return self.whole.snap(super().snap(x))
