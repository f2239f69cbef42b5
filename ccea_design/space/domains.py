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
from ccea_design.space.rounding import Rounding

# Of a range. No simulator tells closer values apart, and a spreadsheet keeps them all.
_DIGITS = 11
# With more values than this, a rounded variable is as good as continuous to the search.
_MOST_ROUNDED_VALUES = 500


class Domain(ABC):
    """The values that one variable may take. They are `ordered` unless they are choices."""

    ordered: bool = True

    @abstractmethod
    def decode(self, unit: Floats) -> Column:
        """The values at these positions."""

    @abstractmethod
    def encode(self, values: Column) -> Floats:
        """The positions of these values; NaN for a value that is not allowed."""

    @abstractmethod
    def identity(self, values: Column) -> Floats:
        """Numbers that are equal just where two values count as the same, be they allowed or not."""

    @abstractmethod
    def position(self, numbers: Floats) -> Floats:
        """Like `encode`, but also for numbers between and beyond the allowed ones."""

    @property
    @abstractmethod
    def grid(self) -> Floats | None:
        """The positions of all values, in order; None if they are too many to list."""

    @property
    def zero(self) -> float:
        """The position that the value 0 would have, for a positive variable on a plain scale; else NaN."""
        return np.nan

    def located(self, values: Column) -> Floats:
        """Like `encode`, but also for numbers between two allowed values: those limit only what is proposed."""
        positions, numbers = self.encode(values), as_numbers(values)
        lowest, highest = as_numbers(self.decode(np.array([0.0, 1.0])))
        if self.ordered and (between := np.isnan(positions) & (numbers > lowest) & (numbers < highest)).any():
            positions[between] = self.position(numbers[between])
        return positions

    @property
    def fixed(self) -> bool:
        return self.grid is not None and len(self.grid) == 1


@dataclass(frozen=True)
class Interval(Domain):
    """Real numbers. `rounding` is set where fewer digits than ours reach the simulator or the experiment."""

    lower: float
    upper: float
    log: bool = False
    rounding: Rounding | None = None

    @cached_property
    def grid(self) -> Floats | None:
        if not self.rounding:
            return None
        values = np.unique(self.decode(np.linspace(0.0, 1.0, 40 * _MOST_ROUNDED_VALUES)))
        return self.position(values) if len(values) <= _MOST_ROUNDED_VALUES else None

    @property
    def zero(self) -> float:
        return -self.lower / (self.upper - self.lower) if self.lower >= 0 and not self.log else np.nan

    def decode(self, unit: Floats) -> Column:
        lower, upper = self._ends
        return np.where(unit >= 1, upper, np.where(unit <= 0, lower, self.rounded(self.value(unit))))

    def encode(self, values: Column) -> Floats:
        numbers = as_numbers(values)
        numbers = np.where((numbers >= self.lower) & (numbers <= self.upper), numbers, np.nan)
        return self.position(self.rounded(numbers) if self.rounding else numbers)

    def identity(self, values: Column) -> Floats:
        return self._rounding(as_numbers(values))

    def position(self, numbers: Floats) -> Floats:
        if self.log:
            return np.asarray((np.log(numbers) - np.log(self.lower)) / (np.log(self.upper) - np.log(self.lower)))
        return (numbers - self.lower) / (self.upper - self.lower)

    def value(self, unit: Floats) -> Floats:
        """The inverse of `position`."""
        if self.log:
            return np.asarray(np.exp(np.log(self.lower) + unit * (np.log(self.upper) - np.log(self.lower))))
        return self.lower + unit * (self.upper - self.lower)

    def rounded(self, numbers: Floats) -> Floats:
        """The nearest values that the search would propose."""
        return np.asarray(np.minimum(np.maximum(self._rounding(numbers), self._ends[0]), self._ends[1]))

    @cached_property
    def _rounding(self) -> Rounding:
        return self.rounding or Rounding.of_range(self.lower, self.upper, self.log, _DIGITS)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        """The bounds, or the nearest rounded values inside them."""
        if not self.rounding:
            return self.lower, self.upper
        bounds, inwards = np.array([self.lower, self.upper]), np.array([1.0, -1.0])
        ends = self.rounding(bounds)
        moved = self.rounding(ends + inwards * 10.0 ** -self.rounding.last_place(bounds).astype(float))
        lower, upper = np.where((ends - bounds) * inwards < 0, moved, ends).tolist()
        return lower, upper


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
        index = np.rint((self._hull.value(np.clip(unit, 0.0, 1.0)) - self.lower) / self.step)
        return self.at(np.clip(index, 0, self.count - 1))

    def encode(self, values: Column) -> Floats:
        index = (as_numbers(values) - self.lower) / self.step
        nearest = np.rint(np.where(np.isfinite(index), index, np.nan))
        allowed = (np.abs(index - nearest) < 1e-9 + 1e-15 * self.count) & (nearest >= 0) & (nearest < self.count)
        return self.position(np.where(allowed, self.lower + nearest * self.step, np.nan))

    def identity(self, values: Column) -> Floats:
        return Rounding(3)((as_numbers(values) - self.lower) / self.step)

    def position(self, numbers: Floats) -> Floats:
        return self._hull.position(numbers)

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

    def identity(self, values: Column) -> Floats:
        plain = (value + 0.0 if isinstance(value, int | float) else value for value in values.tolist())  # 1 is 1.0
        return np.array([self._positions.get(value) or hash(repr(value)) for value in plain], dtype=float)

    def position(self, numbers: Floats) -> Floats:
        return np.asarray(np.interp(numbers, as_numbers(self._column), self.grid))

    @cached_property
    def _column(self) -> Column:
        kinds = set(map(type, self.values))
        return np.array(self.values, dtype=kinds.pop() if kinds in ({int}, {float}) else object)

    @cached_property
    def _positions(self) -> dict[Value, float]:
        return dict(zip(self.values, self.grid.tolist()))
