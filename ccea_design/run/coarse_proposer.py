"""Turns a search's wishes for coarse simulations into untried coarse designs that the budget allows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.run import coarse
from ccea_design.run.budget import Budget
from ccea_design.run.screening import Screening
from ccea_design.run.similar import Similar
from ccea_design.search.task import Task
from ccea_design.store.records import Design, Simulations, variables_of

if TYPE_CHECKING:
    from ccea_design.search.guided.transfer import Transfer


class CoarseProposer:
    """`untold` has the coarse designs that the search has yet to hear of, which the checkpoint has `saved`."""

    def __init__(
        self, spec: Spec, task: Task, similar: Similar, stored: Simulations, saved: Sequence[tuple[int, list[Any]]]
    ) -> None:
        self._spec, self._cost = spec, similar.coarse_cost or 0.0
        self.untold = {number: coarse.design_of(spec, number, values) for number, values in saved}
        tried = self.positions([*(one.design for one in similar.coarse), *self.untold.values()])
        self._screening = Screening(spec, task, tried[np.isfinite(tried).all(axis=1)], [])
        numbers = stored.fields["number"]
        told = (numbers < 0) & ~np.isin(numbers, list(self.untold))
        self._paid = float(stored.fields["cost"][told].sum()) + self._cost_of(len(self.untold))

    def propose(self, search: Transfer, first: int, budget: Budget, allows: Callable[[Budget], object]) -> list[Design]:
        """Numbered from `first` down; none if fine ones come next. What they leave still `allows` a fine design."""
        if not self._cost:
            return []
        most = coarse.affordable(budget, self._spec.simulations_each, self._cost, self._paid)
        while most and not allows(replace(budget, claimed=budget.claimed + self._cost_of(most))):
            most //= 2
        while len(x := search.ask_coarse(self.positions(list(self.untold.values())), most)):
            if len(admitted := self._screening.review(x).admitted):
                designs = coarse.designs_from(self._spec, x[admitted], first)
                self.untold |= {design.number: design for design in designs}
                self._paid += self._cost_of(len(designs))
                return designs
        return []

    def positions(self, designs: Sequence[Design]) -> Floats:
        return self._spec.encode(variables_of(designs), len(designs))

    def _cost_of(self, count: int) -> float:
        return count * self._spec.simulations_each * self._cost
