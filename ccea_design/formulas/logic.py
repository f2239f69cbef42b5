"""Tests and branches on whole columns. True is 1 and false is 0.

A test on NaN is NaN and not false, so that a broken output fails the evaluation instead of choosing a branch.
"""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Column


def ordered(order: np.ufunc, a: Column, b: Column) -> Column:
    return np.where(np.isnan(a) | np.isnan(b), np.nan, order(a, b))


def negated(test: Column) -> Column:
    return np.where(np.isnan(test), np.nan, test == 0)


def joined(tests: tuple[Column, ...], settled_by: bool) -> Column:
    """`or` if a true test settles it, `and` if a false one does."""
    stacked = np.array(np.broadcast_arrays(*tests), dtype=float)
    unknown = np.isnan(stacked)
    settled = (((stacked != 0) == settled_by) & ~unknown).any(axis=0)
    return np.where(settled, float(settled_by), np.where(unknown.any(axis=0), np.nan, float(not settled_by)))


def equal_to_any(value: Column, *options: Column) -> Column:
    return joined(tuple(_equal(value, option) for option in options), True)


def chosen(test: Column, yes: Column, no: Column) -> Column:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))


def _equal(a: Column, b: Column) -> Column:
    a, b = np.asarray(a), np.asarray(b)
    gaps = [np.isnan(side) if side.dtype != object else (side != side) | (side == np.array(None)) for side in (a, b)]
    return np.where(gaps[0] | gaps[1], np.nan, a == b)
