"""The order of a search under `skip_cases`. `run/skipping` says what it does, and makes the choices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ccea_design.results import Stop
from ccea_design.run import planning, skipping
from ccea_design.run.checkpoint import signature
from ccea_design.run.run import OpenRun
from ccea_design.run.solve.loop import Loop
from ccea_design.store.state import CasePlan


class SkippingSearch:
    """`search` goes on until something stops it. `complete_table` gives the table's rows every case.

    The plan is stored with the results of each step, so an interrupted solve goes on with the same step.
    """

    def __init__(
        self, run: OpenRun, loop: Loop, search: Callable[[], Stop], complete_table: Callable[[], Stop | None]
    ) -> None:
        self._run, self._loop, self._search, self._complete_table = run, loop, search, complete_table

    def until_it_stops(self, stop_early: bool) -> Stop:
        run, plan = self._run, self._run.state.case_plan
        step = plan if plan and plan.signature == signature(run.spec) else skipping.next_plan(run.spec, run.outcomes)
        if step.ended and (step.ended[0] != run.budget.limit or (step.ended[1] == Stop.CONVERGED and not stop_early)):
            step = skipping.next_plan(run.spec, run.outcomes)
        while True:
            run.state = replace(run.state, case_plan=step)
            take = self._after_the_end if step.ended else self._searched if step.completing is None else self._paused
            if isinstance(after := take(step), Stop):
                return after
            step = after

    def _searched(self, plan: CasePlan) -> CasePlan | Stop:
        run = self._run
        run.searched_cases = plan.cases
        self._loop.rounds.restore()
        try:
            stop = self._search()
        finally:
            run.searched_cases = None
            self._loop.rounds.restore()
        if stop == Stop.BUDGET and len(run.outcomes.numbers) + len(run.pending) >= plan.pause:
            return plan._replace(completing=skipping.to_complete(run.spec, run.outcomes, plan))
        return plan._replace(ended=(run.budget.limit, stop.value)) if stop in (Stop.BUDGET, Stop.CONVERGED) else stop

    def _paused(self, plan: CasePlan) -> CasePlan | Stop:
        outcomes = self._run.outcomes
        designs = planning.designs_at(outcomes, np.flatnonzero(np.isin(outcomes.numbers, plan.completing or [])))
        halted = self._loop.simulate(planning.missing(outcomes.ledger, designs))
        return halted or skipping.next_plan(self._run.spec, self._run.outcomes)

    def _after_the_end(self, plan: CasePlan) -> CasePlan | Stop:
        """If the table's rows show that another case decides, the search goes on with what is left of the budget."""
        assert plan.ended
        if halted := self._complete_table():
            return halted
        after = skipping.next_plan(self._run.spec, self._run.outcomes)
        return Stop(plan.ended[1]) if set(after.cases) <= set(plan.cases) else after
