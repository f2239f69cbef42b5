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
# Until the cost of coarse simulations is known, each counts as a fine one, so that no budget is exceeded.
UNMEASURED_COST = 1.0
# Coarse simulations get at most this share of a budget, so that a small one still buys a table.
_LARGEST_SHARE = 0.5
# A simulator is given the number of the coarse design -7 as this plus 7. No evaluation has one so large.
_SHOWN_FROM = 100_000_000


def designs_from(spec: Spec, x: Floats, first: int) -> list[Design]:
    """At the positions `x`, numbered from `first` down."""
    values = spec.decode(x) | {name: np.full(len(x), value, dtype=object) for name, value in spec.coarse.items()}
    return [design_of(spec, first - index, row) for index, row in enumerate(to_rows(values))]


def design_of(spec: Spec, number: int, values: Sequence[object]) -> Design:
    return Design(number, DesignSource.COARSE, (), (), Stage.FINISHED).having(dict(zip(spec.variables, values)))


def as_given(design: Design) -> Design:
    """For the simulator, which may take the number for a seed or a file's name: positive, and no other design's."""
    return design if design.number > 0 else design._replace(number=_SHOWN_FROM - design.number)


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


def affordable(budget: Budget, each: int, cost: float, paid: float) -> int:
    """How many more coarse designs of `each` simulations fit after those `paid` for, with room for a fine design."""
    share = _LARGEST_SHARE * (budget.limit - budget.reserved) - paid
    return max(math.floor(round(min(budget.left - each, share) / (each * cost), 6)), 0)
