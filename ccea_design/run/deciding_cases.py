"""The deciding load cases: those without which one of the best fully simulated designs would be misjudged."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ccea_design.analysis.models import Models, latest_rows
from ccea_design.analysis.output_formulas import needed_outputs, quantities_of
from ccea_design.arrays import Floats, Mask
from ccea_design.config.spec import Spec
from ccea_design.evaluation.answers import is_usable
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.preference.dominance import dominated_by
from ccea_design.run.fewer_cases import as_last_searched
from ccea_design.run.planning import designs_at
from ccea_design.surrogate.quantities import DesignOutputs, Quantity

# A case stands for the worst one if it is better by less than this share of the range over all cases.
_NEGLIGIBLE = 0.02
# A deciding case is given up only once it is better than the worst by more than this share.
_CLOSE = 0.25
# So many of the latest designs are asked, of those that no feasible one beats.
_MOST_ASKED = 30
# Under `noisy`, cases count as equal within so many standard deviations: about the range of ten draws, and a margin.
_WITHIN_NOISE = 4.0
# Fewer designs than this cannot tell noise from slope.
_FEWEST_FOR_NOISE = 6


def deciding_cases(spec: Spec, outcomes: Outcomes, so_far: Collection[str] = ()) -> list[str]:
    """In the file's order. All of them, until a design has a result in every case.

    One that decided `so_far` stays while it comes close, since two cases that nearly tie take turns.
    """
    names, rows = list(spec.cases), np.flatnonzero(outcomes.state <= State.INFEASIBLE)
    rows = rows[~dominated_by(outcomes.so_far[rows, : len(spec.objectives)], outcomes.feasible_objectives)]
    if not (asked := rows[-_MOST_ASKED:].tolist()):
        return names
    quantities, required, wishes = quantities_of(spec), set[str](), list(_after_failure(spec, outcomes))
    chance = _WITHIN_NOISE * _noise(spec, outcomes)
    for row, outputs in zip(asked, needed_outputs(spec, outcomes.outputs, asked)):
        for quantity in quantities:
            if len(values := quantity.by_case(outcomes.x[row], outputs or DesignOutputs({}))) != len(names):
                required |= set(quantity.outputs.values())  # its formula names cases, or combines them
            else:
                wishes.append(nearly_the_worst(quantity, values, _NEGLIGIBLE, chance=chance[quantity.column]))
                close = nearly_the_worst(quantity, values, _CLOSE, broken_only=False, chance=chance[quantity.column])
                required |= {name for name, own in zip(names, close) if own and name in so_far and not close.all()}
    chosen = covering(wishes, np.isin(names, list(required)))
    return [name for name, own in zip(names, chosen) if own] or names[:1]


def _noise(spec: Spec, outcomes: Outcomes) -> Floats:
    """(q,): the standard deviation of each quantity's noise; 0 without `noisy`, and while it cannot be told."""
    if not spec.search.noisy:
        return np.zeros(len(spec.quantities))
    seen = as_last_searched(outcomes)
    models = Models(seen.ledger.spec, seen, spec.quantities, latest_rows(seen.measured), _FEWEST_FOR_NOISE)
    first = len(spec.objectives)  # the model of a constraint that is also an objective with `log` has other units
    return np.where([at >= first and models.is_log(name) for at, name in enumerate(spec.quantities)], 0.0, models.noise)


def nearly_the_worst(
    quantity: Quantity, values: Floats, share: float, broken_only: bool = True, chance: float = 0.0
) -> Mask:
    """The cases whose `values` (cases,) lie within this `share` of their range from the worst, or within `chance`.

    There are none for a constraint that has more room than that range. Of one that is broken, they must break it too.
    """
    badness, room = quantity.badness(values), np.minimum(values - quantity.lower, quantity.upper - values)
    worst, least_room = np.fmax.reduce(badness), np.fmin.reduce(room)
    spread = worst - np.fmin.reduce(badness)
    matters = np.isinf(least_room) or least_room <= spread
    return np.asarray(
        matters & (badness >= worst - max(share * spread, chance)) & ((room < 0) | ~(broken_only & (least_room < 0)))
    )


def covering(wishes: Sequence[Mask], chosen: Mask) -> Mask:
    """`chosen` (cases,) with as few more as greed finds, so that each of the `wishes` (cases,) has one of its cases."""
    left, chosen = np.array(wishes, dtype=bool).reshape(-1, len(chosen)), chosen.copy()
    while len(left := left[left.any(axis=1) & ~(left & chosen).any(axis=1)]):
        chosen[left.sum(axis=0).argmax()] = True
    return chosen


def _after_failure(spec: Spec, outcomes: Outcomes) -> Iterator[Mask]:
    """The cases that failed in the last design that was tried in all of them, so that the search learns where."""
    designs = designs_at(outcomes, np.flatnonzero(outcomes.state == State.FAILED)[-_MOST_ASKED:])
    for found in [own for own in outcomes.ledger.find(designs) if all(own.values())][-1:]:
        yield np.array([not any(is_usable(spec, one) for one in own) for own in found.values()])
