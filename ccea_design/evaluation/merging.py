"""From a design's simulations to one row of outputs: load cases side by side, and several measurements averaged."""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ccea_design.arrays import Ints
from ccea_design.config.spec import Spec
from ccea_design.errors import listed
from ccea_design.evaluation.answers import is_usable, missing_outputs
from ccea_design.evaluation.inputs import slots
from ccea_design.evaluation.ledger import Found, Ledger
from ccea_design.problem import Output
from ccea_design.states import Status
from ccea_design.store.records import ONLY, Design, Designs, Origin, Purpose, Simulation, Simulations, Slot


class Coverage(IntEnum):
    """How many of the design file's load cases a design has a result for."""

    ALL = 0
    SOME = 1
    NONE = 2  # it was simulated in other cases
    EXCUSED = 3  # it has only excused failures


@dataclass(frozen=True)
class Merged:
    """One row for each design, in order of number. A case's outputs have its name in front, as in `gust.stress`."""

    rows: Simulations
    coverage: Ints


def merge(ledger: Ledger, designs: Designs) -> Merged:
    """Most designs have one simulation, which is taken as it is."""
    simulations = ledger.simulations
    first, last = (np.searchsorted(simulations.fields["number"], designs.numbers + after) for after in (0, 1))
    plain = (last - first == 1) & (slots(ledger.spec) == [ONLY])
    only = np.fromiter((slot is ONLY for slot in simulations.fields["slot"][first[plain]]), bool, plain.sum())
    plain[plain] = only & (simulations.fields["origin"][first[plain]] != Origin.TOLD) & ~ledger.excused[first[plain]]
    coverage = np.full(len(designs), Coverage.ALL)
    if plain.all():
        return Merged(simulations if len(simulations) == len(designs) else simulations[first], coverage)
    others = [ledger.as_now(designs.at(row)) for row in np.flatnonzero(~plain).tolist()]
    found = [_unless_superseded(ledger, design, own) for design, own in zip(others, ledger.find(others))]
    merged = merge_found(ledger, others, found)
    coverage[~plain] = merged.coverage
    return Merged(Simulations.joined([simulations[first[plain]], merged.rows]), coverage)


def merge_found(ledger: Ledger, designs: Sequence[Design], found: Sequence[Found]) -> Merged:
    """In the order of `designs`."""
    pairs = [_side_by_side(ledger, design, own) for design, own in zip(designs, found)]
    return Merged(Simulations.of([row for row, _ in pairs]), np.array([coverage for _, coverage in pairs], dtype=int))


def _side_by_side(ledger: Ledger, design: Design, found: Found) -> tuple[Simulation, Coverage]:
    every = {slot.case: combined(ledger.spec, slot, own) for slot, own in found.items() if own}
    if not every:
        return _in_other_cases(ledger, design), Coverage.NONE
    counted = {case: part for case, part in every.items() if not ledger.is_excused(part)}
    parts, coverage = (counted, Coverage.ALL) if counted else (every, Coverage.EXCUSED)
    last = list(parts.values())[-1]
    if "" in parts:
        return last._replace(design=design, slot=ONLY), coverage
    failed = {case: part for case, part in parts.items() if part.status != Status.OK}
    message = next((f"case {case}: {part.message}" for case, part in (failed or parts).items() if part.message), "")
    missing = [slot.case for slot in found if slot.case not in parts]
    # No further case can mend a design that one of its cases has failed.
    if counted and missing and all(is_usable(ledger.spec, part) for part in parts.values()):
        tried = [f", whose last try failed: {every[case].message}" for case in missing[-1:] if case in every]
        message, coverage = f"not yet simulated in the case {listed(missing)}{''.join(tried)}", Coverage.SOME
    row = last._replace(
        design=design,
        outputs={f"{case}.{name}": value for case, part in parts.items() for name, value in part.outputs.items()},
        status=next((part.status for part in failed.values()), Status.OK),
        message=message,
        seconds=sum(part.seconds for part in parts.values()),
        origin=Origin.TOLD if any(part.origin == Origin.TOLD for part in parts.values()) else last.origin,
        slot=ONLY,
        mark=max(part.mark for part in parts.values()),
    )
    return row, coverage


def _unless_superseded(ledger: Ledger, design: Design, found: Found) -> Found:
    """Only its own excused failures, if all else that is known of it comes from the same design, proposed again later.

    The later one is then the evaluation, and this one is not counted beside it.
    """
    behind = [one for own in found.values() for one in own if not ledger.is_excused(one)]
    if behind and all(one.design.number > design.number and one.slot.purpose == Purpose.DESIGN for one in behind):
        numbers = ledger.simulations.fields["number"]
        rows = np.arange(*np.searchsorted(numbers, [design.number, design.number + 1]))
        return Ledger(ledger.spec, ledger.simulations[rows]).find([design])[0]
    return found


def _in_other_cases(ledger: Ledger, design: Design) -> Simulation:
    """The design's last simulation, which is shown and never used."""
    own = [one for one in ledger.simulations.of_design(design.number) if one.slot.purpose == Purpose.DESIGN]
    last = own[-1] if own else Simulation(design, {})
    # Where there are cases, an output without a case's name in front would hide the array over them.
    prefix = f"{last.slot.case or 'output'}." if slots(ledger.spec)[0].case else ""
    outputs = {prefix + name: value for name, value in last.outputs.items()}
    return last._replace(design=last.design._replace(source=design.source), outputs=outputs, slot=ONLY)


def combined(spec: Spec, slot: Slot, simulations: Sequence[Simulation]) -> Simulation:
    """Several with the same inputs as one: the mean of those that answered.

    A failure counts if no other answered, or if it came of running one again for an output that it lacks.
    """
    last, good = simulations[-1], [one for one in simulations if one.status == Status.OK]
    if len(simulations) == 1 or not good:
        return last
    outputs = averaged([one.outputs for one in good]) if len(good) > 1 else good[0].outputs
    if last.status != Status.OK and last.origin == Origin.SIMULATED and missing_outputs(spec, slot.case, outputs):
        return last
    return good[-1]._replace(outputs=outputs)


def averaged(measurements: Sequence[Mapping[str, Output]]) -> dict[str, Output]:
    """The mean of each output's finite numbers, or of its equally long arrays. Of anything else, the last."""
    means: dict[str, Output] = {}
    for name in dict.fromkeys(name for outputs in measurements for name in outputs):
        values = [outputs[name] for outputs in measurements if name in outputs]
        numbers = [value for value in values if isinstance(value, int | float) and math.isfinite(value)]
        if numbers:
            same = len(set(numbers)) == 1
            means[name] = numbers[0] if same else math.fsum(number / len(numbers) for number in numbers)
        elif all(isinstance(value, array) for value in values) and len(set(map(np.shape, values))) == 1:
            means[name] = array("d", np.mean(np.array(values), axis=0))
        else:
            means[name] = values[-1]
    return means
