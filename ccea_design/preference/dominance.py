"""Pareto dominance. This is the only module that imports moocore."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats, Mask


def non_dominated(f: Floats) -> Mask:
    """The rows of `f` (n, m) that no other row dominates; of equal rows, the first."""
    keep = np.zeros(len(f), dtype=bool)
    finite = np.flatnonzero(np.isfinite(f).all(axis=1))  # moocore gives wrong fronts for NaN and infinity
    if len(finite) and f.shape[1] == 1:
        keep[finite[f[finite, 0].argmin()]] = True
    elif len(finite):
        import moocore  # late, so that a mistake in a design file is reported sooner

        best = finite[moocore.is_nondominated(f[finite], keep_weakly=True)]
        best = best[np.lexsort(f[best].T)]
        keep[best[0]] = True
        keep[best[1:]] = (f[best[1:]] != f[best[:-1]]).any(axis=1)
    return keep


def dominated_by(f: Floats, others: Floats) -> Mask:
    """The rows of `f` (n, m) that some row of `others` dominates. A row with NaN neither dominates nor is dominated."""
    dominated = np.zeros(len(f), dtype=bool)
    for other in others[non_dominated(others)]:
        dominated |= (other <= f).all(axis=1) & (other < f).any(axis=1)
    return dominated


def worthwhile(z: Floats, ratio: float) -> Mask:
    """The scaled rows that do not buy a sliver of one objective with over 1 / `ratio` times as much of others.

    This is the alpha-dominance of Ikeda, Kita and Kobayashi (2001), as plain dominance after a shear.
    """
    return non_dominated(z + ratio * z.sum(axis=1, keepdims=True))


def shortfall(z: Floats, reference: Floats) -> Floats:
    """(n, k): how much worse each row of `z` is than each reference point, counting only where it is worse.

    Ishibuchi et al. (2015), the distance of IGD+.
    """
    total = np.zeros((len(z), len(reference)))
    for ours, theirs in zip(z.T, reference.T):
        total += np.maximum(ours[:, None] - theirs, 0.0) ** 2
    return np.sqrt(total)
