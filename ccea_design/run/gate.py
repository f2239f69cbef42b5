"""The one place where designs are evaluated. It keeps the budget, retries, and stores each outcome as it comes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from ccea_design.analysis.outcomes import Outcomes
from ccea_design.arrays import Floats
from ccea_design.errors import InputError
from ccea_design.executors.base import Executor
from ccea_design.interrupts import Interrupts
from ccea_design.results import Evaluation
from ccea_design.run.failures import Spelling, Streak, streak_error
from ccea_design.run.folder import Sweeper
from ccea_design.run.outcomes import outcomes_of
from ccea_design.simulators.base import Job, Reply
from ccea_design.simulators.project import Project, job_for
from ccea_design.store.database import Store
from ccea_design.store.records import Record, Records, Values

_LARGEST_JOB = 5000
_PATIENCE = 0.1


@dataclass(slots=True)
class Order:
    """A design to evaluate, as each variable's value. A `repeat` runs a stored failure again, and was paid for."""

    number: int
    values: Values
    source: str = "search"
    repeat: bool = False
    attempts: int = 0
    alone: bool = False


@dataclass(frozen=True, kw_only=True)
class Bench:
    """What the gate works with. `pool` is called when the first design must run; `seen` with all that is stored."""

    store: Store
    pool: Callable[[], Executor]
    interrupts: Interrupts
    work: Path | None
    seen: Callable[[Outcomes], None]
    tick: Callable[[int], None]


