"""The values of many designs under a design file: formulas, and the one number that stands for an array."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccea_design.arrays import Column, Columns, Floats, Ints, as_numbers, stacked
from ccea_design.config.quantities import not_one_number
from ccea_design.config.spec import Spec
from ccea_design.formulas.calculator import Calculator, Scope
from ccea_design.formulas.operands import ByCase, Operand, elements

# Formulas are computed on about this many array values at a time, which bounds the memory that they take.
_VALUES_AT_ONCE = 500_000


@dataclass(frozen=True)
class Values:
    """`formulas` has those that give one number, for each case if they differ. `arrays` names the others.

    `faults` says for each design why a formula or an objective cannot be had from its arrays, or is empty.
    """

    objectives: Columns
    constraints: Columns
    formulas: Columns
    arrays: frozenset[str]
    faults: Column

    def y(self, spec: Spec) -> Floats:
        """(n, objectives + constraints), with every objective minimised and NaN for what is no number."""
        goals = [goal.minimised(as_numbers(self.objectives[name])) for name, goal in spec.objectives.items()]
        return np.column_stack([*goals, *map(as_numbers, self.constraints.values())])


def quantity_values(spec: Spec, variables: Columns, count: int) -> Floats:
    """`Values.y` from the variables alone, and nothing else: the search calls this thousands of times."""
    scope, y = spec.calculator(variables, count), np.full((count, len(spec.quantities)), np.nan)
    for column, (name, goal) in enumerate(spec.objectives.items()):
        if (operand := scope.get(name, constants=False)) is not None:
            y[:, column] = goal.minimised(as_numbers(_worst(operand, goal.badness)))
    for column, (name, rule) in enumerate(spec.constraints.items(), len(spec.objectives)):
        if (operand := scope.get(name, constants=False)) is not None:
            y[:, column] = as_numbers(_worst(operand, rule.badness))
    return y


def array_names(columns: Columns) -> list[str]:
    return [name for name, column in columns.items() if column.dtype == object and array in map(type, column)]


def compute(
    spec: Spec, columns: Columns, count: int, with_arrays: list[str] | None = None, skip_missing: bool = False
) -> Values:
    """`columns` has the variables and the outputs. Those named in `with_arrays` may hold arrays.

    With `skip_missing`, a worst value is that of the elements and cases that have one.
    """
    if with_arrays:
        batches = _equally_long([columns[name] for name in with_arrays])
        scopes: Iterable[tuple[Ints, Scope]] = (
            (rows, spec.calculator(_operands(columns, rows), len(rows))) for rows in batches
        )
    elif len((scope := spec.calculator(columns, count)).groups()) == 1:
        return _values(spec, scope, count, skip_missing)
    else:
        scopes = [(np.arange(count), scope)]
    groups, parts = zip(
        *(
            (rows[own], _values(spec, even, len(own), skip_missing))
            for rows, scope in scopes
            for own, even in scope.groups()
        )
    )
    order, sizes = np.argsort(np.concatenate(groups)), [len(rows) for rows in groups]
    arrays = frozenset[str]().union(*(part.arrays for part in parts))

    def joined(name: str) -> Columns:
        return {key: column[order] for key, column in stacked([getattr(part, name) for part in parts], sizes).items()}

    formulas = {name: column for name, column in joined("formulas").items() if name not in arrays}
    faults = np.concatenate([part.faults for part in parts])[order]
    return Values(joined("objectives"), joined("constraints"), formulas, arrays, faults)


def _equally_long(columns: list[Column]) -> Iterator[Ints]:
    """Groups of designs whose arrays have the same lengths."""
    groups: dict[tuple[int, ...], list[int]] = {}
    for row, cells in enumerate(zip(*columns)):
        groups.setdefault(tuple(len(cell) if isinstance(cell, array) else 1 for cell in cells), []).append(row)
    for lengths, rows in groups.items():
        most = max(1, _VALUES_AT_ONCE // max(1, sum(lengths)))
        yield from (np.array(rows[start : start + most]) for start in range(0, len(rows), most))


def _operands(columns: Columns, rows: Ints) -> Columns:
    """Of designs whose arrays have the same lengths."""
    parts = {name: column[rows] for name, column in columns.items()}
    return {name: np.array(list(part)).T if isinstance(part[0], array) else part for name, part in parts.items()}


def _values(spec: Spec, scope: Scope, count: int, skip_missing: bool) -> Values:
    faults = scope.faults(spec.quantities)
    objectives, constraints = {}, {}
    for name, goal in spec.objectives.items():
        if length := _array_length(operand := _operand(scope, name, count)):
            faults.insert(0, not_one_number(name, length - 1))
            operand = np.full(count, np.nan)
        objectives[name] = _worst(operand, goal.badness, skip_missing)
    for name, rule in spec.constraints.items():
        constraints[name] = _worst(_operand(scope, name, count), rule.badness, skip_missing)
    formulas, arrays = {}, set()
    for name in spec.tables["formulas"]:
        for own, part in _by_name(spec.calculator, name, scope[name]).items():
            if part.ndim > 1:
                arrays.add(own)
            else:
                formulas[own] = part
    fault = np.full(count, "".join(faults[:1]), dtype=object)
    return Values(objectives, constraints, formulas, frozenset(arrays), fault)


def _operand(scope: Scope, name: str, count: int) -> Operand:
    return np.full(count, None) if (found := scope.get(name, constants=False)) is None else found


def _array_length(operand: Operand) -> int:
    """One more than the length of an array; 0 for a number, or a number in each case."""
    parts = operand.parts if isinstance(operand, ByCase) else (operand,)
    return max(len(part) + 1 if part.ndim > 1 else 0 for part in parts)


def _worst(operand: Operand, badness: Callable[[Floats], Floats], skip_missing: bool = False) -> Column:
    """NaN if there is no element; and if any is NaN, unless those are to be skipped."""
    if not isinstance(operand, ByCase) and operand.ndim == 1:
        return operand
    if not len(values := elements(operand)):
        return np.full(values.shape[1], np.nan)
    ranks = np.where(np.isnan(values), -np.inf if skip_missing else np.nan, badness(values))
    return np.asarray(values[ranks.argmax(axis=0), np.arange(values.shape[1])])


def _by_name(calculator: Calculator, name: str, operand: Operand) -> Columns:
    if isinstance(operand, ByCase):
        return {f"{case}.{name}": part for case, part in zip(calculator.cases, operand.parts)}
    return {name: operand}


@dataclass(frozen=True)
class ArraysOf:
    """Gives one design's arrays as lists. Those of formulas are computed anew, since keeping them takes much memory.

    `over_cases` names the values that are shown as an array over the cases, if they are a number in each.
    """

    calculator: Calculator
    columns: Columns
    names: tuple[str, ...]
    over_cases: tuple[str, ...]

    def __call__(self, row: int) -> dict[str, Any]:
        scope = self.calculator(_operands(self.columns, np.array([row])), 1)
        found: dict[str, Any] = {}
        for name in self.names:
            column = scope.column(name)
            found[name] = column[:, 0].tolist() if column.ndim > 1 else column.item(0)
        for name in self.over_cases:
            if isinstance(operand := scope[name], ByCase) and not _array_length(operand):
                found[name] = [part.item(0) for part in operand.parts]
        return {name: value for name, value in found.items() if value is not None and value == value}
