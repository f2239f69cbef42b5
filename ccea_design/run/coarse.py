"""Coarse designs, and what one costs.

A coarse design has the variables' `coarse` values, and a number that counts down from -1. It is never an evaluation.
Until it is simulated it is in the checkpoint alone, and it is stored with its first result.
"""

from __future__ import annotations

import json
import math
from collections.abc import Sequence

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.run.budget import Budget
from ccea_design.states import DesignSource
from ccea_design.store.records import Design, Stage, to_rows
from ccea_design.store.state import RunState

# At this share of a fine simulation's cost, the search is better off without coarse ones.
WORTHWHILE_COST = 0.5
# Coarse simulations get at most this share of a budget, so that a small one still buys a table.
_LARGEST_SHARE = 0.5


def designs_from(spec: Spec, x: Floats, first: int) -> list[Design]:
    """At the positions `x`, numbered from `first` down."""
    values = spec.decode(x) | {name: np.full(len(x), value, dtype=object) for name, value in spec.coarse.items()}
    return [design_of(spec, first - index, row) for index, row in enumerate(to_rows(values))]


def design_of(spec: Spec, number: int, values: Sequence[object]) -> Design:
    return Design(number, DesignSource.COARSE, (), (), Stage.FINISHED).having(dict(zip(spec.variables, values)))


def cost(spec: Spec, state: RunState) -> float | None:
    """Of one coarse simulation, as given or as measured; None if there are none, or it is yet to be measured."""
    if not spec.coarse:
        return None
    return spec.search.coarse_cost or state.coarse_costs.get(levels_of(spec))


def if_worthwhile(cost: float | None) -> float | None:
    return cost if cost and cost < WORTHWHILE_COST else None


def levels_of(spec: Spec) -> str:
    """The fine and the coarse values, for which a measured cost holds."""
    return json.dumps({name: [spec.encoding.fixed[name], value] for name, value in sorted(spec.coarse.items())})


def affordable(budget: Budget, each: int, cost: float, so_far: int) -> int:
    """How many more coarse designs of `each` simulations there may be. They leave room for a fine design."""
    share = _LARGEST_SHARE * (budget.limit - budget.reserved) - so_far * each * cost
    return max(math.floor(round(min(budget.left - each, share) / (each * cost), 6)), 0)
