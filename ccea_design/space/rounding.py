"""Rounding to decimal digits, so that a value has a short spelling that reads back as itself."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats

# Fortran programs such as CalculiX read 20 characters of a number. With a sign and an exponent, that is 13 digits.
MOST_DIGITS = 13
_EXACT_POWERS = 22  # the largest power of ten that a float holds exactly


@dataclass(frozen=True)
class Rounding:
    """To `places` after the decimal point, or to that many `significant` digits."""

    places: int
    significant: bool = False

    @classmethod
    def of_range(cls, lower: float, upper: float, log: bool, digits: int) -> Rounding:
        """With `digits` more digits than tell the bounds apart; down to half as many, to stay in `MOST_DIGITS`."""
        width, size = (math.floor(math.log10(value)) for value in (upper - lower, max(-lower, upper)))
        places = max(min(digits - width, MOST_DIGITS - 1 - size), digits // 2 - width)
        return cls(places + size + 1, significant=True) if log else cls(places)

    def last_place(self, values: Floats) -> Floats:
        """How many places after the decimal point each value keeps."""
        if not self.significant:
            return np.asarray(self.places)
        sizes = np.abs(values)
        powers = np.floor(np.log10(np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)))
        return np.asarray(self.places - 1 - powers, dtype=int)

    def __call__(self, values: Floats) -> Floats:
        places = self.last_place(values)
        if (np.abs(places) > _EXACT_POWERS).any():
            return np.array(list(map(round, values.tolist(), np.broadcast_to(places, values.shape).tolist())))
        up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
        with np.errstate(over="ignore"):
            return np.asarray(np.rint(values * up / down) * down / up + 0.0)
