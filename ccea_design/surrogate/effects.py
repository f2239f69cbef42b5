"""Predicts how much k outputs change when a fixed input moves, from the few designs at which that was simulated.

A change is either about the same amount in all designs, or about the same share of the output, as that of a load is of
a stress. Each output takes the form that predicts held-out designs better. What still differs between designs is a
Gaussian process with a constant, a linear and a squared exponential term, whose hyperparameters are fixed: a handful of
designs cannot tell them.
"""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats, Ints

# The variances of the constant and the linear term, over that of the squared exponential one, and of the noise.
_CONSTANT, _LINEAR, _NUGGET = 100.0, 4.0, 1e-6
# The length scale, as a root mean square over the axes of the unit cube.
_LENGTH = 0.5
# A change counts as a share of its output only if it is less than this share of it. Otherwise 0 is too near.
_LARGEST_SHARE = 0.5
# Before designs have shown otherwise, a change may differ between them by this share of itself.
_PRIOR_SPREAD = 0.5


class Effects:
    """At the designs `x` (m, d) of the unit cube, the outputs `values` (m, k) changed by `changes` (m, k); m >= 1."""

    def __init__(self, x: Floats, values: Floats, changes: Floats) -> None:
        self._x, self._inverse = x, np.linalg.inv(_covariance(x, x) + _NUGGET * np.eye(len(x)))
        one_sign = (values > 0).all(axis=0) | (values < 0).all(axis=0)
        possible = one_sign & (np.abs(changes) < _LARGEST_SHARE * np.abs(values)).all(axis=0)
        shares = changes / np.where(possible, values, 1.0)
        errors = np.abs(self._held_out_errors(shares) * values), np.abs(self._held_out_errors(changes))
        self._relative = possible & (errors[0].sum(axis=0) <= errors[1].sum(axis=0))
        data = np.where(self._relative, shares, changes)
        self._mean = data.mean(axis=0)
        self._weights = self._inverse @ (data - self._mean)
        # The prior spread counts as one design, and for less with each further one.
        prior = (_PRIOR_SPREAD * np.abs(data).max(axis=0) / len(x) ** 2) ** 2
        self._signal_std = np.sqrt(prior + ((data - self._mean) * self._weights).sum(axis=0) / max(len(x) - 1, 1))

    def predict(self, x: Floats, values: Floats, columns: Ints | None = None) -> tuple[Floats, Floats]:
        """The change (n, k) at the designs `x` (n, d) whose outputs are `values`, and its standard deviation.

        If `values` has other columns than the data, `columns` says to which output each belongs.
        """
        between, columns = _covariance(x, self._x), np.arange(len(self._mean)) if columns is None else columns
        prior = _CONSTANT + 1 + _LINEAR * ((x - 0.5) ** 2).sum(axis=1) / max(x.shape[1], 1)
        variance = np.maximum(prior - ((between @ self._inverse) * between).sum(axis=1), 0.0)
        unit = np.where(self._relative[columns], values, 1.0)
        mean = (self._mean + between @ self._weights)[:, columns]
        return mean * unit, np.sqrt(variance)[:, None] * self._signal_std[columns] * np.abs(unit)

    def _held_out_errors(self, data: Floats) -> Floats:
        """(m, k): Rasmussen and Williams 2006, eq. 5.12."""
        return np.asarray(self._inverse @ (data - data.mean(axis=0)) / self._inverse.diagonal()[:, None])


def _covariance(x: Floats, other: Floats) -> Floats:
    a, b = ((part - 0.5) / np.sqrt(max(x.shape[1], 1)) for part in (x, other))
    squared = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T
    return np.asarray(_CONSTANT + _LINEAR * a @ b.T + np.exp(-squared / (2 * _LENGTH**2)))
