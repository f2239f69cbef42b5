"""`skip_cases`: the search simulates its designs in the deciding load cases alone, and a few get all the others.

The search works as if the file had no other cases. It pauses each time its designs have doubled, and one of the best
is completed, which may change the deciding cases. It ends early enough to complete the table's rows.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ccea_design.analysis.front import find_front
from ccea_design.analysis.table import pick_table
from ccea_design.arrays import Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.run import completion
from ccea_design.run.budget import Budget
from ccea_design.run.checkpoint import signature
from ccea_design.run.deciding_cases import deciding_cases
from ccea_design.store.state import CasePlan

# The first pause comes after so many designs, and one for two variables: when the models have made their first.
_FIRST_PAUSE = 6
# After the search, one more design is completed at a time for so many that are complete and feasible.
_COMPLETE_FOR_EACH = 4
# The table's rows get at most this share of a budget, or a large table would leave nothing to search with.
_LARGEST_SHARE = 0.5


def skips(spec: Spec) -> bool:
    return spec.search.skip_cases and spec.simulations_each > 1


def next_plan(spec: Spec, outcomes: Outcomes, before: CasePlan | None = None) -> CasePlan:
    """Until a design has a result in every case, there is a pause after each. `before` is the plan so far.

    If a further case decides, the table's rows and the latest designs get it, so that the search can model it.
    """
    count, first_models = len(outcomes.numbers), _FIRST_PAUSE + len(spec.free) // 2
    if not (outcomes.state <= State.INFEASIBLE).any():
        return CasePlan(signature(spec), list(spec.cases), count + _to_fill_a_batch(spec, 0))
    so_far = before.cases if before and len(before.cases) < len(spec.cases) else []
    plan = CasePlan(signature(spec), deciding_cases(spec, outcomes, so_far), max(2 * count, first_models))
    if not before or set(plan.cases) <= set(before.cases):
        return plan._replace(cases=before.cases, ended=before.ended) if before and before.ended else plan
    latest = np.flatnonzero(outcomes.state == State.INCOMPLETE)[-first_models:]
    return plan._replace(
        catching_up=outcomes.numbers[np.union1d(completion.wanted_rows(spec, outcomes), latest)].tolist()
    )


def _to_fill_a_batch(spec: Spec, have: int) -> int:
    """How many designs, which `have` so many cases each, give every worker a simulation of the others."""
    return math.ceil(spec.batch / max(len(spec.cases) - have, 1))


def to_complete(spec: Spec, outcomes: Outcomes, plan: CasePlan) -> list[int]:
    """Of the incomplete designs that the table would have, those farthest from any that has every case.

    If there is none at a pause, the latest design is taken, since the search is at work there. After the search, a few
    are taken at a time, since one may show that another case rules out its neighbours.
    """
    rows, count = completion.wanted_rows(spec, outcomes), _to_fill_a_batch(spec, len(plan.cases))
    if plan.ended:
        count = max(count, int((outcomes.state == State.FEASIBLE).sum()) // _COMPLETE_FOR_EACH)
    elif not len(rows):
        rows = np.flatnonzero(outcomes.state == State.INCOMPLETE)[-1:]
    known, chosen = outcomes.x[outcomes.state <= State.INFEASIBLE], list[int]()
    for _ in range(min(count, len(rows)) if len(known) else 0):
        away = [np.linalg.norm(outcomes.x[rows] - x, axis=1) for x in (*known, *outcomes.x[chosen])]
        chosen.append(int(rows[np.min(away, axis=0).argmax()]))
    numbers: list[int] = outcomes.numbers[chosen].tolist()
    return numbers


def saving(spec: Spec, outcomes: Outcomes) -> tuple[list[str], float]:
    """The deciding cases of a run that skipped none, and the share of its simulations that skipping would save."""
    count, cases = int((outcomes.applies & ~outcomes.imported).sum()), deciding_cases(spec, outcomes)
    pauses = math.ceil(math.log2(max(count / _FIRST_PAUSE, 1)))
    complete = 1 + pauses + sum(region.designs for region in spec.regions)
    return cases, max(count - complete, 0) / max(count, 1) * (1 - len(cases) / len(spec.cases))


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