class Gate:
    def __init__(self, project: Project, bench: Bench, outcomes: Outcomes, budget: int) -> None:
        self._project, self._bench = project, bench
        self._budget, self._spent = budget, int(outcomes.charged.sum())
        self._waiting: deque[Order] = deque()
        self._running: dict[int, Order] = {}
        self._jobs = 0
        self._outcomes: dict[int, tuple[Floats, Floats]] = {}
        self._unjudged: deque[int] = deque()
        self._streak, self._spelling = (
            Streak(outcomes, project.spec.run.max_failures),
            Spelling(project, outcomes.history),
        )
        self._last_failure: Evaluation | None = None
        self._misspelt: InputError | None = None
        self._broken = False
        self._sweeper = bench.work and Sweeper(bench.work, project.source.keep, len(project.spec.objectives))

    @property
    def room(self) -> int:
        """The budget that no order has claimed yet."""
        claimed = sum(not order.repeat for orders in (self._waiting, self._running.values()) for order in orders)
        return self._budget - self._spent - claimed

    def enqueue(self, orders: Sequence[Order]) -> None:
        self._waiting.extend(orders)
        self._unjudged.extend(order.number for order in orders if not order.repeat)

    def recall(self, number: int, x: Floats, y: Floats) -> None:
        """Take an outcome that an earlier solve stored."""
        self._outcomes[number] = x, y

    def finish(self, numbers: Sequence[int]) -> tuple[Floats, Floats] | None:
        """The positions and outcomes of these evaluations, or None if the budget or an interrupt comes first.

        Later orders keep the workers busy meanwhile.
        """
        missing = deque(numbers)
        while True:
            while missing and missing[0] in self._outcomes:
                missing.popleft()
            if not missing and not self._trouble:
                x, y = zip(*[self._outcomes.pop(number) for number in numbers])
                return np.array(x), np.array(y)
            self._dispatch()
            if self._jobs:
                self._collect()
            else:
                self._raise_trouble()
                return None
            if self._bench.interrupts.urgent:
                self._raise_trouble()
                return None
            self._bench.tick(len(self._running))

    def drain(self) -> None:
        """Evaluate every order that the budget allows."""
        self.finish([-1])

    def _collect(self) -> None:
        interrupts = self._bench.interrupts
        for job, replies in self._bench.pool().finished(0.0 if interrupts.urgent else _PATIENCE):
            # A batch system sends its SIGTERM to the simulator too, and that failure is not the design's.
            if replies[0].status == "ok" or not interrupts.urgent:
                self._receive(job, replies)

    def _dispatch(self) -> None:
        while self._waiting and not self._bench.interrupts.asked and not self._trouble:
            room = self._budget - self._spent - sum(not order.repeat for order in self._running.values())
            if room <= 0 and not self._waiting[0].repeat:
                return
            pool = self._bench.pool()
            if self._jobs >= pool.size:
                return
            orders = [self._waiting.popleft()]
            if self._project.source.vectorized and not orders[0].alone:
                share = math.ceil(min(room, len(self._waiting) + 1) / (pool.size - self._jobs))
                while self._waiting and len(orders) < min(share, _LARGEST_JOB) and not self._waiting[0].alone:
                    orders.append(self._waiting.popleft())
            self._running.update((order.number, order) for order in orders)
            self._jobs += 1
            pool.submit(job_for(self._project, [o.number for o in orders], [o.values for o in orders]))

    def _receive(self, job: Job, replies: list[Reply]) -> None:
        self._jobs -= 1
        orders = [self._running.pop(number) for number in job.numbers]
        if len(orders) > 1 and replies[0].status != "ok":
            self._again(orders, 0)
            return
        spec = self._project.spec
        names = tuple(spec.variables)
        records = [
            Record(
                o.number,
                r.status,
                o.source,
                r.seconds,
                r.message,
                spec.run.timeout or 0.0,
                False,
                names,
                o.values,
                r.outputs,
            )
            for o, r in zip(orders, replies)
        ]
        batch = Records.of(records)
        outcomes = outcomes_of(spec, batch)
        try:
            self._spelling.check(outcomes.history)
        except InputError as error:
            self._misspelt = error
        final = outcomes.ok | np.array([order.attempts >= spec.run.retries for order in orders]) | self._trouble
        if not final.all():
            self._again([order for order, done in zip(orders, final) if not done], 1)
            orders, records = list(compress(orders, final)), list(compress(records, final))
            outcomes = outcomes_of(spec, batch := Records.of(records))
        if records:
            self._bench.store.save(records)
            self._bench.store.remember(batch)
            self._spent += sum(not order.repeat for order in orders)
            self._account(outcomes)

    def _again(self, orders: list[Order], attempts: int) -> None:
        for order in reversed(orders):
            order.attempts, order.alone = order.attempts + attempts, True
            self._waiting.appendleft(order)

    def _account(self, outcomes: Outcomes) -> None:
        self._outcomes.update(zip(outcomes.numbers.tolist(), zip(outcomes.x, outcomes.y)))
        self._bench.seen(outcomes)
        if self._sweeper:
            self._sweeper.add(outcomes)
        if not outcomes.ok.all():
            self._last_failure = outcomes.history[int(np.flatnonzero(~outcomes.ok)[-1])]
        if outcomes.ok.all() and outcomes.numbers.tolist() == list(self._unjudged) and not self._broken:
            self._streak.add(self._unjudged[-1], True)
            self._unjudged.clear()
        while self._unjudged and not self._broken and (outcome := self._outcomes.get(self._unjudged[0])):
            self._streak.add(self._unjudged.popleft(), not math.isnan(outcome[1][0]))
            # A vectorized call's results come together, and a streak that has already ended in them stops nothing.
            last = len(outcomes.numbers) == 1 or not self._unjudged or self._unjudged[0] not in self._outcomes
            self._broken = self._streak.too_long and last

    @property
    def _trouble(self) -> bool:
        """Whether the run must stop, once the evaluations that are running have been stored."""
        return self._broken or self._misspelt is not None

    def _raise_trouble(self) -> None:
        if self._misspelt:
            raise self._misspelt
        if self._broken and self._last_failure:
            late = [n for n in self._unjudged if n in self._outcomes and math.isnan(self._outcomes[n][1][0])]
            numbers = sorted({*self._streak.numbers, *late})
            self._bench.store.excuse(numbers, checkpoint=None)
            raise streak_error(len(numbers), self._last_failure, self._bench.work)
