"""Computes all the formulas of a design file, on whole columns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccea_design.arrays import Column, Columns, Ints
from ccea_design.errors import listed
from ccea_design.formulas.functions import CONSTANTS
from ccea_design.formulas.indexing import UnevenError
from ccea_design.formulas.kinds import A_TEST, Kind, kind_of
from ccea_design.formulas.names import canonical
from ccea_design.formulas.operands import (
    ByCase,
    Operand,
    ShapeError,
    elements,
    for_designs,
    parts_of,
    per_case,
    unwrapped,
)
from ccea_design.formulas.parser import Context, Formula
from ccea_design.problem import Value


@dataclass(frozen=True)
class Calculator:
    """`formulas` is in an order that can be computed. `needs` has the simulator outputs behind each name of the file.

    `vectors` has the names of each vector variable's elements, and `cases` the inputs of each load case.
    `switches` names the vectors whose elements are true or false.
    """

    formulas: dict[str, Formula]
    needs: dict[str, frozenset[str]]
    using_e: frozenset[str]
    vectors: Mapping[str, Sequence[str]]
    cases: Mapping[str, Mapping[str, Value]]
    switches: frozenset[str] = frozenset()

    def __call__(self, values: Columns, count: int) -> Scope:
        """Every name's value, from `count` designs' variables and outputs."""
        waiting, groups = [np.arange(count)], []
        while waiting:
            rows = waiting.pop()
            own = values if len(rows) == count else {name: column[..., rows] for name, column in values.items()}
            try:
                groups.append((rows, _EvenScope(self, own, len(rows))))
            except UnevenError as uneven:
                waiting += [rows[uneven.counts == length] for length in np.unique(uneven.counts)]
        return groups[0][1] if len(groups) == 1 else _UnevenScope(groups, count)

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        """The kind of each name that is not plain, also with a case in front."""
        kinds = dict.fromkeys(map(canonical, self.switches), A_TEST)
        prefixes = ["", *(f"{case}." for case in self.cases)]
        for name in frozenset[str]().union(*self.needs.values()):
            kinds[canonical(name)] = Kind.OUTPUT | Kind.MAY_BE_FLAGS
        for name, formula in self.formulas.items():
            kind = kind_of(formula.tree, kinds)
            kinds |= {canonical(prefix + name): kind for prefix in prefixes}
        return kinds


class Scope(ABC):
    """What each name stands for. `clashes` says which formulas met arrays that do not go together."""

    clashes: dict[str, str]
    _count: int

    @abstractmethod
    def get(self, name: str, constants: bool = True) -> Operand | None:
        """None for a name that nothing has. An array of one is that number."""

    @abstractmethod
    def groups(self) -> list[tuple[Ints, Scope]]:
        """The designs in groups whose arrays are equally long, each with a scope of its own."""

    @abstractmethod
    def faults(self, names: Iterable[str]) -> list[str]:
        """Why formulas behind these names have no value, as far as the lengths of their arrays are the cause."""

    def __getitem__(self, name: str) -> Operand:
        """NaN for a name that nothing has."""
        found = self.get(name)
        return np.full(self._count, np.nan) if found is None else found

    def column(self, name: str) -> Column:
        """The value in the first load case, if they differ."""
        return parts_of(self[name])[0]


class _EvenScope(Scope):
    """For designs whose arrays are equally long. Raises UnevenError if they turn out not to be."""

    def __init__(self, calculator: Calculator, values: Columns, count: int) -> None:
        self._count, self._cases = count, [canonical(case) for case in calculator.cases]
        self._calculator = calculator
        self._vectors = {canonical(name): parts for name, parts in calculator.vectors.items()}
        self._known: dict[str, Operand] = {canonical(name): column for name, column in values.items()}
        self._too_few: dict[str, str] = {}
        self.clashes = {}
        for case, inputs in calculator.cases.items():
            for name in inputs.keys() - values.keys():
                kind = object if isinstance(inputs[name], str) else float
                self._known.setdefault(canonical(f"{case}.{name}"), np.full(count, inputs[name], dtype=kind))
        for name, formula in calculator.formulas.items():
            result = self._computed(name, formula)
            self._known[canonical(name)] = per_case(lambda part: for_designs(part, count), [result])

    def _computed(self, name: str, formula: Formula) -> Operand:
        used = {used: self._operand(used) for used in formula.names}
        context = Context(used, self._calculator.kinds)
        try:
            result = formula.compute(context)
        except ShapeError as error:
            self.clashes[name] = f"the formula {name} {error}"
            return np.array(np.nan)
        except ValueError:
            lengths = listed(f"{used} has {len(elements(operand)):,}" for used, operand in used.items())
            self.clashes[name] = f"the formula {name} combines arrays that differ in length: {lengths or formula.text}"
            return np.array(np.nan)
        if context.too_few:
            self._too_few[name] = f"the formula {name} {context.too_few}"
        return result

    def get(self, name: str, constants: bool = True) -> Operand | None:
        return None if (found := self._find(name, constants)) is None else unwrapped(found)

    def groups(self) -> list[tuple[Ints, Scope]]:
        return [(np.arange(self._count), self)]

    def faults(self, names: Iterable[str]) -> list[str]:
        if not (reasons := self._too_few | self.clashes):
            return []
        wanted, found = set(map(self._without_case, names)), []
        for name, formula in reversed(self._calculator.formulas.items()):
            if canonical(name) in wanted and self._lacks_value(name):
                wanted.update(map(self._without_case, formula.names))
                found += [reasons[name]] if name in reasons else []
        return found[::-1]

    def _without_case(self, name: str) -> str:
        case, _, rest = (name := canonical(name)).partition(".")
        return rest if rest and case in self._cases else name

    def _lacks_value(self, name: str) -> bool:
        return any(not part.size or np.isnan(elements(part)).any() for part in parts_of(self._operand(name)))

    def _operand(self, name: str) -> Operand:
        """An array of one stays an array here, so that a part of a formula means the same under a name of its own."""
        return np.full(self._count, np.nan) if (found := self._find(name, True)) is None else found

    def _find(self, name: str, constants: bool) -> Operand | None:
        if (name := canonical(name)) in self._known:
            return self._known[name]
        if name in self._vectors:
            return np.stack([elements(self._operand(part))[0] for part in self._vectors[name]])
        parts = [self._known.get(f"{case}.{name}") for case in self._cases]
        if any(part is not None for part in parts):
            return ByCase(tuple(p if isinstance(p, np.ndarray) else np.full(self._count, None) for p in parts))
        case, _, rest = name.partition(".")
        if case in self._cases and (found := self._known.get(rest)) is not None:
            return found.parts[self._cases.index(case)] if isinstance(found, ByCase) else found
        return np.full(self._count, CONSTANTS[name]) if constants and name in CONSTANTS else None


class _UnevenScope(Scope):
    """For designs whose arrays differ in length. A shorter one repeats its last element, which keeps its worst."""

    def __init__(self, groups: Sequence[tuple[Ints, Scope]], count: int) -> None:
        self._groups, self._count = list(groups), count
        self._order = np.argsort(np.concatenate([rows for rows, _ in groups]))
        self.clashes = {name: clash for _, scope in groups for name, clash in scope.clashes.items()}

    def get(self, name: str, constants: bool = True) -> Operand | None:
        found = [operand for _, scope in self._groups if (operand := scope.get(name, constants)) is not None]
        return per_case(self._merged, found) if found else None

    def groups(self) -> list[tuple[Ints, Scope]]:
        return self._groups

    def faults(self, names: Iterable[str]) -> list[str]:
        names = list(names)
        return [fault for _, scope in self._groups for fault in scope.faults(names)]

    def _merged(self, *columns: Column) -> Column:
        if any(column.ndim > 1 for column in columns):
            arrays = [np.atleast_2d(c) if c.size else np.full((1, c.shape[1]), np.nan) for c in columns]
            places = np.arange(max(2, *map(len, arrays)))
            columns = tuple(array[np.minimum(places, len(array) - 1)] for array in arrays)
        return np.concatenate(columns, axis=-1)[..., self._order]
