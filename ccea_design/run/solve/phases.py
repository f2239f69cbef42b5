"""The order of one solve: what was given, the search, and the table's checks. Each phase asks a planner."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ccea_design.errors import SimulatorError
from ccea_design.results import Stop
from ccea_design.run import completion, planning, skipping
from ccea_design.run.budget import cost_of
from ccea_design.run.checkpoint import signature
from ccea_design.run.checks import reserve, sensitivities, verification
from ccea_design.run.checks.verification import Verifier
from ccea_design.run.planning import Request
from ccea_design.run.run import OpenRun
from ccea_design.run.solve.coarse_timing import measure_coarse_cost
from ccea_design.run.solve.failures import explain_failure
from ccea_design.run.solve.loop import Loop
from ccea_design.run.solve.skipping_search import SkippingSearch
from ccea_design.states import DesignSource


class Phases:
    def __init__(self, run: OpenRun, loop: Loop) -> None:
        self._run, self._loop, self._verifier = run, loop, Verifier()

    def solve(self, stop_early: bool, verify: bool = True) -> Stop:
        """Search until something says stop, and return what did."""
        try:
            stop = self._before_search()
            if stop is None:
                self._loop.restart_progress()
                stop = measure_coarse_cost(self._run, self._loop) if verify else None
                stop = stop or self._search(stop_early, verify)
            stop = (self._after_search(stop) if verify else None) or stop
        except KeyboardInterrupt:
            return Stop.INTERRUPTED
        return Stop.INTERRUPTED if self._loop.interrupted else stop

    def _before_search(self) -> Stop | None:
        """The baseline, failures that are to run again, missing load cases, and the designs that the user gave."""
        run = self._run
        row, requests = run.baseline_row(), self._loop.prepare(run.queued(DesignSource.BASELINE))
        if row is not None and run.outcomes.ok[row]:
            requests += planning.missing(run.outcomes.ledger, planning.designs_at(run.outcomes, [row]))
        requests += planning.reruns(run.outcomes, run.options.retry_failed, run.lacking, row)
        if stop := self._loop.simulate(requests):
            return stop
        if (row := run.baseline_row()) is not None and run.outcomes.ok[row]:  # a retry may have mended one of its cases
            self._loop.simulate(planning.missing(run.outcomes.ledger, planning.designs_at(run.outcomes, [row])))
        placed = run.place_limits()
        stop = self._while_wanted(self._missing_cases) if placed and not skipping.skips(run.spec) else None
        stop = stop or self._loop.simulate(self._loop.prepare(run.queued(DesignSource.START, DesignSource.USER)))
        return stop or (None if placed or run.place_limits() else self._without_baseline())

    def _search(self, stop_early: bool, verify: bool) -> Stop:
        """Up to the part of the budget that is reserved for the checks; then on, with what they will not need."""
        run = self._run
        run.budget = replace(run.budget, reserved=reserve.kept(run, self._verifier) if verify else 0)
        stop = self._search_in_cases(stop_early) if verify else self._loop.search(stop_early)
        if verify and stop == Stop.BUDGET and reserve.release(run, self._verifier):
            run.budget = replace(run.budget, reserved=reserve.kept(run, self._verifier))
            stop = self._search_in_cases(stop_early)
        run.budget = replace(run.budget, reserved=0)
        return stop

    def _search_in_cases(self, stop_early: bool) -> Stop:
        search = partial(self._search_with_pauses, stop_early)
        if not skipping.skips(self._run.spec):
            return search(math.inf)
        return SkippingSearch(self._run, self._loop, search).until_it_stops(stop_early)

    def _search_with_pauses(self, stop_early: bool, until: float) -> Stop:
        """Search `until` there are so many evaluations. Pause now and then to learn what fixed tolerances do."""
        run = self._run
        for pause in [own for own in sensitivities.PAUSES if own <= until and sensitivities.fixed_tolerances(run.spec)]:
            if len(run.outcomes.numbers) < pause:
                stop = self._loop.search(stop_early, pause)
                if stop != Stop.BUDGET or len(run.outcomes.numbers) < pause:
                    return stop
                self._loop.rounds.restore()
            if requests := sensitivities.affordable(run.outcomes, run.searched, pause, run.budget.left):
                if halted := self._loop.simulate(requests):
                    return halted
                self._loop.rounds.restore()
        return self._loop.search(stop_early, until)

    def _after_search(self, ending: Stop) -> Stop | None:
        """The table may have moved to designs that lack a case, and its rows need their checks."""
        run, thorough = self._run, ending == Stop.EXHAUSTED
        if ending in (Stop.INTERRUPTED, Stop.TIME) or (run.spec.refers_to_baseline and not run.spec.baseline_known):
            return None
        stop = self._loop.simulate(self._verifier.retries(run.outcomes)) if run.options.retry_failed else None
        # Under `skip_cases` the table's rows have just been completed, and what is left is for their checks.
        if thorough or not (skipping.skips(run.spec) and verification.checks_per_row(run.spec)):
            stop = stop or self._while_wanted(lambda: self._missing_cases(thorough))
        stop = stop or self._while_wanted(self._checks)
        if thorough and not stop and completion.missing_cases(run.spec, run.outcomes, thorough):
            return self._loop.hindrance()
        if ending == Stop.BUDGET and not stop and not self._loop.halted():
            return self._loop.simulate(self._verifier.spare_repeats(run.outcomes, run.budget.left))
        return stop

    def _checks(self) -> list[Request]:
        """Once every row is checked, a design that skipped cases may be completed, to replace one that failed."""
        run, left = self._run, self._run.budget.left
        if not (skipping.skips(run.spec) and verification.checks_per_row(run.spec)):
            return self._verifier.requests(run.outcomes, left)
        if 0 < cost_of(begun := completion.rest_of(run.outcomes, self._completing)) <= left:
            return begun
        checks = self._verifier.requests(run.outcomes, left)
        return checks or self._remembered(completion.replacements(run.outcomes, self._verifier, left))

    def _missing_cases(self, thorough: bool = False) -> list[Request]:
        return self._remembered(
            completion.missing_cases(self._run.spec, self._run.outcomes, thorough, self._completing)
        )

    @property
    def _completing(self) -> list[int]:
        return self._run.state.completing.get(signature(self._run.spec), [])

    def _remembered(self, requests: list[Request]) -> list[Request]:
        """The choice is stored with its first result, and holds until it is done or the design file is edited."""
        run = self._run
        if requests or run.state.completing:
            numbers = list(dict.fromkeys(request.design.number for request in requests))
            run.state = replace(run.state, completing={signature(run.spec): numbers})
        return requests

    def _while_wanted(self, plan: Callable[[], list[Request]]) -> Stop | None:
        """Simulate what a plan wants and plan again, since a result may push a row out and bring another in."""
        before, stop = -1, None
        while not stop and before < self._loop.count and (requests := plan()):
            before = self._loop.count
            stop = self._loop.simulate(requests)
        return stop

    def _without_baseline(self) -> Stop:
        run, row = self._run, self._run.baseline_row()
        if row is None or planning.missing(run.outcomes.ledger, planning.designs_at(run.outcomes, [row])):
            asked = row is None and not run.queued(DesignSource.BASELINE)
            return Stop.WAITING if asked and self._loop.has_room() else self._loop.hindrance()
        explanation = explain_failure(run.outcomes.history[row], run.work, run.outcomes)
        retry = "" if run.outcomes.ok[row] else "If the simulator was at fault, add --retry-failed. If not:\n"
        raise SimulatorError(
            "Some limits need the baseline's values, and its evaluation did not give them.\n"
            f"{explanation}\n{retry}Correct [baseline], or give the limits as numbers."
        )
