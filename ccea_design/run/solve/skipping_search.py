"""The order of a search under `skip_cases`. `run/skipping` says what it does, and makes the choices."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from ccea_design.evaluation.outcomes import State
from ccea_design.results import Stop
from ccea_design.run import planning, skipping
from ccea_design.run.budget import cost_of
from ccea_design.run.checkpoint import signature
from ccea_design.run.run import OpenRun
from ccea_design.run.solve.loop import Loop
from ccea_design.store.state import CasePlan, SearchEnd


class SkippingSearch:
    """`search` goes on until the run has so many evaluations, or something else stops it.

    The plan is stored with the results of each step, so an interrupted solve goes on with the same step.
    """

    def __init__(self, run: OpenRun, loop: Loop, search: Callable[[float], Stop]) -> None:
        self._run, self._loop, self._search = run, loop, search

    def until_it_stops(self, stop_early: bool) -> Stop:
        run, plan = self._run, self._run.state.case_plan
        step = plan if plan and plan.signature == signature(run.spec) else skipping.next_plan(run.spec, run.outcomes)
        if step.ended and not self._still_ended(step.ended, stop_early):
            step = skipping.next_plan(run.spec, run.outcomes, step._replace(ended=None))
        while True:
            run.state = replace(run.state, case_plan=step)
            if isinstance(after := self._next(step), Stop):
                return after
            step = after

    def _still_ended(self, ended: SearchEnd, stop_early: bool) -> bool:
        return ended == self._end(ended.stop) and (stop_early or ended.stop != Stop.CONVERGED)

    def _end(self, stop: Stop) -> SearchEnd:
        budget = self._run.budget
        return SearchEnd(stop, budget.limit - budget.reserved, len(self._run.outcomes.numbers))

    def _next(self, plan: CasePlan) -> CasePlan | Stop:
        """If a completed design shows that another case decides, the search goes on, also after its end."""
        if plan.catching_up is not None:
            return self._simulate(plan.catching_up, plan.cases) or plan._replace(catching_up=None)
        if plan.completing is not None:
            return self._simulate(plan.completing, self._run.spec.cases) or self._after_completing(plan)
        if not plan.ended:
            return self._searched(plan)
        if plan.finished:
            return plan.ended.stop
        rows = skipping.to_complete(self._run.spec, self._run.outcomes, plan)
        return plan._replace(completing=rows) if rows else plan._replace(finished=True)

    def _after_completing(self, plan: CasePlan) -> CasePlan:
        outcomes = self._run.outcomes
        unaffordable = np.isin(outcomes.numbers[outcomes.state == State.INCOMPLETE], plan.completing or []).any()
        if plan.ended and unaffordable:
            return plan._replace(completing=None, finished=True)
        return skipping.next_plan(self._run.spec, outcomes, plan)

    def _searched(self, plan: CasePlan) -> CasePlan | Stop:
        """While every case decides, the search proposes just what it would without `skip_cases`."""
        run = self._run
        run.searched_cases = plan.cases if len(plan.cases) < len(run.spec.cases) else None
        self._loop.rounds.restore()
        try:
            stop = self._search(plan.pause)
        finally:
            run.searched_cases = None
            self._loop.rounds.restore()
        if stop == Stop.BUDGET and len(run.outcomes.numbers) >= plan.pause:
            return plan._replace(completing=skipping.to_complete(run.spec, run.outcomes, plan))
        return stop if stop in (Stop.INTERRUPTED, Stop.TIME) else plan._replace(ended=self._end(stop))

    def _simulate(self, numbers: list[int], cases: Collection[str]) -> Stop | None:
        outcomes = self._run.outcomes
        designs = planning.designs_at(outcomes, np.flatnonzero(np.isin(outcomes.numbers, numbers)))
        requests = [one for one in planning.missing(outcomes.ledger, designs) if one.slot.case in cases]
        too_many = cost_of(requests) > self._run.budget.left
        return self._loop.simulate(requests) or (Stop.BUDGET if too_many else None)
