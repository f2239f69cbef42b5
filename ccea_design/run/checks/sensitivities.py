"""Learns what the tolerances of fixed inputs do, which the search's own designs never move.

The search pauses whenever its designs have doubled. A few of the latest are then simulated with one fixed input at a
time at each end of its tolerance. That is a design's *sensitivity*. Which designs these are follows from the designs
up to that pause alone, so it is the same whenever it is asked.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ccea_design.analysis.front import find_front
from ccea_design.arrays import Columns, Floats
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.problem import Output
from ccea_design.run.budget import cost_of
from ccea_design.run.checks.corner_simulations import CornerSimulations, outputs_of
from ccea_design.run.checks.simulated_sides import outputs_at, sides_of, simulated_constraints, variables_at
from ccea_design.run.fewer_cases import seen_under, skipped
from ccea_design.run.planning import Request, distinct
from ccea_design.search.task import FixedEffects
from ccea_design.store.records import Purpose
from ccea_design.surrogate.effects import Effects

# The numbers of designs at which the search pauses. Later designs lie among those of the last pause.
PAUSES = (6, 12, 24, 48, 96, 192)
# At a pause, so many designs are taken at most.
_MOST_AT_A_PAUSE = 3
# A pause after the first takes one design for every so many, if there is one fixed tolerance; with more, fewer. That
# keeps the sensitivities to about a third of the simulations at first, and to less later.
_DESIGNS_FOR_EACH = 12
# While cases are skipped, a pause takes at most this share of what is left, which must also complete the table's rows.
_SHARE_IF_SKIPPING = 0.5


class Sensitivity(NamedTuple):
    """For the design in this `row`: the `inputs` and `outputs` at both ends of each fixed tolerance, lower first.

    A `whole` one gives every constraint in every case, at one end of each tolerance at least. In any other, a case with
    no answer must not pass for one that the tolerance does not move.
    """

    row: int
    inputs: list[Columns]
    outputs: list[dict[str, Output]]
    whole: bool


def fixed_tolerances(spec: Spec) -> list[int]:
    """The places in `spec.tolerances` of those that need sensitivities."""
    if not (spec.simulated and simulated_constraints(spec)):
        return []
    return [index for index, name in enumerate(spec.tolerances) if name not in spec.free]


def affordable(outcomes: Outcomes, searched: Spec, pause: int, left: float) -> list[Request]:
    """What the pause at so many designs lacks in the load cases that are `searched`, if what is `left` allows it.

    Where the search skips cases, one design gets its sensitivity in all of them, for the table's checks.
    """
    seen = seen_under(searched, outcomes)
    requests = _missing(seen, [row for at, row in _chosen(seen) if at == pause])
    if searched.cases != outcomes.ledger.spec.cases:
        left *= _SHARE_IF_SKIPPING
        whole = [] if _in_any_case(outcomes) else _missing(outcomes, np.flatnonzero(outcomes.measured)[-1:].tolist())
        both = distinct(outcomes.ledger.spec, [*requests, *whole])
        requests = both if cost_of(both) <= left else requests
    return requests if cost_of(requests) <= left else []


def _missing(outcomes: Outcomes, rows: Sequence[int]) -> list[Request]:
    spec, requests = outcomes.ledger.spec, list[Request]()
    cases = dict.fromkeys(case for own in sides_of(spec, outcomes).cases for case in own) if rows else {}
    for row in rows:
        simulations = CornerSimulations(outcomes, row)
        for offset in _offsets(spec):
            stored = simulations.results(offset)
            requests += [simulations.request(offset, case) for case in cases if case not in stored]
    return requests


def stored(outcomes: Outcomes) -> list[Sensitivity]:
    """For the table's checks: the whole sensitivities of the pauses, or under `skip_cases` those in any case."""
    return _in_any_case(outcomes) if skipped(outcomes).any() else _of_the_pauses(outcomes)


def _of_the_pauses(outcomes: Outcomes) -> list[Sensitivity]:
    return [own for own in _simulated(outcomes, [row for _, row in _chosen(outcomes)]) if own.whole]


def _in_any_case(outcomes: Outcomes) -> list[Sensitivity]:
    """Of every design that has one, since completing a design changes `_chosen`. None, unless one of them is whole."""
    if not (fixed_tolerances(outcomes.ledger.spec) and outcomes.measured.any()):
        return []
    fields = outcomes.ledger.simulations.fields
    numbers = [n for n, slot in zip(fields["number"].tolist(), fields["slot"]) if slot.purpose == Purpose.CORNER]
    rows = np.flatnonzero(np.isin(outcomes.numbers, numbers) & (outcomes.measured | skipped(outcomes)))
    found = list(_simulated(outcomes, rows.tolist()))
    return found if any(own.whole for own in found) else []


