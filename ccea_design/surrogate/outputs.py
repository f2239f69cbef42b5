"""A stand-in for the simulator: exact formulas where there are any, and Gaussian processes elsewhere."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.space.cube import Space
from ccea_design.surrogate.gp import GaussianProcesses
from ccea_design.surrogate.warping import Encoder


@dataclass(frozen=True)
class Formulas:
    """`exact` (q,) marks the outputs that `compute(x)`, of shape (n, q), gives without a simulator."""

    space: Space
    exact: Mask
    compute: Callable[[Floats], Floats]


class Surrogate:
    """Predicts q outputs from designs `x` (n, d) and their values `y` (n, q), in which NaN is a missing value.

    `hyperparameters` has a row for each output. An output with no value at all is predicted as 0. No modelled output is
    predicted below its entry in `floors` (q,). Those marked in `noisy` (q,) are smoothed, and others interpolated.
    """

    def __init__(
        self,
        formulas: Formulas,
        encoder: Encoder,
        x: Floats,
        y: Floats,
        hyperparameters: Floats,
        floors: Floats,
        noisy: Mask,
    ) -> None:
        self._formulas, self._encoder = formulas, encoder
        self.owners = np.arange(y.shape[1])  # as in `Composite`
        self.floors = np.where(formulas.exact, -np.inf, floors)
        known = np.isfinite(y) & ~formulas.exact
        self._known, self._constants = known, np.zeros(y.shape[1])
        alike: dict[tuple[bytes, bool], list[int]] = {}
        for column in np.flatnonzero(known.any(axis=0)).tolist():
            if np.ptp(values := y[known[:, column], column]) > 0:
                alike.setdefault((known[:, column].tobytes(), bool(noisy[column])), []).append(column)
            self._constants[column] = values[0]
        self._groups: list[tuple[Ints, GaussianProcesses]] = []
        for (_, smooth), columns in alike.items():
            rows = known[:, columns[0]]
            processes = GaussianProcesses(hyperparameters[columns], encoder(x[rows]), y[rows][:, columns], not smooth)
            self._groups.append((np.array(columns), processes))

    def predict(self, x: Floats) -> Floats:
        """(n, q)."""
        y, inputs = self._unmodelled(x), self._encoder(x)
        for columns, processes in self._groups:
            y[:, columns] = processes.predict(inputs)
        return np.asarray(np.maximum(y, self.floors))

    def predict_bounds(self, x: Floats, stds: float) -> tuple[Floats, Floats, Floats]:
        """(n, q) each: the mean, and the values so many standard deviations below and above it."""
        y, inputs = np.repeat(self._unmodelled(x)[None], 3, axis=0), self._encoder(x)
        for columns, processes in self._groups:
            y[:, :, columns] = processes.predict_bounds(inputs, stds)
        mean, low, high = np.maximum(y, self.floors)
        return mean, low, high

    def predict_slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean (n, q), and its derivatives (n, q, d), which are 0 for choices."""
        y, encoder = self._unmodelled(x), self._encoder
        if self._formulas.exact.any():
            slopes = self._formulas.space.slopes(self._unmodelled, x, y)
        else:
            slopes = np.zeros((*y.shape, x.shape[1]))
        inputs, to_log_slope = encoder(x), encoder.to_log_slope(x)
        for columns, processes in self._groups:
            y[:, columns], by_input = processes.predict_slopes(inputs, to_log_slope)
            slopes[:, columns[:, None], encoder.ordered] = by_input[..., : len(encoder.ordered)]
        slopes[y < self.floors] = 0.0
        return np.maximum(y, self.floors), slopes

    def leave_one_out(self) -> Floats:
        """(n, q): each modelled value of `y` as the other designs predict it; NaN for the rest."""
        y = np.where(self._known, self._constants, np.nan)
        for columns, processes in self._groups:
            y[np.ix_(self._known[:, columns[0]], columns)] = processes.leave_one_out()
        return np.asarray(np.maximum(y, self.floors))

    def _unmodelled(self, x: Floats) -> Floats:
        if self._formulas.exact.any():
            return np.where(self._formulas.exact, self._formulas.compute(x), self._constants)
        return np.tile(self._constants, (len(x), 1))
