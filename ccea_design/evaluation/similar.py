"""Results that are not this design file's, but much like them: for other fixed values, or of another simulator.

They only guide the search. No `Outcomes` from here may reach a table, a file or a plugin.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ccea_design.config.spec import Spec
from ccea_design.evaluation.inputs import slots
from ccea_design.evaluation.judge import judge_found
from ccea_design.evaluation.ledger import Found, Ledger
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.store.records import Design, Purpose, Simulation, Simulations, Slot

# The inputs that are not the design file's, with their values; None for one that was not given.
Differences: TypeAlias = frozenset[tuple[str, Any]]


class Match(NamedTuple):
    """A design's simulations, each put in the place of a present load case. `whole`: none had to serve for two."""

    design: Design
    found: Found
    differences: Differences
    whole: bool


def match(spec: Spec, simulations: Sequence[Simulation]) -> Match | None:
    """Of the simulations of one design. A case gets the first that has its name, or else its inputs, or else any."""
    own = [one for one in simulations if one.slot.purpose == Purpose.DESIGN]
    found, differences = dict[Slot, Simulation](), set[tuple[str, Any]]()
    for slot in slots(spec):
        named = [one for one in own if one.slot.case == slot.case]
        if fitting := named or [one for one in own if set(slot.inputs) <= set(_given(spec, one).items())]:
            found[slot] = fitting[0]
    if not own:
        return None
    for slot, one in (found or {slots(spec)[0]: own[0]}).items():
        given, wanted = _given(spec, one), spec.encoding.fixed | dict(slot.inputs)
        names = [name for name in {**given, **wanted} if given.get(name) != wanted.get(name)]
        differences |= {(f"{slot.case}.{n}" if n in dict(slot.inputs) else n, given.get(n)) for n in names}
    filled = {slot: [found.get(slot, next(iter(found.values()), own[0]))] for slot in slots(spec)}
    return Match(own[0].design, filled, frozenset(differences), len(found) == len(filled))


def _given(spec: Spec, simulation: Simulation) -> dict[str, Any]:
    """Its inputs but for the free variables."""
    inputs = {**spec.case_earlier, **spec.encoding.earlier, **simulation.inputs}
    return {name: value for name, value in inputs.items() if name not in spec.free and value is not None}


def matches(spec: Spec, simulations: Simulations, numbers: Sequence[int]) -> list[Match]:
    """Of these designs. `simulations` are in order of number."""
    return [found for number in numbers if (found := match(spec, simulations.of_design(number)))]


def as_present(spec: Spec, found: Sequence[Match]) -> Outcomes:
    """Judged as if each simulation had been given the design file's fixed values, which the formulas then use."""
    free = [{name: v for name, v in one.design.variables.items() if name in spec.free} for one in found]
    designs = [one.design.having(own | spec.encoding.fixed) for one, own in zip(found, free)]
    return judge_found(Ledger(spec, Simulations.of([])), designs, [one.found for one in found])


def usable_rows(outcomes: Outcomes) -> list[int]:
    """Those of `as_present` that lie within the present bounds."""
    rows: list[int] = np.flatnonzero(np.isfinite(outcomes.x).all(axis=1)).tolist()
    return rows
