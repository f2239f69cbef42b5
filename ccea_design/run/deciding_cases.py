"""The deciding load cases: those without which one of the best fully simulated designs would be misjudged."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ccea_design.analysis.output_formulas import needed_outputs, quantities_of
from ccea_design.arrays import Floats, Mask
from ccea_design.config.spec import Spec
from ccea_design.evaluation.answers import is_usable
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.preference.dominance import dominated_by
from ccea_design.run.planning import designs_at
from ccea_design.surrogate.quantities import DesignOutputs, Quantity

# A case stands for the worst one if it is better by less than this share of the range over all cases.
_NEGLIGIBLE = 0.02
# So many of the latest designs are asked, of those that no feasible one beats.
_MOST_ASKED = 30


def deciding_cases(spec: Spec, outcomes: Outcomes) -> list[str]:
    """In the file's order. All of them, until a design has a result in every case."""
    names, rows = list(spec.cases), np.flatnonzero(outcomes.state <= State.INFEASIBLE)
    rows = rows[~dominated_by(outcomes.so_far[rows, : len(spec.objectives)], outcomes.feasible_objectives)]
    if not (asked := rows[-_MOST_ASKED:].tolist()):
        return names
    quantities, required, wishes = quantities_of(spec), set[str](), list(_after_failure(spec, outcomes))
    for row, outputs in zip(asked, needed_outputs(spec, outcomes.outputs, asked)):
        for quantity in quantities:
            if len(values := quantity.by_case(outcomes.x[row], outputs or DesignOutputs({}))) != len(names):
                required |= set(quantity.outputs.values())  # its formula names cases, or combines them
            elif (cases := standing_for_the_worst(quantity, values)) is not None:
                wishes.append(cases)
    chosen = covering(wishes, np.isin(names, list(required)))
    return [name for name, own in zip(names, chosen) if own] or names[:1]


def standing_for_the_worst(quantity: Quantity, values: Floats) -> Mask | None:
    """The cases of which one is needed to judge a design's `values` (cases,).

    None for a constraint that has more room than its cases differ by.
    """
    badness = quantity.badness(values)
    if np.isnan(badness).all():
        return None
    worst, spread = np.nanmax(badness), np.nanmax(badness) - np.nanmin(badness)
    room = np.nanmin(np.minimum(values - quantity.lower, quantity.upper - values))
    if np.isfinite(room) and room > spread:
        return None
    close = badness >= worst - _NEGLIGIBLE * spread
    return np.asarray(close & ((values < quantity.lower) | (values > quantity.upper)) if room < 0 else close)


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