def _simulated(outcomes: Outcomes, rows: Sequence[int]) -> Iterator[Sensitivity]:
    """Of those of the designs that were simulated at both ends of every fixed tolerance, in some load case."""
    if not rows:
        return
    sides, offsets = sides_of(outcomes.ledger.spec, outcomes), _offsets(outcomes.ledger.spec)
    for row in rows:
        simulations = CornerSimulations(outcomes, row)
        results, inputs = list(map(simulations.results, offsets)), list(map(simulations.inputs, offsets))
        if cases := set(results[0]).intersection(*results):
            outputs = [outputs_of({case: one for case, one in own.items() if case in cases}) for own in results]
            known = np.isfinite([sides.of_one(*pair) for pair in zip(inputs, outputs)])
            whole = all(map(cases.issuperset, sides.cases)) and (known[::2] | known[1::2]).all()
            yield Sensitivity(row, inputs, outputs, bool(whole and outcomes.measured[row]))


def changes_of(
    outcomes: Outcomes, sensitivities: Sequence[Sensitivity], measure: Callable[[Columns, Mapping[str, Output]], Floats]
) -> tuple[Floats, Floats]:
    """The k values that `measure` gives as drawn (m, k), and their changes (m, fixed tolerances, 2, k).

    A change that is missing counts as the opposite of that at the other end, or else as none; or as NaN, if the
    sensitivity is not whole.
    """
    drawn = np.array(
        [measure(variables_at(outcomes, [own.row]), outputs_at(outcomes, own.row)) for own in sensitivities]
    )
    moved = np.array([list(map(measure, own.inputs, own.outputs)) for own in sensitivities])
    changes = (moved - drawn[:, None]).reshape(len(drawn), -1, 2, drawn.shape[1])
    changes = np.where(np.isfinite(changes), changes, -changes[:, :, ::-1])
    unknown = np.where([own.whole for own in sensitivities], 0.0, np.nan)[:, None, None, None]
    return drawn, np.where(np.isfinite(changes), changes, unknown)


def for_search(outcomes: Outcomes) -> FixedEffects | None:
    """How far all the fixed tolerances together can raise each constraint, and lower it; None if nothing is known."""
    if not (sensitivities := _of_the_pauses(outcomes)):
        return None
    spec = outcomes.ledger.spec
    sides = sides_of(spec, outcomes)

    def extremes(inputs: Columns, outputs: Mapping[str, Output]) -> Floats:
        """(2 * constraints,): each one's highest value, and then the negative of each one's lowest."""
        values, found = sides.of_one(inputs, outputs), np.zeros((2, len(spec.constraints)))
        for index, name in enumerate(spec.constraints):
            if own := sides.constraints.get(name):
                by_limit = values[sides.columns[name]].reshape(len(own.signs), -1)
                found[[int(sign < 0) for sign in own.signs], index] = np.fmax.reduce(by_limit, axis=1)
        return found.ravel()

    drawn, changes = changes_of(outcomes, sensitivities, extremes)
    x, worse = outcomes.x[[own.row for own in sensitivities]], np.maximum(changes.max(axis=2), 0.0).sum(axis=1)
    raising, lowering = (Effects(x, *parts) for parts in zip(np.hsplit(drawn, 2), np.hsplit(worse, 2)))
    return FixedEffects(raising, lowering)


def _offsets(spec: Spec) -> Floats:
    """(2 * fixed tolerances, t)."""
    ends = np.eye(len(spec.tolerances))[fixed_tolerances(spec)]
    return np.stack([-ends + 0.0, ends], axis=1).reshape(-1, len(spec.tolerances))


def _chosen(outcomes: Outcomes) -> Iterator[tuple[int, int]]:
    """Each pause that the run has reached, with the row of each design that it takes.

    They are the best of the designs since the last pause, as far as can be from those taken before.
    """
    spec, taken = outcomes.ledger.spec, list[int]()
    size = len(fixed_tolerances(spec))
    for before, pause in zip((0, *PAUSES), PAUSES) if size else ():
        if pause > len(outcomes.x):
            return
        rows = before + np.flatnonzero(outcomes.measured[before:pause])
        front = find_front(outcomes.feasible_objectives[:pause], spec.pins)
        for better in (rows[outcomes.state[rows] == State.FEASIBLE], np.intersect1d(rows, front.rows if front else [])):
            rows = better.astype(int) if len(better) else rows
        count = min(max(pause // (_DESIGNS_FOR_EACH * size), not taken), _MOST_AT_A_PAUSE, len(rows))
        for _ in range(count):
            apart = np.linalg.norm(outcomes.x[rows, None] - outcomes.x[taken], axis=2).min(axis=1, initial=np.inf)
            taken.append(int(rows[apart.argmax()]))
            yield pause, taken[-1]
