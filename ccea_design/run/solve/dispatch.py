"""The one place where simulations are started. It keeps to the budget, retries, and stores each result as it comes."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence

from ccea_design.evaluation.answers import is_usable
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.executors.base import Executor
from ccea_design.interrupts import Interrupts
from ccea_design.run import coarse
from ccea_design.run.planning import Request
from ccea_design.run.run import OpenRun
from ccea_design.run.solve.recording import Recorder
from ccea_design.run.solve.work_folders import free_name, work_name
from ccea_design.simulators.base import Job, Reply
from ccea_design.simulators.project import job_for
from ccea_design.states import DesignSource, Status
from ccea_design.store.records import Design, Purpose, Simulation, Slot

_LARGEST_JOB = 5000


class Dispatcher:
    """`executor` is called when the first simulation must run, and `seen` with every evaluation that is stored.

    `seen_coarse` gets the coarse designs instead. Nothing is started while `halted` says so.
    """

    def __init__(
        self,
        run: OpenRun,
        executor: Callable[[], Executor],
        interrupts: Interrupts,
        halted: Callable[[], bool],
        seen: Callable[[Outcomes], None],
        seen_coarse: Callable[[Outcomes], None],
    ) -> None:
        self._run, self._executor, self._interrupts, self._halted, self._seen = run, executor, interrupts, halted, seen
        self._recorder, self._seen_coarse = Recorder(run), seen_coarse
        self._waiting: deque[Request] = deque()
        self._running: dict[Job, list[Request]] = {}
        # By design: how many of its evaluation's simulations wait or run.
        self._unanswered: Counter[int] = Counter()
        # The failed attempts of each simulation that is to run again, which it does alone.
        self._attempts: dict[tuple[int, Slot], int] = {}
        self._moved: dict[int, str] = {}
        self.count, self.seconds = 0, 0.0  # of the simulations that have ended

    @property
    def running(self) -> int:
        return sum(map(len, self._running.values()))

    @property
    def outstanding(self) -> int:
        return len(self._waiting) + self.running

    def prepare(self, designs: Sequence[Design]) -> list[Request]:
        """What pending designs need. One whose simulations the store has already is finished here, at no cost."""
        requests = self._recorder.missing(designs)
        wanting = {request.design.number for request in requests}
        if known := [design for design in designs if design.number not in wanting]:
            self._seen(self._recorder.record([], known, {}))
            self._pass_on_coarse(known)
        return requests

    def enqueue(self, requests: Sequence[Request]) -> list[Request]:
        """Returns those that the budget allows."""
        if not self.outstanding:  # `withdraw` leaves its designs unanswered
            self._unanswered.clear()
        taken = self._run.budget.affordable(requests)
        self._run.budget = self._run.budget.claiming(taken)
        self._unanswered.update(one.design.number for one in taken if one.slot.purpose == Purpose.DESIGN)
        self._waiting.extend(taken)
        return taken

    def withdraw(self) -> set[int]:
        """Start none of the simulations that wait. Returns the numbers of their designs, which stay queued."""
        numbers = {request.design.number for request in self._waiting}
        self._run.budget = self._run.budget.releasing(list(self._waiting))
        self._waiting.clear()
        return numbers

    def step(self, patience: float) -> bool:
        """Start what can start, and store what ends within `patience` seconds. False if nothing runs."""
        self._start()
        if not self._running:
            return False
        answers = []
        for job, replies in self._executor().finished(0.0 if self._interrupts.urgent else patience):
            requests = self._running.pop(job)
            # A batch system sends its SIGTERM to the simulator too, and that failure is not the design's.
            if replies[0].status == Status.OK or not self._interrupts.urgent:
                answers += [(r, reply, job.folder * (r is requests[0])) for r, reply in self._final(requests, replies)]
        if answers:
            self._store(answers)
        return True

    def _store(self, answers: list[tuple[Request, Reply, str]]) -> None:
        requests, ended = [request for request, _, _ in answers], []
        for request in requests:
            if request.slot.purpose == Purpose.DESIGN:
                self._unanswered[request.design.number] -= 1
                if not self._unanswered[request.design.number]:
                    del self._unanswered[request.design.number]
                    ended.append(request.design)
        moved, self._moved = self._moved, {}
        outcomes = self._recorder.record(answers, ended, moved)
        self._run.budget = self._run.budget.paying(requests)
        self.count += len(answers)
        self.seconds += sum(reply.seconds for _, reply, _ in answers)
        self._seen(outcomes)
        self._pass_on_coarse(ended)

    def _pass_on_coarse(self, ended: Sequence[Design]) -> None:
        if designs := [design for design in ended if design.source == DesignSource.COARSE]:
            self._seen_coarse(self._recorder.coarse_outcomes(designs))

    def _start(self) -> None:
        while self._waiting and not self._halted() and len(self._running) < (executor := self._executor()).size:
            requests = [self._waiting.popleft()]
            if self._run.project.source.vectorized and not self._is_repeated(requests[0]):
                share = min(math.ceil((len(self._waiting) + 1) / (executor.size - len(self._running))), _LARGEST_JOB)
                while self._waiting and len(requests) < share and self._may_join(self._waiting[0], requests[0]):
                    requests.append(self._waiting.popleft())
            wanted = [(coarse.as_given(request.design), request.slot) for request in requests]
            job = job_for(self._run.project, wanted, self._folder_for(requests[0]))
            self._running[job] = requests
            executor.submit(job)

    def _folder_for(self, request: Request) -> str:
        """One that no other simulation has. A failure that is run again moves aside, and leaves its place to this."""
        name, number = work_name(request.design.number, request.slot), request.design.number
        owners = {id_: self._moved.get(id_, own) for id_, own in self._run.store.folders(number).items()}
        for earlier in request.replaces:
            if owners.get(earlier.id) == name:
                owners[earlier.id] = self._moved[earlier.id] = self._run.work.move_aside(name)
        return free_name(name, owners.values())

    def _may_join(self, request: Request, first: Request) -> bool:
        """A vectorized call is all coarse or all fine, since a simulator may read a fixed value from one row."""
        return not self._is_repeated(request) and (request.design.number < 0) == (first.design.number < 0)

    def _is_repeated(self, request: Request) -> bool:
        return bool(self._attempts) and (request.design.number, request.slot) in self._attempts

    def _final(self, requests: list[Request], replies: list[Reply]) -> list[tuple[Request, Reply]]:
        """The others are run again: each alone after a vectorized call that failed, and as often as `retries` says."""
        if len(requests) > 1 and replies[0].status != Status.OK:
            self._again([(request, 0) for request in requests])
            return []
        spec, final, again = self._run.spec, [], []
        if not (spec.run.retries or self._attempts):
            return list(zip(requests, replies))
        for request, reply in zip(requests, replies):
            attempts = self._attempts.pop((request.design.number, request.slot), 0)
            simulation = Simulation(request.design, reply.outputs, reply.status, slot=request.slot)
            if attempts >= spec.run.retries or is_usable(spec, simulation):
                final.append((request, reply))
            else:
                again.append((request, attempts + 1))
        self._again(again)
        return final

    def _again(self, requests: list[tuple[Request, int]]) -> None:
        for request, attempts in reversed(requests):
            self._attempts[request.design.number, request.slot] = attempts
            self._waiting.appendleft(request)
