"""The order of a search under `skip_cases`. `run/skipping` says what it does, and makes the choices."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from ccea_design.results import Stop
from ccea_design.run import planning, skipping
from ccea_design.run.budget import cost_of
from ccea_design.run.checkpoint import signature
from ccea_design.run.run import OpenRun
from ccea_design.run.solve.loop import Loop
from ccea_design.store.state import CasePlan


class SkippingSearch:
    """`search` goes on until something stops it.

    The plan is stored with the results of each step, so an interrupted solve goes on with the same step.
    """

    def __init__(self, run: OpenRun, loop: Loop, search: Callable[[], Stop]) -> None:
        self._run, self._loop, self._search = run, loop, search

    def until_it_stops(self, stop_early: bool) -> Stop:
        run, plan = self._run, self._run.state.case_plan
        step = plan if plan and plan.signature == signature(run.spec) else skipping.next_plan(run.spec, run.outcomes)
        if step.ended and (step.ended[0] != run.budget.limit or (step.ended[1] == Stop.CONVERGED and not stop_early)):
            step = skipping.next_plan(run.spec, run.outcomes, step._replace(ended=None))
        while True:
            run.state = replace(run.state, case_plan=step)
            if isinstance(after := self._next(step), Stop):
                return after
            step = after

    def _next(self, plan: CasePlan) -> CasePlan | Stop:
        """If a completed design shows that another case decides, the search goes on, also after its end."""
        run = self._run
        if plan.catching_up is not None:
            return self._simulate(plan.catching_up, plan.cases) or plan._replace(catching_up=None)
        if plan.completing is not None:
            return self._simulate(plan.completing, run.spec.cases) or skipping.next_plan(run.spec, run.outcomes, plan)
        if not plan.ended:
            return self._searched(plan)
        rows = skipping.to_complete(run.spec, run.outcomes, plan)
        return plan._replace(completing=rows) if rows else Stop(plan.ended[1])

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

    def _simulate(self, numbers: list[int], cases: Collection[str]) -> Stop | None:
        outcomes = self._run.outcomes
        designs = planning.designs_at(outcomes, np.flatnonzero(np.isin(outcomes.numbers, numbers)))
        requests = [one for one in planning.missing(outcomes.ledger, designs) if one.slot.case in cases]
        too_many = cost_of(requests) > self._run.budget.left
        return self._loop.simulate(requests) or (Stop.BUDGET if too_many else None)
