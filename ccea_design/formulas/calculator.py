"""Computes all the formulas of a design file, on whole columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Column, Columns
from ccea_design.errors import listed
from ccea_design.formulas.functions import CONSTANTS
from ccea_design.formulas.operands import ByCase, Operand, elements, for_designs, per_case
from ccea_design.formulas.parser import Formula, canonical
from ccea_design.problem import Value


@dataclass(frozen=True)
class Calculator:
    """`formulas` is in an order that can be computed. `needs` has the simulator outputs behind each name of the file.

    `vectors` has the names of each vector variable's elements, and `cases` the inputs of each load case.
    """

    formulas: dict[str, Formula]
    needs: dict[str, frozenset[str]]
    using_e: frozenset[str]
    vectors: Mapping[str, Sequence[str]]
    cases: Mapping[str, Mapping[str, Value]]

    def __call__(self, values: Columns, count: int) -> Scope:
        """Every name's value, from `count` designs' variables and outputs."""
        return Scope(self, values, count)


class Scope:
    """What each name stands for. `clashes` says which formulas met arrays that do not go together."""

    def __init__(self, calculator: Calculator, values: Columns, count: int) -> None:
        self._count, self._cases = count, [canonical(case) for case in calculator.cases]
        self._vectors = {canonical(name): parts for name, parts in calculator.vectors.items()}
        self._known: dict[str, Operand] = {canonical(name): column for name, column in values.items()}
        self.clashes: dict[str, str] = {}
        for case, inputs in calculator.cases.items():
            for name in inputs.keys() - values.keys():
                kind = object if isinstance(inputs[name], str) else float
                self._known[canonical(f"{case}.{name}")] = np.full(count, inputs[name], dtype=kind)
        for name, formula in calculator.formulas.items():
            used = {used: self[used] for used in formula.names}
            try:
                result = formula(used)
            except ValueError:
                lengths = listed(f"{used} has {len(elements(operand)):,}" for used, operand in used.items())
                self.clashes[name] = f"the formula {name} combines arrays that differ in length: {lengths}"
                result = np.array(np.nan)
            self._known[canonical(name)] = per_case(lambda part: for_designs(part, count), [result])

    def __getitem__(self, name: str) -> Operand:
        """NaN for a name that nothing has."""
        found = self.get(name)
        return np.full(self._count, np.nan) if found is None else found

    def get(self, name: str, constants: bool = True) -> Operand | None:
        if (name := canonical(name)) in self._known:
            return self._known[name]
        if name in self._vectors:
            return for_designs(np.stack([elements(self[part])[0] for part in self._vectors[name]]), self._count)
        parts = [self._known.get(f"{case}.{name}") for case in self._cases]
        if any(part is not None for part in parts):
            return ByCase(tuple(p if isinstance(p, np.ndarray) else np.full(self._count, None) for p in parts))
        case, _, rest = name.partition(".")
        if case in self._cases and (found := self._known.get(rest)) is not None:
            return found.parts[self._cases.index(case)] if isinstance(found, ByCase) else found
        return np.full(self._count, CONSTANTS[name]) if constants and name in CONSTANTS else None

    def column(self, name: str) -> Column:
        """The value in the first load case, if they differ."""
        return found.parts[0] if isinstance(found := self[name], ByCase) else found
