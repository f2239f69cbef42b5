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
from ccea_design.run.checks.corner_simulations import CornerSimulations, outputs_of
from ccea_design.run.checks.simulated_sides import outputs_at, sides_of, simulated_constraints, variables_at
from ccea_design.run.planning import Request
from ccea_design.search.task import FixedEffects
from ccea_design.store.records import Stage
from ccea_design.surrogate.effects import Effects

# The numbers of designs at which the search pauses. Later designs lie among those of the last pause.
PAUSES = (6, 12, 24, 48, 96, 192)
# At a pause, so many designs are taken at most.
_MOST_AT_A_PAUSE = 3
# A pause after the first takes one design for every so many, if there is one fixed tolerance; with more, fewer. That
# keeps the sensitivities to about a third of the simulations at first, and to less later.
_DESIGNS_FOR_EACH = 12


class Sensitivity(NamedTuple):
    """For the design in this `row`: the `inputs` and `outputs` at both ends of each fixed tolerance, lower first."""

    row: int
    inputs: list[Columns]
    outputs: list[dict[str, Output]]


def fixed_tolerances(spec: Spec) -> list[int]:
    """The places in `spec.tolerances` of those that need sensitivities."""
    if not (spec.simulated and simulated_constraints(spec)):
        return []
    return [index for index, name in enumerate(spec.tolerances) if name not in spec.free]


def cost_to_reach(outcomes: Outcomes, pause: int) -> float:
    """What the designs that are still missing before the pause at so many designs will cost."""
    fields, each = outcomes.ledger.simulations.fields, outcomes.ledger.spec.simulations_each
    begun = fields["cost"][~np.isin(fields["number"], outcomes.numbers) & (fields["stage"] != Stage.CANCELLED)].sum()
    return max(float((pause - len(outcomes.x)) * each - begun), 0.0)


def missing(outcomes: Outcomes, pause: int) -> list[Request]:
    """The simulations that the sensitivities of the pause at so many designs still lack."""
    spec, requests = outcomes.ledger.spec, list[Request]()
    rows = [row for at, row in _chosen(outcomes) if at == pause]
    cases = dict.fromkeys(case for own in sides_of(spec, outcomes).cases for case in own) if rows else {}
    for row in rows:
        simulations = CornerSimulations(outcomes, row)
        for offset in _offsets(spec):
            stored = simulations.results(offset)
            requests += [simulations.request(offset, case) for case in cases if case not in stored]
    return requests


def stored(outcomes: Outcomes) -> list[Sensitivity]:
    """Those that are simulated in full, and give every constraint in every case at one end of each tolerance at least.

    A case with no answer would otherwise pass for one that the tolerance does not move.
    """
    spec, found = outcomes.ledger.spec, list[Sensitivity]()
    if not (rows := [row for _, row in _chosen(outcomes)]):
        return found
    sides, offsets = sides_of(spec, outcomes), _offsets(spec)
    for row in rows:
        simulations = CornerSimulations(outcomes, row)
        results, inputs = list(map(simulations.results, offsets)), list(map(simulations.inputs, offsets))
        if all(case in own for own in results for cases in sides.cases for case in cases):
            outputs = list(map(outputs_of, results))
            known = np.isfinite([sides.of_one(*pair) for pair in zip(inputs, outputs)])
            found += [Sensitivity(row, inputs, outputs)] if (known[::2] | known[1::2]).all() else []
    return found


def changes_of(
    outcomes: Outcomes, sensitivities: Sequence[Sensitivity], measure: Callable[[Columns, Mapping[str, Output]], Floats]
) -> tuple[Floats, Floats]:
    """The k values that `measure` gives as drawn (m, k), and their changes (m, fixed tolerances, 2, k).

    A change that is missing counts as the opposite of that at the other end, or else as none.
    """
    drawn = np.array(
        [measure(variables_at(outcomes, [own.row]), outputs_at(outcomes, own.row)) for own in sensitivities]
    )
    moved = np.array([list(map(measure, own.inputs, own.outputs)) for own in sensitivities])
    changes = (moved - drawn[:, None]).reshape(len(drawn), -1, 2, drawn.shape[1])
    changes = np.where(np.isfinite(changes), changes, -changes[:, :, ::-1])
    return drawn, np.where(np.isfinite(changes), changes, 0.0)


def for_search(outcomes: Outcomes) -> FixedEffects | None:
    """How far all the fixed tolerances together can raise each constraint, and lower it; None if nothing is known."""
    if not (sensitivities := stored(outcomes)):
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
