"""`skip_cases`: the search simulates its designs in the deciding load cases alone, and a few get all the others.

The search works as if the file had no other cases. It pauses each time its designs have doubled, and one of the best
is completed, which may change the deciding cases. It ends early enough to complete the table's rows.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ccea_design.analysis.front import find_front
from ccea_design.analysis.table import pick_table
from ccea_design.arrays import Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.judge import judge
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.run import completion
from ccea_design.run.budget import Budget
from ccea_design.run.checkpoint import signature
from ccea_design.run.deciding_cases import deciding_cases
from ccea_design.run.planning import designs_at
from ccea_design.store.records import Designs, Facts
from ccea_design.store.state import CasePlan

# The first pause comes after so many designs, and one for two variables: when the models have made their first.
_FIRST_PAUSE = 6
# The table's rows get at most this share of a budget, or a large table would leave nothing to search with.
_LARGEST_SHARE = 0.5


def skips(spec: Spec) -> bool:
    return spec.search.skip_cases and spec.simulations_each > 1


def next_plan(spec: Spec, outcomes: Outcomes) -> CasePlan:
    """Until a design has a result in every case, there is a pause after each."""
    count = len(outcomes.numbers)
    known = (outcomes.state <= State.INFEASIBLE).any()
    pause = max(2 * count, _FIRST_PAUSE + len(spec.free) // 2) if known else count + _to_fill_a_batch(spec, 0)
    return CasePlan(signature(spec), deciding_cases(spec, outcomes), pause)


def _to_fill_a_batch(spec: Spec, have: int) -> int:
    """How many designs, which `have` so many cases each, give every worker a simulation of the others."""
    return math.ceil(spec.batch / max(len(spec.cases) - have, 1))


def to_complete(spec: Spec, outcomes: Outcomes, plan: CasePlan) -> list[int]:
    """At a pause: of the designs that the table would have, those farthest from any that has every case.

    If the table would have no incomplete one, the latest design is taken, since the search is at work there.
    """
    incomplete = np.flatnonzero(outcomes.state == State.INCOMPLETE)
    rows = wanted if len(wanted := completion.wanted_rows(spec, outcomes)) else incomplete[-1:]
    known, chosen = outcomes.x[outcomes.state <= State.INFEASIBLE], list[int]()
    for _ in range(min(_to_fill_a_batch(spec, len(plan.cases)), len(rows)) if len(known) else 0):
        chosen.append(int(rows[cdist(outcomes.x[rows], np.vstack([known, outcomes.x[chosen]])).min(axis=1).argmax()]))
    numbers: list[int] = outcomes.numbers[chosen].tolist()
    return numbers


def seen_under(searched: Spec, outcomes: Outcomes) -> Outcomes:
    """The same designs, judged by the load cases of `searched` alone."""
    if searched.cases == outcomes.ledger.spec.cases or not len(outcomes.numbers):
        return outcomes
    designs = Designs.of(designs_at(outcomes, np.arange(len(outcomes.numbers))))
    seen = judge(searched, Facts(designs, outcomes.ledger.simulations))
    seen.state[~outcomes.applies] = State.EXCLUDED
    return seen


@dataclass(frozen=True)
class Allowance:
    """What bounds a search that skips cases: the `pause`, and the `skipped` simulations of each row of the table.

    `complete` has the numbers of the designs that lack none.
    """

    spec: Spec
    pause: int
    skipped: int
    complete: Collection[int]

    def designs(self, budget: Budget, numbers: Ints, f: Floats, untold: int, so_far: int) -> int:
        """How many more the search may propose, after `so_far`. It knows the objectives `f` of the designs `numbers`.

        `f` has NaN for one that is not feasible. Each of the `untold` designs, and each new one, may become a row.
        """
        spec, front = self.spec, find_front(f, self.spec.pins)
        table = [front.rows[picks.rows] for picks in pick_table(front, spec.regions)] if front else []
        rows = sum(number not in self.complete for own in table for number in numbers[own].tolist()) + untold
        most = sum(region.designs for region in spec.regions) * self.skipped
        most = min(most, max(int(_LARGEST_SHARE * (budget.limit - budget.reserved)), self.skipped))
        each = spec.simulations_each
        while_rows_grow = (budget.left - rows * self.skipped) // (each + self.skipped)
        return int(max(min(max(while_rows_grow, (budget.left - most) // each), self.pause - so_far), 0))


def allowance(searched: Spec, outcomes: Outcomes, plan: CasePlan) -> Allowance:
    """`outcomes` are judged by all cases."""
    complete = set(outcomes.numbers[outcomes.state != State.INCOMPLETE].tolist())
    return Allowance(searched, plan.pause, len(outcomes.ledger.spec.cases) - len(plan.cases), complete)
