"""The functions and constants that a formula may use. `operands` gives the shapes."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from ccea_design.arrays import Column, Floats
from ccea_design.formulas.operands import ShapeError

CONSTANTS = {"pi": np.pi, "e": np.e}


def _logarithm(value: Column, base: Column | None = None) -> Any:
    return np.log(value) if base is None else np.log(value) / np.log(base)


def _rounded(value: Column, digits: Column | float = 0.0) -> Any:
    return np.rint(value * 10.0**digits) / 10.0**digits


_UNARY = "sqrt cbrt exp expm1 log10 log2 log1p sin cos tan sinh cosh tanh floor ceil trunc sign radians degrees abs"
_INVERSE = "sin cos tan sinh cosh tanh"
# Element by element. Name: (function, fewest arguments, most arguments).
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    **{name: (getattr(np, name), 1, 1) for name in _UNARY.split()},
    **{prefix + name: (getattr(np, f"arc{name}"), 1, 1) for name in _INVERSE.split() for prefix in ("a", "arc")},
    "log": (_logarithm, 1, 2),
    "ln": (np.log, 1, 1),
    "round": (_rounded, 1, 2),
    "atan2": (np.arctan2, 2, 2),
    "pow": (np.power, 2, 2),
    "clip": (np.clip, 3, 3),
    "hypot": (lambda *values: reduce(np.hypot, values), 2, 1000),
    "min": (lambda *values: reduce(np.minimum, values), 2, 1000),
    "max": (lambda *values: reduce(np.maximum, values), 2, 1000),
}


def _over_elements(function: Callable[..., Any], of_none: float = np.nan) -> Callable[[Floats], Floats]:
    def reduced(values: Floats) -> Floats:
        if not len(values):
            return np.full(values.shape[1], of_none)
        # Summed along a contiguous axis, a design's last digit does not depend on the designs computed with it.
        result = function(np.ascontiguousarray(values.T), axis=1)
        return np.where(np.isnan(values).any(axis=0), np.nan, result)

    return reduced


# From one array to a number.
REDUCTIONS: dict[str, Callable[[Floats], Floats]] = {
    **{name: _over_elements(getattr(np, name)) for name in ("max", "min", "mean", "std", "argmax", "argmin")},
    "sum": _over_elements(np.sum, 0.0),
    "rms": _over_elements(lambda values, axis: np.sqrt(np.mean(values**2, axis=axis))),
    "len": _over_elements(lambda values, axis: np.full(len(values), float(values.shape[axis])), 0.0),
}
_MOST_CROSSING_TESTS = 10**8  # about a second


def listed_array(*items: Floats) -> Floats:
    """The array `[a, b, ...]` of these numbers."""
    if any(item.ndim > 1 and len(item) != 1 for item in items):
        raise ShapeError("has an array inside [..., ...], where each element must be one number")
    return np.stack(np.broadcast_arrays(*(item[0] if item.ndim > 1 else np.atleast_1d(item) for item in items)))


def diff(values: Floats) -> Floats:
    """Each element less the one before it."""
    return np.asarray(values[1:] - values[:-1])


def integral(ys: Floats, xs: Floats) -> Floats:
    """The area under `ys` over `xs`, by trapezoids. NaN if there are fewer than two points."""
    if len(xs) != len(ys):
        raise ShapeError(f"integrates {len(ys):,} value(s) over {len(xs):,} point(s)")
    if len(xs) < 2:
        return np.full(max(xs.shape[1], ys.shape[1]), np.nan)
    return REDUCTIONS["sum"](diff(xs) * (ys[1:] + ys[:-1]) / 2)


def interp(x: Floats, xs: Floats, ys: Floats) -> Floats:
    """The curve `ys` over `xs` at `x`, by straight lines, where `xs` first passes `x`. NaN beyond the curve's ends."""
    if len(xs) != len(ys):
        raise ValueError("the arrays differ in length")
    is_array, x = x.ndim > 1, np.atleast_2d(x)
    count = max(part.shape[1] for part in (x, xs, ys))
    designs = zip(*(np.broadcast_to(part, (len(part), count)).T for part in (x, xs, ys)))
    found = np.array([_on_curve(*design) for design in designs]).reshape(count, len(x)).T
    return found if is_array else found[0]


def _on_curve(x: Floats, xs: Floats, ys: Floats) -> Floats:
    if len(xs) == 1:
        return np.where(x == xs[0], ys[0], np.nan)
    if len(xs) and (np.diff(xs) < 0).all():
        xs, ys = xs[::-1], ys[::-1]
    if len(xs) and (np.diff(xs) > 0).all():
        return np.asarray(np.interp(x, xs, ys, left=np.nan, right=np.nan))
    found = np.full(len(x), np.nan)
    if len(x) * len(xs) > _MOST_CROSSING_TESTS or np.isnan(xs).any():
        return found
    low, high = np.minimum(xs[:-1], xs[1:]), np.maximum(xs[:-1], xs[1:])
    for position, value in enumerate(x):
        for first in np.flatnonzero((low <= value) & (value <= high))[:1]:
            share = (value - xs[first]) / (xs[first + 1] - xs[first]) if value != xs[first] else 0.0
            found[position] = ys[first] + share * (ys[first + 1] - ys[first])
    return found
