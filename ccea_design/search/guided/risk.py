"""Turns failed evaluations into a quantity that can be modelled like a constraint."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.surrogate.kernel import LINEAR, Covariance
from ccea_design.surrogate.likelihood import prior_mean
from ccea_design.surrogate.warping import Inputs

_NEIGHBOURS = 3
# The log variance of the kernel's linear term: a border is taken to be straight until the designs show otherwise.
_STRAIGHTNESS = 4.0


def of_failure(inputs: Inputs, failed: Mask) -> Floats:
    """(n,): positive for the designs that failed; -1 for all if failures have nothing to do with the design.

    It is the smoothest function that is at least 1 at the failures and at most -1 elsewhere (a support vector
    machine), raised so that its zero lies nearer to the designs that worked.
    """
    if not failed.any() or failed.all() or not clustered(inputs.plain, failed):
        return np.full(len(failed), -1.0)
    sign, hyperparameters = np.where(failed, 1.0, -1.0), prior_mean(inputs.plain.shape[1])
    hyperparameters[LINEAR] = _STRAIGHTNESS
    matrix = Covariance.of(hyperparameters, inputs - inputs.mean()).matrix
    factor = np.linalg.cholesky(matrix * sign * sign[:, None])
    weights = nnls(factor.T, solve_triangular(factor, np.ones(len(sign)), lower=True), maxiter=100 * len(sign))[0]
    risk = sign * np.maximum(sign * (matrix @ (sign * weights)), 1.0) + 1 - 2 * CONSTANTS.failure_border
    return np.asarray(risk / np.abs(risk).mean())


def clustered(inputs: Floats, failed: Mask) -> bool:
    """Whether the neighbours of failures fail more often than chance would have it, or most designs fail."""
    if 2 * failed.sum() >= len(failed):
        return True
    nearest = np.argsort(cdist(inputs, inputs) + np.diag(np.full(len(failed), np.inf)), axis=1, kind="stable")
    own, around = failed - failed.mean(), failed[nearest[:, :_NEIGHBOURS]].mean(axis=1)
    # Their correlation, times the root of the count, is about standard normal if failures come at random.
    return bool(own @ around > CONSTANTS.failure_evidence * own.std() * around.std() * np.sqrt(len(failed)))


@dataclass(frozen=True)
class Band:
    """An interval of the variable `axis` in which the simulator fails, whatever the other variables are."""

    axis: int
    low: float
    high: float

    def risk(self, x: Floats) -> Floats:
        """(n,): 1 in its middle, and 0 on its borders."""
        return np.asarray(1 - np.abs(2 * x[:, self.axis] - self.low - self.high) / (self.high - self.low))


def band(x: Floats, failed: Mask, axes: Ints) -> Band | None:
    """The band of one of the `axes` that holds every failure and no success, and has successes on both sides.

    A straight border cannot enclose one, and with several variables a failure's nearest neighbours lie outside it.
    """
    count, failures = len(x), int(failed.sum())
    # Of all the ways to spread the failures over the designs, so many put them in a row along some axis.
    if (
        not 0 < failures < count
        or len(axes) * (count - failures - 1) / math.comb(count, failures) > CONSTANTS.band_chance
    ):
        return None
    found = []
    for axis in axes.tolist():
        first, last, others = x[failed, axis].min(), x[failed, axis].max(), x[~failed, axis]
        below, above = others[others < first], others[others > last]
        if len(below) and len(above) and len(below) + len(above) == len(others):
            low, high = below.max(), above.min()
            share = CONSTANTS.failure_border
            found.append((last - first, Band(axis, low + share * (first - low), high + share * (last - high))))
    return max(found, key=lambda pair: pair[0])[1] if found else None
