"""One solve: ask the run for designs, have them simulated, and tell it the results."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from functools import cached_property

from ccea_design.errors import InputError, SimulatorError
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.executors import selection
from ccea_design.executors.base import Executor
from ccea_design.interrupts import Interrupts
from ccea_design.results import Stop
from ccea_design.run.baseline import baseline_row
from ccea_design.run.checks import verification
from ccea_design.run.planning import Order
from ccea_design.run.proposer import Round
from ccea_design.run.run import OpenRun
from ccea_design.run.solve.dispatch import Dispatcher
from ccea_design.run.solve.failures import Spelling, Streak, explain_failure
from ccea_design.run.solve.progress import Progress, Tracker
from ccea_design.run.solve.work_folders import Sweeper
from ccea_design.simulators import fingerprint
from ccea_design.simulators.streams import printing_to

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
        self._sweeper = Sweeper(run.work, source.keep if run.store.folder else "all", spec)
        self._spelling, self._misspelt = Spelling(run.project, run.outcomes), list[InputError]()
        self._watch()
        self._closing = ExitStack()
        self._expected_gain: float | None = None

    def __enter__(self) -> Loop:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    @property
    def evaluated(self) -> bool:
        return self._dispatcher.count > 0

    def solve(self, stop_early: bool, verify: bool = True) -> Stop:
        """Search until something says stop, and return what did."""
        run = self._run
        try:
            stop = self.simulate(run.first_orders(), run.budget)
            if stop is None and not run.place_limits():
                stop = self._without_baseline()
            if stop is None:
                self._watch()
                stop = self._search(run.budget - (verification.reserve(run) if verify else 0), stop_early)
                if verify and stop == Stop.BUDGET and verification.release_reserve(run):
                    stop = self._search(run.budget - verification.reserve(run), stop_early)
            stop = (self._verify() if verify else None) or stop
            if verify and stop == Stop.BUDGET and not self._halted():
                stop = self.simulate(verification.spare_repeats(run), run.budget) or stop
        except KeyboardInterrupt:
            return Stop.INTERRUPTED
        return Stop.INTERRUPTED if self._interrupts.asked else stop

    def simulate(self, orders: Sequence[Order], budget: int) -> Stop | None:
        """Run as many of these as the budget allows. Returns what cut that short, if anything did."""
        self._enqueue(orders, budget)
        return None if self._wait(lambda: not self._dispatcher.outstanding) else self._hindrance()

    def notify(self, hook: str, **arguments: object) -> None:
        if self._run.project.registry.watches(hook):
            with (self._run.folder / selection.LOG).open("a", encoding="utf-8") as stream, printing_to(stream):
                self._run.project.registry.notify(hook, **arguments)

    def _verify(self) -> Stop | None:
        """A row that fails its check gives way to another, which needs a check in turn."""
        run, before = self._run, -1
        stop = self.simulate(verification.orders(run, retry=True), run.budget) if run.options.retry_failed else None
        while not self._halted() and before < self._dispatcher.count and (orders := verification.orders(run)):
            before = self._dispatcher.count
            stop = self.simulate(orders, run.budget)
        return stop

    def _search(self, budget: int, stop_early: bool) -> Stop:
        run = self._run
        if self._has_room(budget) and not run.spec.run.scheduler:
            _ = self._executor  # a worker loads the simulator while this process imports and thinks
        with self._interrupts.breakable():
            queue = run.queue()
        self._enqueue(run.orders_for([run.pending[number] for number in queue if number in run.pending]), budget)
        stop = (self._asynchronously if run.spec.run.asynchronous else self._in_rounds)(budget, stop_early)
        if not self._wait(lambda: not self._dispatcher.outstanding):
            return self._hindrance()
        return Stop.BUDGET if stop == Stop.EXHAUSTED and run.pending.keys() & set(run.queue()) else stop

    def _in_rounds(self, budget: int, stop_early: bool) -> Stop:
        """Results are told in the order asked, so the run does not depend on who finishes first."""
        run = self._run
        # So many designs may still run when the next are asked for, so that uneven run times idle few workers.
        overlap = run.spec.batch // 2 if run.spec.search.method == "guided" and not run.project.source.vectorized else 0
        while True:
            queue = run.queue()
            due = queue[: max(1, len(queue) - overlap)]
            if not self._wait(lambda: run.pending.keys().isdisjoint(due)):  # noqa: B023
                return self._hindrance()
            if stop := self._round(due, budget, None, stop_early):
                return stop

    def _asynchronously(self, budget: int, stop_early: bool) -> Stop:
        """The search hears of each result at once, and keeps enough designs ready that no worker waits for it."""
        run, dispatcher, thinking = self._run, self._dispatcher, 0.0

        def wanted() -> int:
            if not self._has_room(budget):
                return 0 if dispatcher.outstanding else 1
            workers = run.spec.batch if run.project.source.vectorized else self._executor.size
            share = thinking * dispatcher.count / dispatcher.seconds if dispatcher.seconds else 0.0
            ahead = min(math.ceil(_ROUNDS_AHEAD * share * workers), 2 * workers) if share > _NEGLIGIBLE else 0
            short = min(workers + (ahead if workers > 1 else 0) - dispatcher.outstanding, dispatcher.room(budget))
            return math.ceil(short / run.spec.simulations_each)

        while self._wait(lambda: wanted() > 0):
            started, finished = time.monotonic(), [number for number in run.queue() if number not in run.pending]
            if stop := self._round(finished, budget, wanted(), stop_early):
                if stop == Stop.CONVERGED:
                    dispatcher.withdraw()
                return stop
            thinking = max(time.monotonic() - started, thinking / 2)
        return self._hindrance()

    def _round(self, finished: Sequence[int], budget: int, count: int | None, stop_early: bool) -> Stop | None:
        run, propose = self._run, self._has_room(budget)
        if self._halted() and propose:
            return self._hindrance()
        run.accept(round := self._think(run.next_round(finished, propose, count, stop_early)))
        self._expected_gain = run.proposer.expected_gain
        self._enqueue(run.orders_for(round.designs), budget)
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
                    self._run.excuse(self._streak.numbers)
                    raise self._streak.error(self._run.work)
                return False
        return True

    def _step(self, patience: float) -> bool:
        busy = self._dispatcher.step(patience)
        if self._tracker:
            self._tracker.tick(self._run.spent, self._dispatcher.running, self._interrupts.asked, self._expected_gain)
        return busy

    def _enqueue(self, orders: Sequence[Order], budget: int) -> None:
        numbers = dict.fromkeys(order.design.number for order in self._dispatcher.enqueue(orders, budget))
        self._streak.expect(number for number in numbers if number in self._run.pending)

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
        for evaluation in outcomes.history if self._run.project.registry.watches("ccea_evaluated") else ():
            self.notify("ccea_evaluated", evaluation=evaluation)
        self._sweeper.add(outcomes)

    def _watch(self) -> None:
        run = self._run
        self._streak = Streak(run.outcomes, run.spec.run.max_failures, run.project.source.vectorized)
        self._tracker = Tracker(run.spec, run.outcomes, run.budget, self._show) if self._show else None

    def _without_baseline(self) -> Stop:
        run = self._run
        if (row := baseline_row(run.spec, run.outcomes, run.store)) is None:
            return Stop.WAITING if self._has_room(run.budget) else Stop.BUDGET
        raise SimulatorError(
            "The regions' limits need the baseline's objectives, and its evaluation did not give them.\n"
            f"{explain_failure(run.outcomes.history[row], run.work)}\n"
            "Correct [baseline], or give the limits as numbers. --retry-failed simulates it again."
        )

    def _has_room(self, budget: int) -> bool:
        return self._dispatcher.room(budget) >= self._run.spec.simulations_each

    def _in_trouble(self) -> bool:
        """Whether the run must stop, once the simulations that are running have been stored."""
        return self._streak.too_long or bool(self._misspelt)

    def _halted(self) -> bool:
        return self._interrupts.asked or self._in_trouble() or time.monotonic() >= self._deadline

    def _hindrance(self) -> Stop:
        if self._interrupts.asked:
            return Stop.INTERRUPTED
        more = self._dispatcher.outstanding or self._has_room(self._run.budget)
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
