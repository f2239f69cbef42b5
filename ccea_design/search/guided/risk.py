"""Turns failed evaluations into a quantity that can be modelled like a constraint."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from ccea_design.arrays import Floats, Mask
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
