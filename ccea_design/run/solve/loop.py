"""The loop of a solve: have simulations run, wait for them, and let the search think meanwhile."""

from __future__ import annotations

import math
import sys
import threading
import time
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import accumulate

from ccea_design.errors import InputError, SimulatorError
from ccea_design.evaluation.answers import is_usable
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.executors import selection
from ccea_design.executors.base import Executor
from ccea_design.interrupts import Interrupts
from ccea_design.results import Stop
from ccea_design.run import planning
from ccea_design.run.planning import Request
from ccea_design.run.proposer import Round
from ccea_design.run.rounds import Rounds
from ccea_design.run.run import OpenRun
from ccea_design.run.solve.dispatch import Dispatcher
from ccea_design.run.solve.failures import Spelling, Streak, latest_coarse_failures
from ccea_design.run.solve.progress import Progress, Tracker
from ccea_design.run.solve.sweeping import Sweeper
from ccea_design.run.solve.watchers import Watchers
from ccea_design.simulators import fingerprint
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
        self._dispatcher = Dispatcher(
            run, lambda: self._executor, interrupts, self.halted, self._seen, self._seen_coarse
        )
        self._edits = fingerprint.EditWatch(source.files, spec.folder, source.fingerprint)
        self.rounds = Rounds(run)
        self.sweeper = Sweeper(run.work, source.keep if run.store.folder else "all", spec, run.outcomes)
        self.watchers = Watchers(run.project.registry, run.folder, lambda: run.outcomes)
        self._spelling, self._misspelt = Spelling(run.project, run.outcomes), list[InputError]()
        self._streak = Streak(run.outcomes, spec.run.max_failures, source.vectorized)
        self.restart_progress()
        self._closing = ExitStack()
        self.last_evaluated: int | None = None
        # How many more of the search's designs may start before its pause.
        self._before_pause = math.inf

    def __enter__(self) -> Loop:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()
        self.watchers.flush()

    @property
    def evaluated(self) -> bool:
        return self._dispatcher.count > 0

    @property
    def count(self) -> int:
        """Of the simulations that have ended in this solve."""
        return self._dispatcher.count

    @property
    def interrupted(self) -> bool:
        return self._interrupts.asked

    def restart_progress(self) -> None:
        """The regions' limits may have changed, and the search's pace is its own."""
        run = self._run
        self._tracker = Tracker(run.spec, run.outcomes, run.budget, self._show) if self._show else None

    def simulate(self, requests: Sequence[Request]) -> Stop | None:
        """Run as many of these as the budget allows, the same inputs once. Returns what cut that short, or None."""
        self._enqueue(planning.distinct(self._run.spec, requests))
        return None if self._wait(lambda: not self._dispatcher.outstanding) else self.hindrance()

    def prepare(self, designs: Sequence[Design]) -> list[Request]:
        """What pending designs need. Those that need nothing are finished."""
        return self._dispatcher.prepare(designs)

    def search(self, stop_early: bool, until: float = math.inf) -> Stop:
        """Simulate the search's rounds, up to the part of the budget that is reserved.

        It pauses once the run has `until` evaluations, as if the budget ended there.
        """
        self._before_pause = until - len(self._run.outcomes.numbers)
        try:
            return self._search(stop_early)
        finally:
            self._before_pause = math.inf

    def _search(self, stop_early: bool) -> Stop:
        run = self._run
        if self.has_room() and not run.spec.run.scheduler:
            _ = self._executor  # a worker loads the simulator while this process imports and thinks
        with self._interrupts.breakable():
            waiting = self.rounds.waiting()
        self._start(waiting)
        stop = (self._asynchronously if run.spec.run.asynchronous else self._in_rounds)(stop_early)
        if not self._wait(lambda: not self._dispatcher.outstanding):
            return self.hindrance()
        return Stop.BUDGET if stop == Stop.EXHAUSTED and self.rounds.waiting() else stop

    def _in_rounds(self, stop_early: bool) -> Stop:
        """Results are told in the order asked, so the run does not depend on who finishes first."""
        run = self._run
        # So many designs may still run when the next are asked for, so that uneven run times idle few workers.
        overlap = run.spec.batch // 2 if run.spec.search.method == "guided" and not run.project.source.vectorized else 0
        while True:
            queue = self.rounds.queue()
            due = queue[: max(1, len(queue) - overlap)]
            if not self._wait(lambda: all(map(self.rounds.has_ended, due))):  # noqa: B023
                return self.hindrance()
            if stop := self._round(due, None, stop_early):
                return stop

    def _asynchronously(self, stop_early: bool) -> Stop:
        """The search hears of each result at once, and keeps enough designs ready that no worker waits for it."""
        run, dispatcher, thinking = self._run, self._dispatcher, 0.0

        def wanted() -> int:
            if not self.has_room():
                return 0 if dispatcher.outstanding else 1
            workers = run.spec.batch if run.project.source.vectorized else self._executor.size
            share = thinking * dispatcher.count / dispatcher.seconds if dispatcher.seconds else 0.0
            ahead = min(math.ceil(_ROUNDS_AHEAD * share * workers), 2 * workers) if share > _NEGLIGIBLE else 0
            short = min(workers + (ahead if workers > 1 else 0) - dispatcher.outstanding, run.budget.left)
            return math.ceil(short / run.searched.simulations_each)

        while self._wait(lambda: wanted() > 0):
            started, finished = time.monotonic(), list(filter(self.rounds.has_ended, self.rounds.queue()))
            if stop := self._round(finished, wanted(), stop_early):
                if stop == Stop.CONVERGED:
                    self._streak.forget(dispatcher.withdraw())
                return stop
            thinking = max(time.monotonic() - started, thinking / 2)
        return self.hindrance()

    def _round(self, finished: Sequence[int], count: int | None, stop_early: bool) -> Stop | None:
        propose = self.has_room()
        if self.halted() and propose:
            return self.hindrance()
        self.rounds.accept(
            round := self._think(self.rounds.next(finished, propose, count, stop_early, self._run.budget))
        )
        self._start(round.designs)
        return round.stop

    def _start(self, designs: Sequence[Design]) -> None:
        """Those of the search's designs that come before its pause. The others stay queued."""
        fine = list(accumulate(design.number > 0 for design in designs))
        allowed = designs[: bisect_right(fine, self._before_pause)]
        self._before_pause -= sum(design.number > 0 for design in allowed)
        self._enqueue(self.prepare(allowed))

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
                self._run.budget.spent,
                self._dispatcher.running,
                self._interrupts.asked,
                self.rounds.expected_gain,
                self.rounds.looking_elsewhere,
            )
        return busy

    def _excused(self) -> SimulatorError:
        """Excuse the simulations that failed in the streak. Their designs' other simulations stay good."""
        run, outcomes = self._run, self._run.outcomes
        behind = [one for number in self._streak.numbers for one in outcomes.simulations_behind(number)]
        error = self._streak.error(run.work, outcomes)
        run.excuse([one for one in behind if not is_usable(run.spec, one)] + latest_coarse_failures(outcomes.ledger))
        return error

    def _enqueue(self, requests: Sequence[Request]) -> None:
        """A design that is coarse, is only checked, or runs again because it failed says nothing of the simulator."""
        taken = self._dispatcher.enqueue(requests)
        counted = [r for r in taken if r.cost and r.slot.purpose == Purpose.DESIGN and r.design.number > 0]
        self._streak.expect(dict.fromkeys(request.design.number for request in counted))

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
        self.rounds.add(outcomes)
        self.watchers.add(outcomes)
        self.sweeper.add(outcomes)

    def _seen_coarse(self, outcomes: Outcomes) -> None:
        self.rounds.add_coarse(outcomes)
        self.sweeper.add_coarse(outcomes)

    def has_room(self) -> bool:
        return self._before_pause > 0 and self._run.budget.left >= self._run.searched.simulations_each

    def _in_trouble(self) -> bool:
        """Whether the run must stop, once the simulations that are running have been stored."""
        return self._streak.too_long or bool(self._misspelt)

    def halted(self) -> bool:
        """Whether no simulation may start."""
        return self._interrupts.asked or self._in_trouble() or time.monotonic() >= self._deadline

    def hindrance(self) -> Stop:
        """What keeps wanted simulations from running."""
        if self._interrupts.asked:
            return Stop.INTERRUPTED
        more = (
            self._dispatcher.outstanding
            or self._run.budget.left + self._run.budget.reserved >= self._run.searched.simulations_each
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
