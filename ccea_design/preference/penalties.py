"""The one rule that tells a made-up penalty, such as 1e30 for a design that did not work, from a real objective."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats, Mask

# A penalty is at least this large, and this many times the size of every ordinary value. Real outputs that span many
# decades leave no gap so wide, once there are a few of them.
_SMALLEST, _GAP = 1e9, 1e6


def made_up(f: Floats) -> Mask:
    """(n,): the rows of the minimised objectives `f` (n, m) in which one is absurdly bad beside all the others.

    Sorted by value, an objective's penalties are those above the first wide gap. There may be several different
    ones, and they may be the majority. A huge value on the good side is no penalty, and neither is NaN.
    """
    penalised = np.zeros(len(f), dtype=bool)
    for column in f.T:
        if not may_be_made_up(column).any():
            continue
        values = np.unique(column[np.isfinite(column)])
        ordinary = np.maximum.accumulate(np.abs(values))[:-1]
        above_gap = (values[1:] >= _SMALLEST) & (values[1:] / _GAP > ordinary) & (ordinary > 0)
        if above_gap.any():
            penalised |= column >= values[1:][above_gap.argmax()]
    return penalised


def may_be_made_up(f: Floats) -> Mask:
    """For each value, whether it is large enough to be a penalty. The other evaluations decide whether it is one."""
    return f >= _SMALLEST


def representatives(f: Floats) -> Floats:
    """A few rows of `f` (n, m) beside which `made_up` judges a new row as it does beside them all.

    They have each objective's least and largest value below `_SMALLEST`, and in each decade above.
    """
    f = f[np.isfinite(f).all(axis=1)]
    order = np.argsort(f, axis=0)
    decades = np.floor(np.log10(np.maximum(np.take_along_axis(f, order, axis=0), _SMALLEST / 10)))
    edges = np.diff(decades, axis=0, prepend=np.nan, append=np.nan) != 0
    return np.asarray(f[np.unique(order[edges[:-1] | edges[1:]])])
