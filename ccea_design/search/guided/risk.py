"""Turns failed evaluations into a quantity that can be modelled like a constraint."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ccea_design.arrays import Floats, Mask
from ccea_design.search.guided.constants import CONSTANTS

_NEIGHBOURS = 3


def of_failure(inputs: Floats, failed: Mask) -> Floats:
    """(n,): positive for the designs that failed; -1 for all if failures have nothing to do with the design.

    It is the distance to the nearest design of the other kind, which unlike a label is smooth at the border.
    """
    risk = np.full(len(failed), -1.0)
    if failed.any() and not failed.all() and clustered(inputs, failed):
        across = cdist(inputs[~failed], inputs[failed])
        border = CONSTANTS.failure_border
        risk[~failed], risk[failed] = -border * across.min(axis=1), (1 - border) * across.min(axis=0)
        risk /= np.abs(risk).mean() + 1e-300
    return risk


def clustered(inputs: Floats, failed: Mask) -> bool:
    """Whether the neighbours of failures fail more often than chance would have it, or most designs fail."""
    if 2 * failed.sum() >= len(failed):
        return True
    nearest = np.argsort(cdist(inputs, inputs) + np.diag(np.full(len(failed), np.inf)), axis=1, kind="stable")
    own, around = failed - failed.mean(), failed[nearest[:, :_NEIGHBOURS]].mean(axis=1)
    # Their correlation, times the root of the count, is about standard normal if failures come at random.
    return bool(own @ around > CONSTANTS.failure_evidence * own.std() * around.std() * np.sqrt(len(failed)))
