"""`a[b]`: the elements at some positions, or those where a test holds. `operands` gives the shapes."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.formulas.operands import ByCase, Operand, ShapeError, as_array, per_case


class UnevenError(Exception):
    """A test picks more elements for some designs than for others. Those with equal `counts` go together."""

    def __init__(self, counts: Ints) -> None:
        super().__init__()
        self.counts = counts


def at_positions(values: Floats, index: Floats) -> Floats:
    """The elements at `index`, which counts from the end if negative. NaN where there is none."""
    places = np.atleast_2d(index)
    valid = (places == np.rint(places)) & (places >= -len(values)) & (places < len(values))
    found = np.full(places.shape, np.nan)
    if len(values):
        found = np.where(valid, np.take_along_axis(values, np.where(valid, places, 0).astype(int), axis=0), np.nan)
    return found if index.ndim > 1 else found[0]


def at_positions_unless_flags(values: Floats, index: Floats) -> Floats:
    """As `at_positions`, but raises ShapeError for one 0 or 1 for each element, which may be meant as a test."""
    if index.ndim > 1 and len(index) == len(values) > 1:
        flags = ((index == 0) | (index == 1)).all(axis=0)
        if flags.all():
            raise ShapeError(
                "has an array of ones and zeros in square brackets, which may be positions or flags. "
                "For flags, write a test, as in a[flags == 1]"
            )
        if flags.any():
            raise UnevenError(flags.astype(int))
    return at_positions(values, index)


def where_true(array: Operand, test: Operand) -> Operand:
    """The elements of `array` for which `test` holds. Raises ShapeError or UnevenError."""
    tests = as_array(test)
    if isinstance(array, ByCase) and isinstance(test, ByCase) and not isinstance(tests, ByCase):
        raise ShapeError(
            "picks from an array in each case with a test that has one value for each case. "
            "Make one number of the array first, as in max(a)[test]"
        )
    return per_case(_masked, [array, tests])


def _masked(values: Floats, test: Floats) -> Floats:
    """All NaN for a design whose test cannot be decided at some element."""
    if len(test) != len(values):
        advice = ". To choose by one test, write a[1] if test else a[0]" if len(test) == 1 else ""
        raise ShapeError(f"picks from an array of {len(values):,} with a test of {len(test):,}{advice}")
    values, test = np.broadcast_arrays(values, test)
    undecided = np.isnan(test).any(axis=0)
    keep = (test != 0) | undecided
    counts = keep.sum(axis=0)
    if (counts != counts[:1]).any():
        raise UnevenError(counts)
    picked = np.where(undecided, np.nan, values).T[keep.T]
    return np.asarray(picked.reshape(len(counts), counts.max(initial=0)).T)
