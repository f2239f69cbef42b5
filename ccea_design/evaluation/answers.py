"""Whether one simulation gave a usable answer, whatever its design's other load cases gave."""

from __future__ import annotations

from array import array
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.evaluation.values import array_names, compute
from ccea_design.formulas.parser import canonical
from ccea_design.preference.penalties import may_be_made_up
from ccea_design.problem import Output
from ccea_design.states import Status
from ccea_design.store.records import Simulation, from_dicts

# The search squares values, so larger ones would overflow.
LARGEST = 1e150


def is_usable(spec: Spec, simulation: Simulation) -> bool:
    """Whether it gave all that its case must give, or else a broken constraint that makes the rest needless."""
    if simulation.status != Status.OK:
        return False
    inputs = {**spec.case_earlier, **simulation.inputs}
    case = next((case for case, own in spec.cases.items() if own.items() <= inputs.items()), simulation.slot.case)
    given = {canonical(name): value for name, value in simulation.outputs.items()}
    needed = {name: given.get(canonical(name)) for name in spec.needed_in(case)}
    lacks = None in needed.values()
    if spec.cases and spec.simulated:
        if not all(_is_sound(spec, name, value) for name, value in needed.items() if value is not None):
            return False
        if not lacks:
            return True
    y = _alone(spec, case, simulation)
    return bool((spec.excess(y)[needs_simulator(spec)] > 0).any() if lacks else np.isfinite(y).all())


def may_be_a_penalty(spec: Spec, case: str, simulation: Simulation) -> bool:
    return bool(may_be_made_up(_alone(spec, case, simulation)[: len(spec.objectives)]).any())


def missing_outputs(spec: Spec, case: str, outputs: Mapping[str, Output]) -> list[str]:
    """Those that a simulation of this case must give, and that are not among `outputs`."""
    given = set(map(canonical, outputs))
    return [name for name in spec.needed_in(case) if canonical(name) not in given]


def lost_outputs(spec: Spec, old: Simulation, new: Simulation) -> list[str]:
    """The outputs that `old` gave and `new` lacks or has spoilt, if `new` cannot be used."""
    if old.status != Status.OK or is_usable(spec, new):
        return []
    sound = [{name for name, value in one.outputs.items() if _is_sound(spec, name, value)} for one in (old, new)]
    return sorted(sound[0] - sound[1])


def needs_simulator(spec: Spec) -> list[bool]:
    """For each constraint, whether it depends on an output."""
    return [bool(spec.needs(name)) for name in spec.constraints]


def within_range(spec: Spec, y: Floats) -> Floats:
    """With NaN for a value that is too large to use. A huge one that meets its constraint is just cut down."""
    usable, safe = np.abs(y) < LARGEST, np.zeros(y.shape, dtype=bool)
    if usable.all():
        return y
    limited = y[:, len(spec.objectives) :]
    safe[:, len(spec.objectives) :] = np.isfinite(limited) & (limited >= spec.bounds[0]) & (limited <= spec.bounds[1])
    return np.where(usable | safe, np.clip(y, -LARGEST, LARGEST), np.nan)


def in_cases(spec: Spec, names: list[str]) -> Spec:
    """The design file as if it had only these load cases."""
    cases = {name: spec.cases[name] for name in names}
    return replace(spec, cases=cases, calculator=replace(spec.calculator, cases=cases))


def _alone(spec: Spec, case: str, simulation: Simulation) -> Floats:
    """(q,): the objectives and constraints, if this were the design's only simulation."""
    prefix = f"{case}." if case in spec.cases else ""
    outputs = from_dicts([{prefix + name: value for name, value in simulation.outputs.items()}])
    variables = spec.encoding.completed(from_dicts([simulation.inputs]), 1)
    spec = in_cases(spec, [case]) if prefix else spec
    return np.asarray(within_range(spec, compute(spec, outputs | variables, 1, array_names(outputs)).y(spec))[0])


def _is_sound(spec: Spec, name: str, value: Output) -> bool:
    if isinstance(value, str):
        return not spec.is_numeric(name)
    return bool(np.isfinite(value).all()) and not (isinstance(value, array) and not value)
