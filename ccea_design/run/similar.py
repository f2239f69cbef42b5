"""Gathers the similar results of a run into levels for the search: the coarse ones, and the largest of the others."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccea_design.analysis.output_formulas import design_outputs
from ccea_design.arrays import Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.inputs import slots
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.evaluation.similar import Differences, Match, as_present, matches, usable_rows
from ccea_design.search.task import Results
from ccea_design.store.records import Purpose, Simulations, Stage

# Each level has models of its own, so each adds about the time of a plain search.
_MOST_LEVELS = 2
# Fewer designs than the least give no model. Among levels of more than enough, the later one is the likelier to fit.
_LEAST_DESIGNS, _ENOUGH_DESIGNS = 3, 30
# Of each source, only the latest evaluations are read. All coarse designs are, since a resumed search needs them.
_MOST_DESIGNS = 2000


@dataclass(frozen=True)
class Similar:
    """`coarse` has the designs at the coarse values, and `others` the further levels, the most promising first.

    With a `coarse_cost`, the search may ask for more coarse designs.
    """

    coarse: list[Match]
    others: list[list[Match]]
    coarse_cost: float | None = None

    def levels(self, without: Collection[int]) -> list[list[Match]]:
        """The coarse level comes first, `without` these designs."""
        coarse = [one for one in self.coarse if one.design.number not in without]
        return [coarse, *self.others] if coarse or self.coarse_cost else self.others

    @cached_property
    def digest(self) -> str:
        """Of all but the search's own coarse designs, which it is told one by one. A start file's rows have no id."""
        levels = [[one for one in self.coarse if one.design.number > 0], *self.others]
        simulations = [[own[0] for one in level for own in one.found.values()] for level in levels]
        parts = [[one.id or (one.inputs, dict(one.outputs)) for one in level] for level in simulations]
        return hashlib.sha256(repr((parts, self.coarse_cost)).encode()).hexdigest()


def gather(spec: Spec, outcomes: Outcomes, elsewhere: Sequence[Simulations], coarse_cost: float | None) -> Similar:
    """From the run's own simulations, and from those that other simulators made `elsewhere`, the latest last."""
    if spec.search.method != "guided" or not spec.needed:
        return Similar([], [])
    groups: dict[tuple[int, Differences], list[Match]] = {}
    for source, simulations in enumerate(elsewhere):
        for one in matches(spec, simulations, _latest(simulations.fields["number"])):
            groups.setdefault((source, one.differences), []).append(one)
    ledger, own = outcomes.ledger, len(elsewhere)
    numbers = _with_other_inputs(spec, outcomes)
    for one in matches(spec, ledger.simulations[~ledger.excused], numbers) if numbers else ():
        if one.differences or not one.whole or one.design.number < 0:
            groups.setdefault((own, one.differences), []).append(one)
    coarse = groups.pop((own, frozenset(spec.coarse.items())), []) if spec.coarse else []

    def promise(key: tuple[int, Differences]) -> tuple[int, bool, int, int]:
        last = groups[key][-1].design.number
        return min(len(groups[key]), _ENOUGH_DESIGNS), last > 0, key[0], abs(last)

    best = sorted((key for key in groups if len(groups[key]) >= _LEAST_DESIGNS), key=promise, reverse=True)
    return Similar(coarse, [groups[key] for key in best[:_MOST_LEVELS]], coarse_cost)


def results_of(spec: Spec, level: Sequence[Match]) -> Results:
    """What the search is told of them. Each quantity has a value wherever the outputs give one."""
    if not level:
        return Results(np.empty((0, len(spec.free))), np.empty((0, len(spec.quantities))), [])
    outcomes = as_present(spec, level)
    rows = usable_rows(outcomes)
    return Results(outcomes.x[rows], outcomes.so_far[rows], design_outputs(spec, outcomes.outputs, rows))


def _with_other_inputs(spec: Spec, outcomes: Outcomes) -> list[int]:
    """The finished designs that may have a simulation with other inputs than the file's, or lack a case."""
    fields, present = outcomes.ledger.simulations.fields, {frozenset(slot.inputs) for slot in slots(spec)}
    apart = np.isin(outcomes.state, [State.EXCLUDED, State.INCOMPLETE]) & np.isfinite(outcomes.x).all(axis=1)
    numbers, kinds = fields["number"], fields["slot"].tolist() if spec.cases else []
    changed = [
        row for row, own in enumerate(kinds) if own.purpose == Purpose.DESIGN and frozenset(own.inputs) not in present
    ]
    wanted = np.concatenate([outcomes.numbers[apart], numbers[changed], numbers[numbers < 0]])
    return _latest(np.intersect1d(wanted, numbers[fields["stage"] == Stage.FINISHED]))


def _latest(numbers: Ints) -> list[int]:
    """Each once, in the order made: evaluations, and then coarse designs, whose numbers count down from -1."""
    numbers = np.unique(numbers)
    return [*numbers[numbers > 0][-_MOST_DESIGNS:].tolist(), *numbers[numbers < 0][::-1].tolist()]
