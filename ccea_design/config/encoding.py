"""From the `[variables]` table to an `Encoding`: vectors, conditions, tolerances and earlier values."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccea_design import limits
from ccea_design.arrays import Columns, Mask, as_numbers
from ccea_design.config.document import Document, Place
from ccea_design.config.entries import VariableEntry
from ccea_design.config.formulas import name_mistakes
from ccea_design.config.validation import validate
from ccea_design.config.variables import build_domain
from ccea_design.errors import listed, shown
from ccea_design.formulas.calculator import Calculator
from ccea_design.formulas.parser import Formula, FormulaError, canonical, parse_formula
from ccea_design.problem import Value
from ccea_design.space.domains import Domain, Interval, Listed
from ccea_design.space.encoding import Encoding


def build_encoding(document: Document, tables: Mapping[str, Any], complete: bool) -> Encoding:
    """A variable with a mistake is left out."""
    found: dict[str, tuple[VariableEntry, Domain]] = {}
    for name, table in tables.items():
        entry = validate(document, ("variables", name), VariableEntry, table)
        if entry and complete and (domain := build_domain(document, ("variables", name), entry)):
            found[name] = entry, domain
    if (count := sum(entry.size or 1 for entry, _ in found.values())) > limits.VARIABLES:
        document.fault(("variables",), f"with their sizes there are {count:,}, and the limit is {limits.VARIABLES:,}.")
        document.raise_faults()
    vectors = {name: [f"{name}[{i}]" for i in range(entry.size)] for name, (entry, _) in found.items() if entry.size}
    encoding = Encoding(domains={}, vectors=vectors)
    for name, (entry, domain) in found.items():
        parts = vectors.get(name, [name])
        if name in vectors and (twins := [part for part in parts if part in tables]):
            document.fault(("variables", twins[0]), f"{shown(twins[0])} is an element of {name} already. Rename it.")
        encoding.domains.update(dict.fromkeys(parts, domain))
        if entry.earlier is not None:
            place = ("variables", name, "earlier")
            encoding.earlier.update(values_for(document, place, encoding, name, entry.earlier, within_bounds=True))
        if entry.tolerance and entry.tolerance.size:
            _check_tolerance(document, ("variables", name, "tolerance"), entry, domain)
            encoding.tolerances.update(dict.fromkeys(parts, entry.tolerance))
    domains = dict.fromkeys(tables) | {name: domain for name, (_, domain) in found.items()}
    tests = {name: entry.when for name, (entry, _) in found.items() if entry.when is not None}
    for name, formula in _conditions(document, tests, domains).items():
        encoding.conditions.update(dict.fromkeys(vectors.get(name, [name]), _Condition.of(formula, encoding)))
    return encoding


def values_for(
    document: Document, place: Place, encoding: Encoding, name: str, given: Value | list[Value], within_bounds: bool
) -> dict[str, Value]:
    """What the user gave for a variable, by element. One value stands for a whole vector."""
    parts = encoding.vectors.get(name, [name])
    if isinstance(given, list) and (name not in encoding.vectors or len(given) != len(parts)):
        wanted = f"one value, or a list of {len(parts)}" if name in encoding.vectors else "one value"
        document.fault(place, f"{name} = {shown(given)} must be {wanted}.")
        return {}
    values = {}
    for part, value in zip(parts, given if isinstance(given, list) else [given] * len(parts)):
        domain = encoding.domains[part]
        position = domain.encode(np.array([value], dtype=object))
        worded = isinstance(domain, Listed) and any(isinstance(item, str | bool) for item in domain.values)
        if isinstance(value, str | bool) and not worded:
            document.fault(place, f"{name} = {shown(value)} must be a number, without quotes.")
            return {}
        if np.isnan(position[0]) and (within_bounds or worded):
            document.fault(place, f"{name} = {shown(value)} must be {_in_words(domain)}. Correct it, or the variable.")
            return {}
        plain = float(value) if isinstance(domain, Interval) else value
        values[part] = (
            plain if isinstance(domain, Interval) or np.isnan(position[0]) else domain.decode(position).item(0)
        )
    return values


def _in_words(domain: Domain) -> str:
    if isinstance(domain, Listed):
        return f"one of {listed(map(shown, domain.values), 8)}"
    lower, upper = map(shown, domain.decode(np.array([0.0, 1.0])).tolist())
    return f"{'between' if isinstance(domain, Interval) else 'one of the steps between'} {lower} and {upper}"


def _check_tolerance(document: Document, place: Place, entry: VariableEntry, domain: Domain) -> None:
    assert entry.tolerance
    if isinstance(domain, Listed) and domain.fixed:
        if isinstance(value := domain.values[0], str | bool):
            document.fault(place, f"a tolerance needs a number, and the value is {shown(value)}. Remove the tolerance.")
    elif isinstance(domain, Listed) and not domain.ordered:
        document.fault(place, "a tolerance needs numbers in order. Use lower and upper, or values.")
    elif entry.log and not entry.tolerance.relative and entry.tolerance.size >= (entry.lower or 0):
        size, lower = shown(entry.tolerance.size), shown(entry.lower)
        document.fault(place, f'tolerance = {size} must be below lower = {lower} with log = true. Or give it as "2%".')


def _conditions(
    document: Document, tests: Mapping[str, str], domains: Mapping[str, Domain | None]
) -> dict[str, Formula]:
    """Each after those of the variables that it reads."""
    own, parsed = {canonical(name): name for name in domains}, {}
    for name, text in tests.items():
        try:
            formula = parse_formula(text)
            mistakes = name_mistakes(formula, own, domains, simulated=False, kinds="variable")
        except FormulaError as error:
            mistakes = [str(error)]
        for mistake in mistakes:
            document.fault(("variables", name, "when"), f"{shown(text)} {mistake}")
        if not mistakes:
            parsed[name] = formula
    uses = {name: [own[used] for used in formula.names if own.get(used) in parsed] for name, formula in parsed.items()}
    try:
        return {name: parsed[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        circle = " -> ".join(error.args[1][::-1][:12])
        document.fault(("variables", error.args[1][0], "when"), f"the test depends on itself: {circle}. Test others.")
        return {}


@dataclass(frozen=True)
class _Condition:
    """Where a `when` holds; on a vector, for every element. A test that cannot be computed switches nothing off."""

    calculator: Calculator
    reads: tuple[str, ...]

    @classmethod
    def of(cls, formula: Formula, encoding: Encoding) -> _Condition:
        used = [name for name in (*encoding.domains, *encoding.vectors) if canonical(name) in formula.names]
        reads = tuple(part for name in used for part in encoding.vectors.get(name, [name]))
        return cls(Calculator({"": formula}, {}, frozenset(), encoding.vectors, {}), reads)

    def __call__(self, values: Columns) -> Mask:
        scope = self.calculator({name: values[name] for name in self.reads}, len(next(iter(values.values()))))
        return np.asarray((np.atleast_2d(as_numbers(scope.column(""))) != 0).all(axis=0))
