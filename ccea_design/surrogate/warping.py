"""How designs and outputs are transformed before a Gaussian process sees them.

Engineering outputs often follow power laws, which are linear in logarithms. So both the inputs and the output can be
blended towards their logarithms, and the likelihood decides how far (Snelson, Rasmussen and Ghahramani 2003).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats, Mask
from ccea_design.space.cube import Space

# Two different choices are then as far apart as the two ends of a range.
_INDICATOR = np.sqrt(0.5)
# A range that starts at 0 has no logarithm, so its zero is put this far below it.
_BELOW_RANGE = -0.01


@dataclass(frozen=True)
class Inputs:
    """Designs as model inputs (n, p): `plain`, and `to_log`, which added to them gives their logarithmic form."""

    plain: Floats
    to_log: Floats

    def __len__(self) -> int:
        return len(self.plain)

    def __sub__(self, other: Inputs) -> Inputs:
        return Inputs(self.plain - other.plain, self.to_log - other.to_log)

    def __getitem__(self, rows: Mask) -> Inputs:
        return Inputs(self.plain[rows], self.to_log[rows])

    def mean(self) -> Inputs:
        return Inputs(self.plain.mean(axis=0), self.to_log.mean(axis=0))

    def warped(self, input_warp: Floats) -> Floats:
        return np.asarray(self.plain + input_warp * self.to_log)


class Encoder:
    """Turns designs into `width` model inputs: the `ordered` variables, then an indicator for each choice."""

    def __init__(self, space: Space) -> None:
        self.ordered = np.flatnonzero(~space.unordered)
        grids = [(axis, grid) for axis, grid in enumerate(space.grids) if grid is not None and space.unordered[axis]]
        self._axes = np.array([axis for axis, grid in grids for _ in grid], dtype=int)
        self._levels = np.array([level for _, grid in grids for level in grid])
        self._positive = np.isfinite(space.zeros[self.ordered])
        self._zero = np.where(self._positive, np.minimum(space.zeros[self.ordered], _BELOW_RANGE), -1.0)
        self._log_range = np.log1p(-1 / self._zero)
        self.width = len(self.ordered) + len(self._axes)

    def __call__(self, x: Floats) -> Inputs:
        ordered, flags = x[:, self.ordered], _INDICATOR * (np.abs(x[:, self._axes] - self._levels) < 1e-9)
        to_log = self._positive * (np.log1p(-ordered / self._zero) / self._log_range - ordered)
        return Inputs(np.hstack([ordered, flags]), np.hstack([to_log, 0 * flags]))

    def to_log_slope(self, x: Floats) -> Floats:
        """(n, p): the derivative of `to_log` by `plain`."""
        slope = self._positive * (1 / ((x[:, self.ordered] - self._zero) * self._log_range) - 1)
        return np.hstack([slope, np.zeros((len(x), len(self._axes)))])


def standardise(y: Floats) -> tuple[Floats, float, float]:
    """One output (n,) as (s, origin, unit), with y = origin + unit * s.

    s starts at 0 on the side away from the long tail, and has a median near 1. The model is of log(1 + s / shift).
    """
    if np.ptp(y) == 0:
        return np.zeros(len(y)), float(y[0]), 0.0
    side = 1.0 if y.mean() >= np.median(y) else -1.0
    origin = float(y.min() if side > 0 else y.max())
    distance = side * (y - origin)
    unit = max(float(np.median(distance[distance > 0])), 1e-12 * float(distance.max()))
    return distance / unit, origin, side * unit


def standardise_columns(y: Floats) -> tuple[Floats, Floats, Floats]:
    """`standardise` for many outputs (n, q) at once, none of them constant. The origins and units are (q,)."""
    side = np.where(y.mean(axis=0) >= np.median(y, axis=0), 1.0, -1.0)
    origin = np.where(side > 0, y.min(axis=0), y.max(axis=0))
    distance = side * (y - origin)
    ordered, middle = np.sort(distance, axis=0), (len(y) - 1 + (distance == 0).sum(axis=0)) / 2
    median = np.take_along_axis(ordered, np.array([np.floor(middle), np.ceil(middle)], dtype=int), 0).mean(axis=0)
    unit = np.maximum(median, 1e-12 * ordered[-1])
    return distance / unit, origin, side * unit
