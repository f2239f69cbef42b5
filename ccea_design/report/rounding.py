"""Rounds numbers for reading, so that none reads as another number, or as on the other side of a limit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TypeAlias

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.preference.regions import Window
from ccea_design.results import brief

# Intervals that a value should lie in. Their ends are allowed, and may be infinite.
Limits: TypeAlias = Sequence[tuple[float, float]]

# A number that is shown has the accuracy of at least three digits.
_FEWEST_DIGITS, _LARGEST_ERROR = 3, 0.005
_ALL_DIGITS = 17
# Below this, the page shows all of a number's whole digits, so none may be packed away.
_WHOLE = 1e10


def limits_of(spec: Spec, name: str) -> list[tuple[float, float]]:
    """A value's constraint, which also holds in each case, and the limits that regions put on it."""
    rule = spec.constraints.get(name) or spec.constraints.get(spec.split_case(name)[1])
    limits = [(rule.lower, rule.upper)] if rule else []
    if goal := spec.objectives.get(name):
        axis = list(spec.objectives).index(name)
        for shape in (region.shape for region in spec.regions if isinstance(region.shape, Window)):
            ends = (shape.lower[axis], shape.upper[axis])
            # Fourteen digits undo the rounding that a limit suffers on its way through a logarithm.
            low, high = sorted(float(f"{goal.to_user(end):.14g}") if goal.log else goal.sign * end for end in ends)
            limits.append((float(low), float(high)))
    return limits


def _same_side(value: float, shown: float, limits: Limits) -> bool:
    return all((low <= value <= high) == (low <= shown <= high) for low, high in limits)


def reads_true(text: str, value: float, limits: Limits = ()) -> bool:
    """Whether `text` is close to the value, and meets just the limits that the value meets."""
    shown = float(text)
    return not math.isfinite(value) or (
        abs(shown - value) <= _LARGEST_ERROR * abs(value) and _same_side(value, shown, limits)
    )


def rounded(value: float, limits: Limits = (), digits: int = _FEWEST_DIGITS) -> str:
    """The value with so many digits, or with as many more as it needs to read true."""
    texts = (brief(value, more) for more in range(digits, _ALL_DIGITS))
    return next((text for text in texts if reads_true(text, value, limits)), repr(value))


def rounded_towards(value: float, digits: int, up: bool) -> float:
    """The nearest number of so many digits that is at least the value, or at most."""
    return float(Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR).create_decimal(repr(value)))


def packed(values: Floats, digits: int, limits: Limits = ()) -> list[float]:
    """Values (n,) that take less room as text. Each keeps `digits` of its own, beyond those that all of them share.

    One that rounding would carry across a limit stays as it is.
    """
    finite = values[np.isfinite(values)]
    spread = float(finite.max()) - float(finite.min()) if len(finite) else 0.0
    shared = math.log10(float(np.abs(finite).max()) / spread) if 0 < spread < math.inf else 0.0
    form = f".{digits + max(math.ceil(shared), 0)}g"
    short = np.array([float(format(value, form)) for value in values.tolist()])
    if (large := (np.abs(values) >= 10.0**digits) & (np.abs(values) < _WHOLE)).any():
        short = np.where(large & (np.abs(short - values) > 0.5), values.round(), short)
    for low, high in limits:
        short = np.where(((low <= values) & (values <= high)) == ((low <= short) & (short <= high)), short, values)
    return list(short.tolist())
