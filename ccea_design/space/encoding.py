"""All the variables of a design together: from their values to the search's unit cube and back.

It also holds the one rule for "the same design": `Encoding.keys`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ccea_design.arrays import Column, Columns, Floats, Mask, as_numbers
from ccea_design.problem import Value
from ccea_design.space.cube import Space
from ccea_design.space.domains import Domain, Listed


@dataclass(frozen=True)
class Tolerance:
    """Plus or minus `size`, or that share of the value if it is `relative`."""

    size: float
    relative: bool

    def __call__(self, values: Floats) -> Floats:
        return self.size * np.abs(values) if self.relative else np.full(len(values), self.size)


@dataclass(frozen=True, kw_only=True)
class Encoding:
    """`domains` has each element of a vector under a name of its own, and `vectors` lists those names.

    `conditions` tell where a variable is active; each comes after those that it reads. `earlier` has the values in
    designs from before a name was a variable.
    """

    domains: dict[str, Domain]
    vectors: dict[str, list[str]] = field(default_factory=dict)
    conditions: dict[str, Callable[[Columns], Mask]] = field(default_factory=dict)
    earlier: dict[str, Value] = field(default_factory=dict)
    tolerances: dict[str, Tolerance] = field(default_factory=dict)

    @cached_property
    def free(self) -> dict[str, Domain]:
        """The variables that the search moves, in the order of its columns."""
        return {name: domain for name, domain in self.domains.items() if not domain.fixed}

    @cached_property
    def fixed(self) -> dict[str, Value]:
        """The other variables, with their values."""
        return {name: domain.decode(np.zeros(1)).item(0) for name, domain in self.domains.items() if domain.fixed}

    @property
    def lengths(self) -> dict[str, int]:
        return {name: len(parts) for name, parts in self.vectors.items()}

    @cached_property
    def space(self) -> Space:
        domains = self.free.values()
        unordered = [isinstance(domain, Listed) and not domain.ordered for domain in domains]
        axes = tuple(d.grid for d in domains), np.array(unordered, dtype=bool), np.array([d.zero for d in domains])
        return _ConditionalSpace(*axes, encoding=self) if self.conditions else Space(*axes)

    def decode(self, x: Floats) -> Columns:
        """The values of every variable, from the search's positions (n, free variables)."""
        positions = dict(zip(self.free, np.ascontiguousarray(x.T)))
        middle = np.full(len(x), 0.5)
        return self._resting(
            {name: domain.decode(positions.get(name, middle)) for name, domain in self.domains.items()}
        )

    def encode(self, values: Columns, count: int) -> Floats:
        """The positions of `count` designs. A design that this file does not allow has NaN in its row."""
        values, columns = self.completed(values, count), np.empty((len(self.free), count))
        for column, (name, domain) in zip(columns, self.free.items()):
            column[:] = domain.encode(values[name])
        return np.ascontiguousarray(columns.T)

    def completed(self, stored: Columns, count: int) -> Columns:
        """A column for each variable, as the simulator is given it; None where nothing says what it was."""
        gap = np.full(count, None)
        values = {name: stored.get(name, gap) for name in self.domains}
        for name, value in self.earlier.items():
            values[name] = _filled(values[name], values[name] == gap, value)
        return self._resting(values)

    def inactive(self, values: Columns) -> dict[str, Mask]:
        """For each variable with a condition, the designs in which it does not hold."""
        return {name: ~condition(values) for name, condition in self.conditions.items()}

    def keys(self, values: Columns, count: int) -> list[int]:
        """Equal for designs that are the same. A hash takes less memory than they do."""
        values = self.completed(values, count)
        table = np.column_stack([domain.identity(values[name]) for name, domain in self.domains.items()])
        return [hash(row.tobytes()) for row in np.where(np.isnan(table), np.inf, table + 0.0)]

    def positions(self, values: Columns, count: int) -> Floats:
        """Like `encode`, but also for numbers between the steps of a variable and beyond its bounds."""
        columns = np.empty((len(self.free), count))
        for column, (name, domain), unordered in zip(columns, self.free.items(), self.space.unordered):
            column[:] = domain.encode(values[name]) if unordered else _position(domain, as_numbers(values[name]))
        return np.ascontiguousarray(columns.T)

    def half_widths(self, x: Floats) -> Floats:
        """(n, free variables): the tolerances in the unit cube. An inactive variable has none."""
        values, widths = self.decode(x), np.zeros(x.shape)
        inactive = self.inactive(values)
        for axis, (name, domain) in enumerate(self.free.items()):
            if tolerance := self.tolerances.get(name):
                numbers = as_numbers(values[name])
                ends = [_position(domain, numbers + side * tolerance(numbers)) for side in (-1, 1)]
                width = np.abs(np.array(ends) - domain.position(numbers)).max(axis=0)
                widths[:, axis] = np.where(inactive.get(name, False), 0.0, width)
        return widths

    def _resting(self, values: Columns) -> Columns:
        """With each inactive variable at its lowest or first value, so that it makes no two designs differ."""
        for name, condition in self.conditions.items():
            values[name] = _filled(values[name], ~condition(values), self.domains[name].decode(np.zeros(1)).item(0))
        return values


def _position(domain: Domain, numbers: Floats) -> Floats:
    """The positions of any numbers. Beyond its ends, a catalogue goes on with the spacing of its last two values."""
    position = domain.position(numbers)
    if isinstance(domain, Listed):
        (first, second), (last_but_one, last) = np.array([domain.values[:2], domain.values[-2:]], dtype=float)
        below, above = (numbers - first) / (second - first), (numbers - last) / (last - last_but_one)
        position = position + (np.minimum(below, 0.0) + np.maximum(above, 0.0)) / len(domain.values)
    return position


def _filled(column: Column, where: Mask, value: Value) -> Column:
    if not where.any():
        return column
    column = column.copy() if type(column.item(0)) is type(value) else column.astype(object)
    column[where] = value
    return column


@dataclass(frozen=True)
class _ConditionalSpace(Space):
    """A cube in which the nearest allowed design has its inactive variables at their fixed values."""

    encoding: Encoding = field(kw_only=True)

    def snap(self, x: Floats) -> Floats:
        x = super().snap(x)
        rows = x.reshape(-1, self.dimensions).copy()
        inactive = self.encoding.inactive(self.encoding.decode(rows))
        for axis, name in enumerate(self.encoding.free):
            if name in inactive:
                grid = self.grids[axis]
                rows[inactive[name], axis] = 0.0 if grid is None else grid[0]
        return rows.reshape(x.shape)
