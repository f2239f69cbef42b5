"""The design file's objectives and constraints as functions of the simulator's outputs, for models of those."""

from __future__ import annotations

import dataclasses
import math
from array import array
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ccea_design.arrays import Column, Columns, Floats, as_numbers
from ccea_design.config.spec import Spec
from ccea_design.evaluation.values import array_names
from ccea_design.formulas.calculator import Calculator
from ccea_design.formulas.extremes import without_extremes
from ccea_design.formulas.names import canonical
from ccea_design.formulas.operands import ByCase
from ccea_design.formulas.parser import parse_formula
from ccea_design.formulas.reading import behind
from ccea_design.surrogate.quantities import DesignOutputs, Part, Quantity, TermFunction

# Each argument of a `max(a, b, ...)` costs one more pass over the formula. With more than these, it keeps its kinks.
_MOST_ARGUMENTS = 16


def quantities_of(spec: Spec) -> tuple[Quantity, ...]:
    """The objectives and constraints that need the simulator."""
    return tuple(_quantity(spec, column) for column, name in enumerate(spec.quantities) if spec.needs(name))


def design_outputs(spec: Spec, outputs: Columns, rows: Sequence[int]) -> list[DesignOutputs | None]:
    """`needed_outputs` for the search. The classic method has no use for them."""
    return needed_outputs(spec, outputs, rows) if spec.search.method == "guided" else [None] * len(rows)


def needed_outputs(spec: Spec, outputs: Columns, rows: Sequence[int]) -> list[DesignOutputs | None]:
    """The needed `outputs` of these rows. None for a row whose quantities are all plain outputs. No array is copied."""
    needed = {canonical(name) for name in spec.needed}
    columns = {canonical(name): own for name, own in outputs.items() if canonical(spec.split_case(name)[1]) in needed}
    plain = not spec.cases and all(spec.needs(name) <= {name} for name in spec.quantities)
    if not columns or (plain and not array_names(columns)):
        return [None] * len(rows)

    def of_row(row: int) -> DesignOutputs | None:
        cells = {name: column.item(row) for name, column in columns.items()}
        if plain and array not in map(type, cells.values()):
            return None
        return DesignOutputs({name: _value(cell) for name, cell in cells.items() if not _is_missing(cell)})

    return [of_row(row) for row in rows]


def _is_missing(cell: object) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _value(cell: object) -> Column:
    if isinstance(cell, array):
        return np.frombuffer(cell)
    return np.array(cell, dtype=object if isinstance(cell, str) else float)


def _quantity(spec: Spec, column: int) -> Quantity:
    name, outputs = spec.quantities[column], {}
    for case, output in map(spec.split_case, sorted(spec.needs(name))):
        for own in [case] if case else list(spec.cases) or [""]:
            outputs[canonical(f"{own}.{output}" if own else output)] = own
    calculator = behind(spec.calculator, [name])
    functions: tuple[TermFunction, ...] = tuple(
        _Terms(spec, column, way) for way in [*_opened(calculator), [calculator]]
    )
    if column < len(spec.objectives):
        return Quantity(column, outputs, functions)
    return Quantity(column, outputs, functions, spec.constraints[name].lower, spec.constraints[name].upper)


def _opened(calculator: Calculator) -> list[list[Calculator]]:
    """The ways to do without `max` and `min`: first without all of them, and then without those of one array."""

    def texts(argument: int | None) -> tuple[str, ...]:
        return tuple(without_extremes(formula.text, argument) for formula in calculator.formulas.values())

    def parsed(own: tuple[str, ...]) -> Calculator:
        return dataclasses.replace(calculator, formulas=dict(zip(calculator.formulas, map(parse_formula, own))))

    ways = dict.fromkeys([tuple(dict.fromkeys(map(texts, range(_MOST_ARGUMENTS)))), (texts(None),)])
    written = tuple(formula.text for formula in calculator.formulas.values())
    return [[parsed(own) for own in way] for way in ways if way != (written,)]


class _Terms:
    """A `TermFunction`: the values of one quantity by each of the `calculators`, in each case."""

    def __init__(self, spec: Spec, column: int, calculators: list[Calculator]) -> None:
        self._spec, self._name, self._calculators = spec, spec.quantities[column], calculators
        self._goal = spec.objectives[self._name] if column < len(spec.objectives) else None

    @cached_property
    def _reads_variables(self) -> bool:
        used = {name for own in self._calculators for formula in own.formulas.values() for name in formula.names}
        used |= {name.partition(".")[2] for name in used}
        return any(canonical(name) in used for name in (*self._spec.variables, *self._spec.encoding.vectors))

    def __call__(self, x: Floats, outputs: Mapping[str, Column]) -> list[Part]:
        values = {**(self._spec.decode(x) if self._reads_variables else {}), **outputs}
        parts = []
        for calculator in self._calculators:
            operand = calculator(values, len(x))[self._name]
            for case, part in zip(calculator.cases, operand.parts) if isinstance(operand, ByCase) else [("", operand)]:
                numbers = np.atleast_2d(as_numbers(part))
                parts.append(Part(case, self._goal.minimised(numbers) if self._goal else numbers))
        return parts
