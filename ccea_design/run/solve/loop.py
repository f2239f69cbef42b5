"""One solve: ask the run for designs, have them simulated, and tell it the results."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property

from ccea_design.errors import InputError, SimulatorError
from ccea_design.evaluation.answers import is_usable
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.executors import selection
from ccea_design.executors.base import Executor
from ccea_design.interrupts import Interrupts
from ccea_design.results import Stop
from ccea_design.run import completion, planning
from ccea_design.run.budget import cost_of
from ccea_design.run.checkpoint import signature
from ccea_design.run.checks import reserve, sensitivities
from ccea_design.run.checks.verification import Verifier
from ccea_design.run.planning import Request
from ccea_design.run.proposer import Round
from ccea_design.run.rounds import Rounds
from ccea_design.run.run import OpenRun
from ccea_design.run.solve.dispatch import Dispatcher
from ccea_design.run.solve.failures import Spelling, Streak, explain_failure
from ccea_design.run.solve.progress import Progress, Tracker
from ccea_design.run.solve.sweeping import Sweeper
from ccea_design.run.solve.watchers import Watchers
from ccea_design.simulators import fingerprint
from ccea_design.states import DesignSource
from ccea_design.store.records import Design, Purpose

# Seconds to wait for a result before looking at interrupts and progress; and the same while the search thinks.
_PATIENCE, _GLANCE = 0.1, 0.01
# Seconds for which the search's thread may keep this one from storing a result and starting the next simulation.
_THREAD_SWITCH = 0.0003
# Designs are proposed ahead for this many times the last round's length: one round may have just begun.
_ROUNDS_AHEAD = 2.5
# If a round takes less than this share of a simulation, none is proposed ahead, and each uses the newest results.
_NEGLIGIBLE = 0.01


class Loop:
    """Use it as a context manager, which ends the workers."""

    def __init__(self, run: OpenRun, interrupts: Interrupts, show: Callable[[Progress], None] | None) -> None:
        self._run, self._interrupts, self._show = run, interrupts, show
        spec, source = run.spec, run.project.source
        self._deadline = time.monotonic() + (spec.run.time_limit or math.inf)
        self._dispatcher = Dispatcher(run, lambda: self._executor, interrupts, self._halted, self._seen)
        self._edits = fingerprint.EditWatch(source.files, spec.folder, source.fingerprint)
        self._rounds, self._verifier = Rounds(run), Verifier()
        self.sweeper = Sweeper(run.work, source.keep if run.store.folder else "all", spec, run.outcomes)
        self.watchers = Watchers(run.project.registry, run.folder, lambda: run.outcomes)
        self._spelling, self._misspelt = Spelling(run.project, run.outcomes), list[InputError]()
        self._streak = Streak(run.outcomes, spec.run.max_failures, source.vectorized)
        self._tracker = self._new_tracker()
        self._closing = ExitStack()
        self.last_evaluated: int | None = None

    def __enter__(self) -> Loop:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()
        self.watchers.flush()

    @property
    def evaluated(self) -> bool:
        return self._dispatcher.count > 0

    @property
    def settled(self) -> bool | None:
        return self._rounds.settled

    def solve(self, stop_early: bool, verify: bool = True) -> Stop:
        """Search until something says stop, and return what did."""
        try:
            stop = self._before_search()
            if stop is None:
                self._tracker = self._new_tracker()
                stop = self._search(stop_early, verify)
            stop = (self._after_search(stop) if verify else None) or stop
        except KeyboardInterrupt:
            return Stop.INTERRUPTED
        return Stop.INTERRUPTED if self._interrupts.asked else stop

    def simulate(self, requests: Sequence[Request]) -> Stop | None:
        """Run as many of these as the budget allows, the same inputs once. Returns what cut that short, or None."""
        self._enqueue(planning.distinct(self._run.spec, requests))
        return None if self._wait(lambda: not self._dispatcher.outstanding) else self._hindrance()

    def prepare(self, designs: Sequence[Design]) -> list[Request]:
        """What pending designs need. Those that need nothing are finished."""
        return self._dispatcher.prepare(designs)

    def _before_search(self) -> Stop | None:
        """The baseline, failures that are to run again, missing load cases, and the designs that the user gave."""
        run = self._run
        row, requests = run.baseline_row(), self.prepare(run.queued(DesignSource.BASELINE))
        if row is not None and run.outcomes.ok[row]:
            requests += planning.missing(run.outcomes.ledger, planning.designs_at(run.outcomes, [row]))
        requests += planning.reruns(run.outcomes, run.options.retry_failed, run.lacking, row)
        if stop := self.simulate(requests):
            return stop
        if (row := run.baseline_row()) is not None and run.outcomes.ok[row]:  # a retry may have mended one of its cases
            self.simulate(planning.missing(run.outcomes.ledger, planning.designs_at(run.outcomes, [row])))
        placed = run.place_limits()
        stop = self._while_wanted(self._missing_cases) if placed else None
        stop = stop or self.simulate(self.prepare(run.queued(DesignSource.START, DesignSource.USER)))
        return stop or (None if placed or run.place_limits() else self._without_baseline())

    def _search(self, stop_early: bool, verify: bool) -> Stop:
        """Up to the part of the budget that is reserved for the checks; then on, with what they will not need."""
        run = self._run
        run.budget = replace(run.budget, reserved=reserve.kept(run, self._verifier) if verify else 0)
        stop = self._search_with_pauses(stop_early) if verify else self._search_within_budget(stop_early)
        if verify and stop == Stop.BUDGET and reserve.release(run, self._verifier):
            run.budget = replace(run.budget, reserved=reserve.kept(run, self._verifier))
            stop = self._search_with_pauses(stop_early)
        run.budget = replace(run.budget, reserved=0)
        return stop

    def _search_with_pauses(self, stop_early: bool) -> Stop:
        """Search within the budget. If fixed inputs have tolerances, pause now and then to learn what those do."""
        run, reserved = self._run, self._run.budget.reserved
        for pause in sensitivities.PAUSES if sensitivities.fixed_tolerances(run.spec) else ():
            if (needed := sensitivities.cost_to_reach(run.outcomes, pause)) > run.budget.left:
                break
            if needed > 0:
                run.budget = replace(run.budget, reserved=reserved + math.floor(run.budget.left - needed))
                stop = self._search_within_budget(stop_early)
                run.budget = replace(run.budget, reserved=reserved)
                if stop != Stop.BUDGET:
                    return stop
            if 0 < cost_of(requests := sensitivities.missing(run.outcomes, pause)) <= run.budget.left:
                if halted := self.simulate(requests):
                    return halted
                self._rounds.restore()
        return self._search_within_budget(stop_early)

    def _after_search(self, ending: Stop) -> Stop | None:
        """The table may have moved to designs that lack a case, and its rows need their checks."""
        run, thorough = self._run, ending == Stop.EXHAUSTED
        if run.spec.refers_to_baseline and not run.spec.baseline_known:
            return None
        stop = self.simulate(self._verifier.retries(run.outcomes)) if run.options.retry_failed else None
        stop = stop or self._while_wanted(lambda: self._missing_cases(thorough))
        stop = stop or self._while_wanted(lambda: self._verifier.requests(run.outcomes, run.budget.left))
        if thorough and not stop and completion.missing_cases(run.spec, run.outcomes, thorough):
            return self._hindrance()
        if ending == Stop.BUDGET and not stop and not self._halted():
            return self.simulate(self._verifier.spare_repeats(run.outcomes, run.budget.left))
        return stop

    def _missing_cases(self, thorough: bool = False) -> list[Request]:
        """The choice is stored with its first result, and holds until it is done or the design file is edited."""
        run, file = self._run, signature(self._run.spec)
        requests = completion.missing_cases(run.spec, run.outcomes, thorough, run.state.completing.get(file, ()))
        if requests or run.state.completing:
            run.state = replace(run.state, completing={file: list(dict.fromkeys(r.design.number for r in requests))})
        return requests

    def _while_wanted(self, plan: Callable[[], list[Request]]) -> Stop | None:
        """Simulate what a plan wants and plan again, since a result may push a row out and bring another in."""
        before, stop = -1, None
        while not stop and before < self._dispatcher.count and (requests := plan()):
            before = self._dispatcher.count
            stop = self.simulate(requests)
        return stop

    def _search_within_budget(self, stop_early: bool) -> Stop:
        run = self._run
        if self._has_room() and not run.spec.run.scheduler:
            _ = self._executor  # a worker loads the simulator while this process imports and thinks
        with self._interrupts.breakable():
            queue = self._rounds.queue()
        self._enqueue(self.prepare([run.pending[number] for number in queue if number in run.pending]))
        stop = (self._asynchronously if run.spec.run.asynchronous else self._in_rounds)(stop_early)
        if not self._wait(lambda: not self._dispatcher.outstanding):
            return self._hindrance()
        return Stop.BUDGET if stop == Stop.EXHAUSTED and run.pending.keys() & set(self._rounds.queue()) else stop

    def _in_rounds(self, stop_early: bool) -> Stop:
        """Results are told in the order asked, so the run does not depend on who finishes first."""
        run = self._run
        # So many designs may still run when the next are asked for, so that uneven run times idle few workers.
        overlap = run.spec.batch // 2 if run.spec.search.method == "guided" and not run.project.source.vectorized else 0
        while True:
            queue = self._rounds.queue()
            due = queue[: max(1, len(queue) - overlap)]
            if not self._wait(lambda: run.pending.keys().isdisjoint(due)):  # noqa: B023
                return self._hindrance()
            if stop := self._round(due, None, stop_early):
                return stop

    def _asynchronously(self, stop_early: bool) -> Stop:
        """The search hears of each result at once, and keeps enough designs ready that no worker waits for it."""
        run, dispatcher, thinking = self._run, self._dispatcher, 0.0

        def wanted() -> int:
            if not self._has_room():
                return 0 if dispatcher.outstanding else 1
            workers = run.spec.batch if run.project.source.vectorized else self._executor.size
            share = thinking * dispatcher.count / dispatcher.seconds if dispatcher.seconds else 0.0
            ahead = min(math.ceil(_ROUNDS_AHEAD * share * workers), 2 * workers) if share > _NEGLIGIBLE else 0
            short = min(workers + (ahead if workers > 1 else 0) - dispatcher.outstanding, run.budget.left)
            return math.ceil(short / run.spec.simulations_each)

        while self._wait(lambda: wanted() > 0):
            started, finished = (
                time.monotonic(),
                [number for number in self._rounds.queue() if number not in run.pending],
            )
            if stop := self._round(finished, wanted(), stop_early):
                if stop == Stop.CONVERGED:
                    dispatcher.withdraw()
                return stop
            thinking = max(time.monotonic() - started, thinking / 2)
        return self._hindrance()

    def _round(self, finished: Sequence[int], count: int | None, stop_early: bool) -> Stop | None:
        propose = self._has_room()
        if self._halted() and propose:
            return self._hindrance()
        self._rounds.accept(round := self._think(self._rounds.next(finished, propose, count, stop_early)))
        self._enqueue(self.prepare(round.designs))
        return round.stop

    def _think(self, work: Callable[[], Round]) -> Round:
        """While simulations run, the search thinks in a thread, so that each result is stored the moment it comes."""
        if not self._dispatcher.running and not (self._dispatcher.outstanding and self._executor.size > 1):
            with self._interrupts.breakable():
                return work()
        future: Future[Round] = Future()

        def think() -> None:
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

        with _switching_threads_often():
            threading.Thread(target=think, daemon=True).start()
            while not future.done():
                if not self._step(_GLANCE):
                    wait([future], _PATIENCE)
                if self._interrupts.urgent:
                    raise KeyboardInterrupt
        return future.result()

    def _wait(self, done: Callable[[], bool]) -> bool:
        """False if the budget, the time limit or an interrupt comes first. Raises if the run cannot work."""
        while self._in_trouble() or not done():
            if not self._step(_PATIENCE) or self._interrupts.urgent:
                if self._misspelt:
                    raise self._misspelt[0]
                if self._streak.too_long:
                    raise self._excused()
                return False
        return True

    def _step(self, patience: float) -> bool:
        busy = self._dispatcher.step(patience)
        if self._tracker:
            self._tracker.tick(
                self._run.budget.spent, self._dispatcher.running, self._interrupts.asked, self._rounds.expected_gain
            )
        return busy

    def _excused(self) -> SimulatorError:
        """Excuse the simulations that failed in the streak. Their designs' other simulations stay good."""
        run, outcomes = self._run, self._run.outcomes
        behind = [one for number in self._streak.numbers for one in outcomes.simulations_behind(number)]
        error = self._streak.error(run.work, outcomes)
        run.excuse([one for one in behind if not is_usable(run.spec, one)])
        return error

    def _enqueue(self, requests: Sequence[Request]) -> None:
        """A design that runs again because it failed, or that is only checked, says nothing about the simulator."""
        taken = self._dispatcher.enqueue(requests)
        self._streak.expect(
            dict.fromkeys(r.design.number for r in taken if r.cost and r.slot.purpose == Purpose.DESIGN)
        )

    def _seen(self, outcomes: Outcomes) -> None:
        if not len(outcomes.numbers):
            return
        try:
            self._spelling.check(outcomes)
        except InputError as error:
            self._misspelt.append(error)
        self._streak.add(outcomes)
        self._edits.look(int(outcomes.numbers[0]))
        if self._tracker:
            self._tracker.add(outcomes)
        self.last_evaluated = int(outcomes.numbers[-1])
        self._rounds.add(outcomes)
        self.watchers.add(outcomes)
        self.sweeper.add(outcomes)

    def _new_tracker(self) -> Tracker | None:
        run = self._run
        return Tracker(run.spec, run.outcomes, run.budget, self._show) if self._show else None

    def _without_baseline(self) -> Stop:
        run, row = self._run, self._run.baseline_row()
        if row is None or planning.missing(run.outcomes.ledger, planning.designs_at(run.outcomes, [row])):
            asked = row is None and not run.queued(DesignSource.BASELINE)
            return Stop.WAITING if asked and self._has_room() else self._hindrance()
        explanation = explain_failure(run.outcomes.history[row], run.work, run.outcomes)
        retry = "" if run.outcomes.ok[row] else " --retry-failed simulates it again."
        raise SimulatorError(
            "Some limits need the baseline's values, and its evaluation did not give them.\n"
            f"{explanation}\nCorrect [baseline], or give the limits as numbers.{retry}"
        )

    def _has_room(self) -> bool:
        return self._run.budget.left >= self._run.spec.simulations_each

    def _in_trouble(self) -> bool:
        """Whether the run must stop, once the simulations that are running have been stored."""
        return self._streak.too_long or bool(self._misspelt)

    def _halted(self) -> bool:
        return self._interrupts.asked or self._in_trouble() or time.monotonic() >= self._deadline

    def _hindrance(self) -> Stop:
        if self._interrupts.asked:
            return Stop.INTERRUPTED
        more = (
            self._dispatcher.outstanding
            or self._run.budget.left + self._run.budget.reserved >= self._run.spec.simulations_each
        )
        return Stop.TIME if more and time.monotonic() >= self._deadline else Stop.BUDGET

    @cached_property
    def _executor(self) -> Executor:
        executor = selection.open_executor(self._run.project, self._run.folder, self._run.work.root, self._interrupts)
        self._closing.callback(executor.close)
        return executor


@contextmanager
def _switching_threads_often() -> Iterator[None]:
    before = sys.getswitchinterval()
    sys.setswitchinterval(_THREAD_SWITCH)
    try:
        yield
    finally:
        sys.setswitchinterval(before)
