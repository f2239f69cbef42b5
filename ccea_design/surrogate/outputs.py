"""Stand-ins for the simulator: exact formulas where there are any, Gaussian processes elsewhere.

A prediction has the columns of an outcome and one more, the *risk*, which is positive where evaluations fail.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.space.cube import Space
from ccea_design.surrogate import gp
from ccea_design.surrogate.gp import Inputs, Processes

_STEP = 1e-6
_SAFE = -1.0


class Quantities(Protocol):
    """What is modelled: `exact` marks the columns that `compute` gives without a simulator."""

    @property
    def space(self) -> Space: ...
    @property
    def exact(self) -> Mask: ...
    @property
    def compute(self) -> Callable[[Floats], Floats]: ...


class Encoder:
    """Turns designs into model inputs: the ordered variables, then an indicator for each choice."""

    def __init__(self, space: Space) -> None:
        self.ordered = np.flatnonzero(~space.unordered)
        grids = [(axis, grid) for axis, grid in enumerate(space.grids) if grid is not None and space.unordered[axis]]
        self._axes = np.array([axis for axis, grid in grids for _ in grid], dtype=int)
        self._levels = np.array([level for _, grid in grids for level in grid])
        # A range that starts at 0 has no logarithm, so its zero is moved a little below it.
        self._bends = np.isfinite(space.zeros[self.ordered])
        self._zero = np.where(self._bends, np.minimum(space.zeros[self.ordered], -0.01), -1.0)
        self._height = np.log1p(-1 / self._zero)
        self.zoom = 1.0
        self.width = len(self.ordered) + len(self._axes)

    def zoomed(self, zoom: float) -> Encoder:
        """For designs close together, so that the models' priors suit them too."""
        other = copy.copy(self)
        other.zoom = zoom
        return other

    def __call__(self, x: Floats) -> Inputs:
        ordered, flags = x[:, self.ordered], 0.7 * (np.abs(x[:, self._axes] - self._levels) < 1e-9)
        bend = self._bends * (np.log1p(-ordered / self._zero) / self._height - ordered)
        return Inputs(np.hstack([self.zoom * ordered, flags]), np.hstack([self.zoom * bend, 0 * flags]))

    def bend_slope(self, x: Floats) -> Floats:
        slope = self._bends * (1 / ((x[:, self.ordered] - self._zero) * self._height) - 1)
        return np.hstack([slope, np.zeros((len(x), len(self._axes)))])


class Models:
    """Fitted to designs `x` and outcomes `y`, failures included.

    `settings` has a row for each column of a prediction. With an `effort` above 0 its rows are tuned, in place.
    No objective is predicted below its entry in `floors`, or the search would give up real gains for a model's error.
    """

    def __init__(
        self, task: Quantities, encoder: Encoder, x: Floats, y: Floats, settings: Floats, effort: int, floors: Floats
    ) -> None:
        self._task, self._encoder = task, encoder
        self._width = len(task.exact) + 1
        self._floors = np.append(floors, np.full(self._width - len(floors), -np.inf))
        self._parts: list[tuple[Ints, Processes]] = []
        ok = np.asarray(np.isfinite(y).all(axis=1))
        if len(columns := np.flatnonzero(~task.exact)):
            self._fit(columns, x[ok], y[ok][:, columns], settings, effort)
        if not ok.all():
            self._fit(np.array([self._width - 1]), x, _signed_distance(encoder(x).plain, ok), settings, effort)

    def _fit(self, columns: Ints, x: Floats, y: Floats, settings: Floats, effort: int) -> None:
        inputs = self._encoder(x)
        for column, values in zip(columns, y.T) if effort else ():
            settings[column] = gp.tuned(settings[column], inputs, values, effort)
        self._parts.append((columns, Processes(settings[columns], inputs, y)))

    def _exact(self, x: Floats) -> Floats:
        y = np.full((len(x), self._width), _SAFE)
        if self._task.exact.any():
            y[:, :-1] = self._task.compute(x)
        return y

    def predict(self, x: Floats) -> Floats:
        y, inputs = self._exact(x), self._encoder(x)
        for columns, processes in self._parts:
            y[:, columns] = processes.predict(inputs)
        return np.asarray(np.maximum(y, self._floors))

    def with_doubt(self, x: Floats, deviations: float) -> tuple[Floats, Floats, Floats]:
        """Predictions, and the values that lie so many standard deviations below and above them."""
        y, inputs = np.repeat(self._exact(x)[None], 3, axis=0), self._encoder(x)
        for columns, processes in self._parts:
            y[:, :, columns] = processes.with_doubt(inputs, deviations)
        middle, low, high = np.maximum(y, self._floors)
        return middle, low, high

    def with_slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """Predictions (n, q), and their derivatives (n, q, d) by the ordered variables."""
        y, ordered = self._exact(x), self._encoder.ordered
        slopes = np.zeros((len(x), self._width, len(ordered)))
        if self._task.exact.any():
            step = np.maximum(self._task.space.pitch[ordered], _STEP) * np.where(x[:, ordered] < 0.5, 1.0, -1.0)
            moved = np.repeat(x[:, None], len(ordered), axis=1)
            moved[:, np.arange(len(ordered)), ordered] += step
            changed = self._exact(moved.reshape(-1, x.shape[1])).reshape(len(x), len(ordered), self._width)
            slopes = np.swapaxes((changed - y[:, None]) / step[..., None], 1, 2)
        inputs, bend_slope = self._encoder(x), self._encoder.bend_slope(x)
        for columns, processes in self._parts:
            y[:, columns], by_input = processes.with_slopes(inputs, bend_slope)
            slopes[:, columns] = self._encoder.zoom * by_input[..., : len(ordered)]
        by_variable = np.zeros((*y.shape, x.shape[1]))
        by_variable[..., ordered] = np.nan_to_num(slopes, nan=0.0, posinf=0.0, neginf=0.0)
        by_variable[y < self._floors] = 0.0
        return np.maximum(y, self._floors), by_variable


def _signed_distance(inputs: Floats, ok: Mask) -> Floats:
    """(n, 1): the distance to the nearest design of the other kind, which unlike a label is smooth at the border."""
    across = cdist(inputs[ok], inputs[~ok])
    risk = np.empty(len(ok))
    risk[ok], risk[~ok] = -across.min(axis=1), across.min(axis=0)
    return risk[:, None]
