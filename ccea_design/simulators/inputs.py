"""Checks a design file against the inputs and the outputs that its problem declares."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ccea_design.config.document import Document, Place
from ccea_design.config.spec import Spec
from ccea_design.errors import listed, log, shown
from ccea_design.formulas.parser import canonical
from ccea_design.problem import Input, Problem, Value
from ccea_design.space.domains import Domain, Interval, Listed
from ccea_design.units import same_unit


def check_declared(document: Document, spec: Spec, problem: Problem) -> None:
    """Raises InputError for a unit or a value that the problem does not take, and for an output that it cannot mean."""
    inputs = {declared.name: declared for declared in problem.declared_inputs}
    for place, name, values in _given_values(spec):
        if name in inputs and (mistake := next(filter(None, (_mistake(inputs[name], v) for v in values)), "")):
            document.fault(place, mistake)
    sent = sent_formulas(spec, problem)
    for section in ("variables", "objectives", "constraints"):
        for name, table in spec.tables[section].items():
            if name in sent or name in spec.tables["variables"] or any(name in case for case in spec.cases.values()):
                verb, own = "takes", inputs[name].unit if name in inputs else None
            else:
                verb, own = "gives", None if name in spec.calculator.formulas else problem.declared_outputs.get(name)
            if not same_unit(table.get("unit") or "", own or ""):
                document.fault(
                    (section, name, "unit"),
                    f"unit = {shown(table['unit'])}, but the simulator {verb} {name} in {own}, and nothing is "
                    f"converted. Write unit = {shown(own)}, with numbers in that unit; or convert with a formula.",
                )
    _check_elements(document, spec, problem.declared_outputs)
    document.raise_faults()
    for name in [name for name in spec.calculator.formulas if name in inputs and name not in sent]:
        log.warning(
            f"{document.where(('formulas', name))}: the simulator has an input of this name, but is not given this "
            f"formula, which needs its output {listed(sorted(spec.needs(name)))}. Rename the formula."
        )


def sent_formulas(spec: Spec, problem: Problem) -> tuple[str, ...]:
    """The formulas that have an input's name, and are known before the simulation."""
    names = {declared.name for declared in problem.declared_inputs}
    return tuple(name for name in spec.calculator.formulas if name in names and not spec.needs(name))


def formula_texts(spec: Spec, names: Sequence[str]) -> dict[str, object]:
    """The text of these formulas, and of all that they use."""
    wanted = set(map(canonical, names))
    for name, formula in reversed(spec.calculator.formulas.items()):
        if canonical(name) in wanted:
            wanted.update(spec.split_case(used)[1] for used in formula.names)
    return {name: text for name, text in spec.tables["formulas"].items() if canonical(name) in wanted}


def _given_values(spec: Spec) -> Iterator[tuple[Place, str, Sequence[Value]]]:
    """The place, the name and the telling values of each variable, and of each input of a case."""
    for name in [name for name in spec.tables["variables"] if name not in spec.case_tolerances]:
        for part in spec.encoding.vectors.get(name, [name]):
            yield ("variables", name), name, _telling_values(spec.variables[part])
            if part in spec.coarse:
                yield ("variables", name, "coarse"), name, [spec.coarse[part]]
    for case, inputs in spec.cases.items():
        for name, value in inputs.items():
            yield ("cases", case, name), name, [value]


def _telling_values(domain: Domain) -> Sequence[Value]:
    """Values that lie within a range, or are whole, only if all the domain's do or are."""
    if isinstance(domain, Listed):
        return domain.values
    if isinstance(domain, Interval):
        return [domain.lower, domain.upper, min(domain.lower + 0.5, (domain.lower + domain.upper) / 2)]
    first, last = domain.decode(np.array([0.0, 1.0])).tolist()
    return [first, last, min(first + getattr(domain, "step", 0), last)]


def _mistake(declared: Input, value: Value) -> str:
    if isinstance(value, str):
        return ""
    name, unit = declared.name, f" {declared.unit}" if declared.unit else ""
    if declared.lower is not None and value < declared.lower:
        return f"{shown(value)} is below {shown(declared.lower)}{unit}, the least {name} that the simulator takes."
    if declared.upper is not None and value > declared.upper:
        return f"{shown(value)} is above {shown(declared.upper)}{unit}, the most {name} that the simulator takes."
    if declared.whole and value != math.floor(value):
        return (
            f"the simulator takes only whole numbers for {name}, and not {shown(value)}. "
            'Give whole values; a range needs type = "integer".'
        )
    return ""


def _check_elements(document: Document, spec: Spec, outputs: Mapping[str, str | None]) -> None:
    """In a formula `y[1]` picks an element of `y`, so an output that is itself named `y[1]` needs back quotes."""
    for name, formula in spec.calculator.formulas.items():
        for used in [used for used in formula.names if used in spec.needs(name) and used not in outputs]:
            if parts := [output for output in outputs if output.startswith(f"{used}[")]:
                document.fault(
                    ("formulas", name),
                    f"the simulator has no output {used}, but it has {listed(parts, 4)}. "
                    f"Write such a name in back quotes, as in max(`{parts[0]}`).",
                )
