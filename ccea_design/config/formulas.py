"""All the formulas of a design file, checked against its names and put in order."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ccea_design.config.document import Document
from ccea_design.errors import hint, listed, shown
from ccea_design.formulas.calculator import Calculator
from ccea_design.formulas.functions import CONSTANTS
from ccea_design.formulas.parser import Formula, FormulaError, canonical, parse_formula
from ccea_design.problem import Value
from ccea_design.space.domains import Domain, Listed


def build_calculator(
    document: Document,
    table: Mapping[str, object],
    variables: Mapping[str, Domain | None],
    outputs: Collection[str] | None,
    vectors: Mapping[str, Sequence[str]],
    cases: Mapping[str, Mapping[str, Value]],
) -> Calculator:
    """`outputs` is the simulator's outputs that the file names, or None if there is no simulator."""
    parsed = {name: formula for name, text in table.items() if (formula := _parse(document, name, text))}
    inputs = list(next(iter(cases.values()), {}))
    own = {canonical(f"{case}.{name}"): name for case in cases for name in (*inputs, *table)}
    own |= {canonical(name): name for name in (*inputs, *variables, *table)}
    for name in table.keys() & variables.keys():
        document.fault(("formulas", name), f"{shown(name)} is a variable already. Give the formula another name.")
        parsed.pop(name, None)
    for name, formula in parsed.items():
        for mistake in name_mistakes(formula, own, variables, outputs is not None):
            document.fault(("formulas", name), f"{shown(table[name])} {mistake}")

    uses = {name: [own[used] for used in formula.names if own.get(used) in parsed] for name, formula in parsed.items()}
    order = _in_order(document, uses)
    needs: dict[str, frozenset[str]] = {name: frozenset() for name in (*variables, *inputs)}
    needs |= {f"{case}.{name}": frozenset() for case in cases for name in inputs}
    spelt = {canonical(name): name for name in (*needs, *table, *(f"{c}.{name}" for c in cases for name in table))}
    using_e: set[str] = set()
    for name in order:
        if ("e" in parsed[name].names and "e" not in own) or using_e.intersection(uses[name]):
            using_e.add(name)
        direct = [u for u in parsed[name].names if u not in own and (u not in CONSTANTS or u in (outputs or ()))]
        needs[name] = frozenset(direct).union(*(needs.get(spelt.get(used, ""), ()) for used in parsed[name].names))
        for case in cases:
            own_case = (need if need.partition(".")[0] in cases else f"{case}.{need}" for need in needs[name])
            needs[f"{case}.{name}"] = frozenset(own_case)
    switches = frozenset(name for name, parts in vectors.items() if parts and _is_switch(variables.get(parts[0])))
    return Calculator({name: parsed[name] for name in order}, needs, frozenset(using_e), vectors, cases, switches)


def _is_switch(domain: Domain | None) -> bool:
    return isinstance(domain, Listed) and all(isinstance(value, bool) for value in domain.values)


def _parse(document: Document, name: str, text: object) -> Formula | None:
    try:
        if not isinstance(text, str | int | float) or (isinstance(text, float) and not np.isfinite(text)):
            raise FormulaError("must be a finite number, or a formula in quotes.")
        return parse_formula(str(text))
    except FormulaError as error:
        document.fault(("formulas", name), f"{shown(text)} {error}")
        return None


def name_mistakes(
    formula: Formula,
    own: Mapping[str, str],
    variables: Mapping[str, Domain | None],
    simulated: bool,
    kinds: str = "variable or formula",
) -> list[str]:
    unknown = [] if simulated else [used for used in formula.names if used not in own and used not in CONSTANTS]
    mistakes = [f"uses {shown(used)}, which is no {kinds}.{hint(used, own.values())}" for used in unknown[:3]]
    for used in formula.names:
        domain = variables.get(own.get(used, ""))
        if not isinstance(domain, Listed):
            continue
        words = [value for value in domain.values if isinstance(value, str)]
        if words and used in formula.numeric:
            mistakes.append(f"calculates with {used}, which is text. Compare it: 1 if {used} == '{words[0]}' else 2.")
        mistakes += [
            f"compares {used} with {shown(text)}, which is not one of its values ({listed(words)}).{hint(text, words)}"
            for name, text in formula.compared
            if name == used and text not in words and len(domain.values) > 1
        ]
    return mistakes


def _in_order(document: Document, uses: dict[str, list[str]]) -> list[str]:
    for _ in range(20):
        try:
            return list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            document.fault(("formulas", circle[0]), f"the formula depends on itself: {' -> '.join(circle[:12])}.")
            uses = {**uses, circle[0]: []}
    return []
