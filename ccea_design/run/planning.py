"""The planner: which simulations are wanted next, and in which order. It reads the stored facts, and changes nothing.

It never asks for inputs that the store has, unless the user wants a failure run again.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ccea_design.arrays import Ints, Mask
from ccea_design.config.spec import Spec
from ccea_design.evaluation.answers import is_usable, may_be_a_penalty
from ccea_design.evaluation.inputs import draw_of, keys_of, slots
from ccea_design.evaluation.ledger import Found, Ledger
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.states import DesignSource, Status
from ccea_design.store.records import ONLY, Design, Origin, Simulation, Simulations, Slot, Stage, to_rows


class Request(NamedTuple):
    """A simulation that is wanted. It adds `cost` to the budget: nothing, if it `replaces` one that was paid for."""

    design: Design
    slot: Slot
    cost: float = 1.0
    replaces: tuple[Simulation, ...] = ()


def missing(ledger: Ledger, designs: Sequence[Design], like: Slot = ONLY) -> list[Request]:
    """What these designs lack, or a repeat or a corner of them. An excused failure is no result."""
    if not len(ledger.simulations):
        return [Request(design, slot) for design in designs for slot in slots(ledger.spec, like)]
    return [
        Request(design, slot, replaces=tuple(own))
        for design, found in zip(designs, ledger.find(designs, like))
        for slot, own in found.items()
        if all(map(ledger.is_excused, own))
    ]


def again(ledger: Ledger, design: Design, found: Found) -> list[Request]:
    """For a failed evaluation: the simulations that are at fault, or all of them if no single one is."""
    stored = {slot: own for slot, own in found.items() if own}
    unusable = {slot: own for slot, own in stored.items() if not any(is_usable(ledger.spec, one) for one in own)}
    blamed = (
        unusable or {s: own for s, own in stored.items() if may_be_a_penalty(ledger.spec, s.case, own[-1])} or stored
    )
    if design.source == DesignSource.IMPORTED and len(blamed) == len(found):
        design = design._replace(source=DesignSource.START)
    return [
        Request(design, slot, float(all(ledger.is_excused(one) or not one.cost for one in own)), tuple(own))
        for slot, own in blamed.items()
    ]


def reruns(outcomes: Outcomes, every: bool, wanted: Collection[int], baseline: int | None) -> list[Request]:
    """Stored failures to run again: `every` one, the numbers `wanted`, and those that timed out under a shorter limit.

    Of the excused ones, it is the `baseline` (a row), and with `every` the other designs that the user gave. The
    search proposes its own anew if it still wants them.
    """
    ledger, fields = outcomes.ledger, outcomes.ledger.simulations.fields
    cut_short = (fields["status"] == Status.TIMEOUT.value) & (fields["timeout"] < (ledger.spec.run.timeout or np.inf))
    is_baseline = np.arange(len(outcomes.numbers)) == baseline
    given = np.isin(outcomes.history.fixed["source"], [DesignSource.START.value, DesignSource.USER.value])
    failed = ~outcomes.ok & (outcomes.applies | (is_baseline & outcomes.comparable))
    chosen = np.where(
        _only_excused(outcomes),
        is_baseline | (every & given),
        every | np.isin(outcomes.numbers, [*wanted, *fields["number"][cut_short]]),
    )
    designs = designs_at(outcomes, _without_good_twin(outcomes, np.flatnonzero(failed & chosen)))
    requests = (
        request for design, found in zip(designs, ledger.find(designs)) for request in again(ledger, design, found)
    )
    short, lacking = set(fields["id"][cut_short].tolist()), set(wanted)

    def is_due(request: Request) -> bool:
        """Unless asked, a case that failed for a reason of its own is not run again with the others."""
        imported = request.design.number in lacking and all(one.origin == Origin.IMPORTED for one in request.replaces)
        return every or imported or any(one.id in short or ledger.is_excused(one) for one in request.replaces)

    return distinct(ledger.spec, filter(is_due, requests))


def distinct(spec: Spec, requests: Iterable[Request]) -> list[Request]:
    """Of those with the same inputs, the first."""
    requests, first = list(requests), dict[tuple[int, int], Request]()
    asked = Simulations.of([Simulation(request.design, {}, slot=request.slot) for request in requests])
    for key, request in zip(keys_of(spec, asked), requests):
        first.setdefault((key, draw_of(request.slot)), request)
    return list(first.values())


def stored_as(request: Request, status: Status) -> tuple[float, list[int]]:
    """The cost of the simulation that answers a request, and the ids of those that it replaces.

    A failure never takes the place of an answer, which the next edit of the design file may make usable again.
    """
    gone = [one for one in request.replaces if status == Status.OK or one.status != Status.OK]
    if request.cost:  # they were imported or excused
        return request.cost, [one.id for one in gone]
    return sum(one.cost for one in gone), [one.id for one in gone]


def designs_at(outcomes: Outcomes, rows: Sequence[int] | Ints) -> list[Design]:
    """Finished designs, with the variables that the simulator would now be given."""
    history, encoding = outcomes.history, outcomes.ledger.spec.encoding
    values = encoding.completed({name: column[rows] for name, column in history.variables.items()}, len(rows))
    found = zip(outcomes.numbers[rows].tolist(), history.fixed["source"][rows].tolist(), to_rows(values))
    return [Design(number, DesignSource(source), tuple(values), own, Stage.FINISHED) for number, source, own in found]


def _only_excused(outcomes: Outcomes) -> Mask:
    """Also among the designs outside the bounds, whose state does not say so."""
    numbers, excused = outcomes.ledger.simulations.fields["number"], outcomes.ledger.excused
    wholly = np.isin(outcomes.numbers, np.setdiff1d(numbers[excused], numbers[~excused]))
    return np.asarray((outcomes.state == State.EXCUSED) | (wholly & ~outcomes.applies))


def _without_good_twin(outcomes: Outcomes, rows: Ints) -> Ints:
    """Those of the rows whose design has not succeeded under another number."""
    if not len(rows):
        return rows
    keys = np.array(outcomes.ledger.spec.encoding.keys(outcomes.history.variables, len(outcomes.numbers)))
    return rows[~np.isin(keys[rows], keys[outcomes.ok & outcomes.comparable])]
