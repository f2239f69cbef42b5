"""The one place where simulations are started. It keeps to the budget, retries, and stores each result as it comes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from itertools import groupby

from ccea_design.evaluation import merging
from ccea_design.evaluation.judge import outcomes_of
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.executors.base import Executor
from ccea_design.interrupts import Interrupts
from ccea_design.run.planning import Order
from ccea_design.run.run import OpenRun
from ccea_design.run.solve.work_folders import work_name
from ccea_design.simulators.base import Job, Reply
from ccea_design.simulators.project import job_for
from ccea_design.store.records import ONLY, Simulation, Simulations, Stage

_LARGEST_JOB = 5000


class Dispatcher:
    """`executor` is called when the first simulation must run, and `seen` with every evaluation that is stored.

    Nothing is started while `halted` says so.
    """

    def __init__(
        self,
        run: OpenRun,
        executor: Callable[[], Executor],
        interrupts: Interrupts,
        halted: Callable[[], bool],
        seen: Callable[[Outcomes], None],
    ) -> None:
        self._run, self._executor, self._interrupts, self._halted, self._seen = run, executor, interrupts, halted, seen
        self._waiting: deque[Order] = deque()
        self._running: dict[Job, list[Order]] = {}
        self._claimed = 0
        self.count, self.seconds = 0, 0.0  # of the simulations that have ended

    @property
    def running(self) -> int:
        return sum(map(len, self._running.values()))

    @property
    def outstanding(self) -> int:
        return len(self._waiting) + self.running

    def room(self, budget: int) -> int:
        """The simulations of this budget that no order has claimed yet."""
        return budget - self._run.spent - self._claimed

    def enqueue(self, orders: Sequence[Order], budget: int) -> list[Order]:
        """Returns those that the budget allows. An evaluation's cases are taken together or not at all."""
        taken: list[Order] = []
        room = self.room(budget)
        for _, group in groupby(orders, lambda order: (order.design.number, order.slot.purpose, order.slot.repeat)):
            own = list(group)
            cost = sum(not order.paid for order in own)
            if not cost or cost <= room:
                taken += own
                self._claimed += cost
            room -= cost  # also if it is not taken, so that nothing later goes first
        self._waiting.extend(taken)
        return taken

    def withdraw(self) -> None:
        """Start none of the orders that wait. Their designs stay queued in the run."""
        self._claimed -= sum(not order.paid for order in self._waiting)
        self._waiting.clear()

    def step(self, patience: float) -> bool:
        """Start what can start, and store what ends within `patience` seconds. False if nothing runs."""
        self._start()
        if not self._running:
            return False
        answered = []
        for job, replies in self._executor().finished(0.0 if self._interrupts.urgent else patience):
            orders = self._running.pop(job)
            # A batch system sends its SIGTERM to the simulator too, and that failure is not the design's.
            if replies[0].status == "ok" or not self._interrupts.urgent:
                answered += self._final(orders, replies)
        if answered:
            self._claimed -= sum(not order.paid for order, _ in answered)
            self.count += len(answered)
            self.seconds += sum(reply.seconds for _, reply in answered)
            self._seen(self._run.record(answered))
        return True

    def _start(self) -> None:
        while self._waiting and not self._halted() and len(self._running) < (executor := self._executor()).size:
            orders = [self._waiting.popleft()]
            if self._run.project.source.vectorized and not orders[0].alone:
                share = math.ceil((len(self._waiting) + 1) / (executor.size - len(self._running)))
                while self._waiting and len(orders) < min(share, _LARGEST_JOB) and not self._waiting[0].alone:
                    orders.append(self._waiting.popleft())
            folder = work_name(orders[0].design.number, orders[0].slot)
            job = job_for(self._run.project, [(order.design, order.slot) for order in orders], folder)
            self._running[job] = orders
            executor.submit(job)

    def _final(self, orders: list[Order], replies: list[Reply]) -> list[tuple[Order, Reply]]:
        """The others are run again: each alone after a vectorized call that failed, and as often as `retries` says."""
        if len(orders) > 1 and replies[0].status != "ok":
            self._again(orders, 0)
            return []
        answered, retries = list(zip(orders, replies)), self._run.spec.run.retries
        if not retries:
            return answered
        final = [order.attempts >= retries or self._is_usable(order, reply) for order, reply in answered]
        self._again([order for order, done in zip(orders, final) if not done], 1)
        return [pair for pair, done in zip(answered, final) if done]

    def _is_usable(self, order: Order, reply: Reply) -> bool:
        record = Simulation(order.design._replace(stage=Stage.FINISHED), reply.outputs, reply.status, slot=order.slot)
        if order.slot.case:
            return merging.is_usable(self._run.spec, record)
        return bool(outcomes_of(self._run.spec, Simulations.of([record._replace(slot=ONLY)])).ok[0])

    def _again(self, orders: list[Order], attempts: int) -> None:
        for order in reversed(orders):
            order.attempts, order.alone = order.attempts + attempts, True
            self._waiting.appendleft(order)
