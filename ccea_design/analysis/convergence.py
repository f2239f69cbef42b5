"""How the search closed in on the designs that it ended with."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats, Ints


def approach(z: Floats, goals: Floats, counts: Ints) -> Floats:
    """For each of `counts`: how far that many rows of `z` (n, m) fell short of `goals` (k, m), on average.

    This is the IGD+ of Ishibuchi et al. (2015). Rows that are not feasible hold NaN, and so does the answer until
    there is a feasible one. `counts` rises, and ends at n.
    """
    columns = np.ascontiguousarray(z.T)
    starts = np.concatenate([[0], counts[:-1]])
    total = np.zeros(len(counts))
    with np.errstate(over="ignore"):
        for goal in goals:
            worse = np.maximum(columns - goal[:, None], 0.0)
            total += np.sqrt(np.fmin.accumulate(np.fmin.reduceat(np.einsum("ij,ij->j", worse, worse), starts)))
    return total / len(goals)
