"""The kinds of variable, and how each maps its values to the interval [0, 1] that the search works in."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from ccea_design import limits
from ccea_design.arrays import Column, Floats, as_numbers
from ccea_design.problem import Value


class Domain(ABC):
    """The values that one variable may take."""

    @abstractmethod
    def decode(self, unit: Floats) -> Column:
        """The values at these positions."""

    @abstractmethod
    def encode(self, values: Column) -> Floats:
        """The positions of these values; NaN for a value that is not allowed."""

    @property
    @abstractmethod
    def grid(self) -> Floats | None:
        """The positions of all values, in order; None if they are too many to list."""

    @property
    def zero(self) -> float:
        """The position that the value 0 would have, for a positive variable on a plain scale; else NaN."""
        return np.nan

    @property
    def fixed(self) -> bool:
        return self.grid is not None and len(self.grid) == 1


@dataclass(frozen=True)
class Interval(Domain):
    lower: float
    upper: float
    log: bool = False

    @property
    def grid(self) -> None:
        return None

    @property
    def zero(self) -> float:
        return -self.lower / (self.upper - self.lower) if self.lower >= 0 and not self.log else np.nan

    def decode(self, unit: Floats) -> Column:
        if self.log:
            values = np.exp(np.log(self.lower) + unit * (np.log(self.upper) - np.log(self.lower)))
        else:
            values = self.lower + unit * (self.upper - self.lower)
        within = np.minimum(np.maximum(values, self.lower), self.upper)
        return np.where(unit >= 1, self.upper, np.where(unit <= 0, self.lower, within))

    def encode(self, values: Column) -> Floats:
        numbers = as_numbers(values)
        numbers = np.where((numbers >= self.lower) & (numbers <= self.upper), numbers, np.nan)
        if self.log:
            return np.asarray((np.log(numbers) - np.log(self.lower)) / (np.log(self.upper) - np.log(self.lower)))
        return (numbers - self.lower) / (self.upper - self.lower)


@dataclass(frozen=True)
class Steps(Domain):
    """`lower`, `lower + step`, ...: `count` values, which are integers if both of those are."""

    lower: float
    step: float
    count: int
    log: bool = False

    @cached_property
    def grid(self) -> Floats | None:
        return self.encode(self.at(np.arange(self.count))) if self.count <= limits.CATALOGUE else None

    @property
    def zero(self) -> float:
        return self._hull.zero

    def at(self, index: Column) -> Column:
        if isinstance(self.lower, int) and isinstance(self.step, int):
            return self.lower + index.astype(np.int64) * self.step
        # Decimal arithmetic gives 0.3 where floats give 0.30000000000000004.
        lower, step = Decimal(repr(self.lower)), Decimal(repr(self.step))
        distinct, position = np.unique(index.astype(np.int64), return_inverse=True)
        return np.array([float(lower + count * step) for count in distinct.tolist()])[position]

    def decode(self, unit: Floats) -> Column:
        index = np.rint((self._hull.decode(unit) - self.lower) / self.step)
        return self.at(np.clip(index, 0, self.count - 1))

    def encode(self, values: Column) -> Floats:
        index = (as_numbers(values) - self.lower) / self.step
        nearest = np.rint(np.where(np.isfinite(index), index, np.nan))
        allowed = (np.abs(index - nearest) < 1e-9 + 1e-15 * self.count) & (nearest >= 0) & (nearest < self.count)
        return self._hull.encode(np.where(allowed, self.lower + nearest * self.step, np.nan))

    @cached_property
    def _hull(self) -> Interval:
        """Half a step wider on each side, so that the end values are drawn as often as the others."""
        below = min(self.step, self.lower) if self.log else self.step
        return Interval(self.lower - below / 2, self.lower + (self.count - 0.5) * self.step, self.log)


@dataclass(frozen=True)
class Listed(Domain):
    """A catalogue (`ordered`), a set of choices, or one fixed value."""

    values: tuple[Value, ...]
    ordered: bool

    @cached_property
    def grid(self) -> Floats:
        return (np.arange(len(self.values)) + 0.5) / len(self.values)

    def decode(self, unit: Floats) -> Column:
        return np.asarray(self._column[np.clip((unit * len(self.values)).astype(int), 0, len(self.values) - 1)])

    def encode(self, values: Column) -> Floats:
        return np.array([self._positions.get(value, np.nan) for value in values.tolist()], dtype=float)

    @cached_property
    def _column(self) -> Column:
        kinds = set(map(type, self.values))
        return np.array(self.values, dtype=kinds.pop() if kinds in ({int}, {float}) else object)

    @cached_property
    def _positions(self) -> dict[Value, float]:
        return dict(zip(self.values, self.grid.tolist()))
