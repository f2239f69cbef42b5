"""Simulations that are to be run, and which ones the stored evaluations call for."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ccea_design.analysis.front import find_front
from ccea_design.analysis.table import pick_table
from ccea_design.arrays import Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation import merging
from ccea_design.evaluation.judge import outcomes_of
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.store.records import Design, Origin, Purpose, Simulation, Simulations, Slot, Stage, to_rows


@dataclass(slots=True)
class Order:
    """One simulation. It is `paid` if it replaces a failure that the budget has counted already.

    `alone` keeps it out of a vectorized call.
    """

    design: Design
    slot: Slot
    paid: bool = False
    attempts: int = 0
    alone: bool = False


def designs_at(spec: Spec, outcomes: Outcomes, rows: Sequence[int] | Ints) -> list[Design]:
    """Finished designs, with the variables that the simulator would now be given."""
    history = outcomes.history
    values = spec.encoding.completed({name: column[rows] for name, column in history.variables.items()}, len(rows))
    found = zip(outcomes.numbers[rows].tolist(), history.fixed["source"][rows].tolist(), to_rows(values))
    return [Design(number, source, tuple(values), own, Stage.FINISHED) for number, source, own in found]


def reruns(spec: Spec, records: Simulations, outcomes: Outcomes, every: bool, wanted: Collection[int]) -> list[Order]:
    """Stored failures to run again: `every` one, those `wanted`, and those that timed out under a shorter limit."""
    limit, fields = spec.run.timeout or np.inf, records.fields
    cut_short = fields["number"][(fields["status"] == "timeout") & (fields["timeout"] < limit)]
    failed = ~outcomes.ok & (outcomes.applies | (outcomes.history.fixed["source"] == "baseline") & outcomes.comparable)
    failed &= (outcomes.state != State.EXCUSED) & (every | np.isin(outcomes.numbers, [*wanted, *cut_short]))
    orders = []
    for design in designs_at(spec, outcomes, np.flatnonzero(failed)):
        own = [record for record in records.of_design(design.number) if record.slot.purpose == Purpose.DESIGN]
        by_slot = {
            slot: [record for record in own if merging.fills(spec, record, slot)] for slot in merging.slots(spec)
        }
        blamed = [slot for slot, found in by_slot.items() if not any(merging.is_usable(spec, r) for r in found)]
        design = design._replace(source="start") if design.source == "imported" else design
        for slot in blamed or by_slot:
            orders.append(_replacing(design, slot, by_slot[slot]))
    return orders


def _replacing(design: Design, slot: Slot, earlier: list[Simulation]) -> Order:
    """In the slot of the failure, which may be from before its inputs were a load case."""
    old = earlier[-1].slot if earlier else slot
    same = dict(old.inputs) == dict(slot.inputs) and not old.repeat
    return Order(design, slot, paid=same and any(record.origin != Origin.IMPORTED for record in earlier))


def missing_cases(spec: Spec, records: Simulations, outcomes: Outcomes, before: Spec | None) -> list[Order]:
    """For designs that lack a case: the table's rows first, then the front's, as they were `before` it was added."""
    rows = np.flatnonzero(outcomes.state == State.INCOMPLETE)
    if len(rows) and before:
        earlier = outcomes_of(before, records)
        if front := find_front(earlier.feasible_objectives, before.pins):
            table = np.concatenate([picks.rows for picks in pick_table(front, before.regions)])
            groups = (front.rows[table], front.rows, earlier.state == State.FEASIBLE)
            rank = sum(np.isin(outcomes.numbers[rows], earlier.numbers[group]).astype(int) for group in groups)
            rows = rows[np.argsort(-np.asarray(rank), kind="stable")]
    designs = designs_at(spec, outcomes, rows)
    return [Order(d, slot) for d in designs for slot in merging.unfilled(spec, records.of_design(d.number))]
