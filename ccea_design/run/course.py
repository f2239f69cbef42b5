"""A search under way: the designs asked for and not yet told, and the checkpoint from which it can be resumed."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np

from ccea_design import __version__
from ccea_design.analysis.outcomes import Outcomes
from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.run.gate import Gate, Order
from ccea_design.run.screening import Screening, build_task
from ccea_design.search.classic.method import Classic, ClassicSettings
from ccea_design.search.task import NOTE_WIDTH, Proposals, Search, Task
from ccea_design.store.database import Store
from ccea_design.store.records import packed_rows, to_rows

# Rounds in which the search proposes nothing new, before designs are looked for at random, and before giving up.
_DRY_ROUNDS, _HOPELESS_ROUNDS = 3, 200
_SURVEY_CELLS = 2_000_000
_SCRATCH_BYTES = 2**24


class Course:
    """Resuming repeats everything since the checkpoint, exactly, so a killed design gets its number again.

    A solve's first checkpoint is written at once, as its settings may be new. Later ones go with the next outcome.
    """

    def __init__(self, spec: Spec, store: Store, gate: Gate, outcomes: Outcomes, first_number: int) -> None:
        _keep_scratch_memory()
        self._spec, self._store, self._gate = spec, store, gate
        self._task = task = build_task(spec)
        self._signature = _signature(spec)
        saved = store.get("checkpoint")
        saved = saved if saved and saved.get("signature") == self._signature else {}

        self.numbers: list[int] = saved.get("numbers", [])
        count, queued = len(self.numbers), np.isin(outcomes.numbers, self.numbers)
        self._queue = Proposals(
            np.array((saved and store.get("queue")) or outcomes.x[queued], dtype=float).reshape(
                count, task.space.dimensions
            ),
            np.array(saved.get("notes", []), dtype=float).reshape(count, NOTE_WIDTH),
        )
        repeats = saved.get("batch") == task.batch
        self._next = max(
            [store.last_number() + 1 if repeats else first_number, *(number + 1 for number in self.numbers)]
        )
        self._anchored = False
        self._rng = np.random.default_rng([spec.search.seed, len(outcomes.x)])
        if saved:
            self._rng.bit_generator.state = saved["random"]

        told = outcomes.applies & ~outcomes.excused & ~queued
        self._search = _method(spec, task, self._rng, outcomes.x[told], outcomes.y[told], saved.get("state"))
        paid = outcomes.applies & outcomes.charged & ~queued
        tried = np.vstack([outcomes.x[told | paid], spec.encode(spec.decode(self._queue.x), count)])
        self._screening = Screening(spec, task, tried, store.get("refused", []))
        for row in np.flatnonzero(queued):
            gate.recall(int(outcomes.numbers[row]), outcomes.x[row], outcomes.y[row])
        stored = set(outcomes.numbers[queued].tolist())
        gate.enqueue([order for order in self._orders(self.numbers, self._queue.x) if order.number not in stored])

    @property
    def converged(self) -> bool:
        return self._search.converged

    @property
    def overlap(self) -> int:
        """How many designs may still run when the next are asked for, so that uneven run times idle few workers."""
        return self._task.batch // 2 if self._spec.search.method == "guided" else 0

    @property
    def exhausted(self) -> bool:
        return len(self._screening) >= self._task.space.size

    def ask(self) -> bool:
        """Queue more designs at the gate. False if no untried design can be found."""
        space = self._task.space
        if space.size == 1:
            only = Proposals.unasked(space.survey(self._rng, 1))
            if admitted := len(self._screening.review(only.x).admitted):
                self._enqueue(only)
            self._stage_refused()
            return bool(admitted)
        for dry in range(1, _HOPELESS_ROUNDS + 1):
            proposals = self._search.ask(self._queue.x)
            verdict = self._screening.review(proposals.x)
            if len(verdict.refused):
                self._search.refuse(proposals[verdict.refused], verdict.y)
            if not len(verdict.admitted) and dry % 50 == _DRY_ROUNDS:
                most = min(50_000, _SURVEY_CELLS // space.dimensions)
                proposals = Proposals.unasked(space.survey(self._rng, most))
                verdict = self._screening.review(proposals.x, max(self._task.batch, len(self._screening) // 20))
                if not len(verdict.admitted) and space.size <= most:
                    break
            if len(verdict.admitted):
                self._enqueue(proposals[verdict.admitted])
                return True
        self._stage_refused()
        return False

    def tell(self, x: Floats, y: Floats) -> None:
        """The outcomes of the first designs of the queue."""
        self._search.tell(Proposals(x, self._queue.notes[: len(x)]), y)
        self._queue, self.numbers = self._queue[len(x) :], self.numbers[len(x) :]

    def _enqueue(self, proposals: Proposals) -> None:
        numbers = list(range(self._next, self._next + len(proposals)))
        self._next += len(proposals)
        self._queue, self.numbers = self._queue + proposals, self.numbers + numbers
        self._gate.enqueue(self._orders(numbers, proposals.x))
        self._stage_refused()
        self._store.stage_queue(self.numbers, self._queue.x)
        self._store.stage(
            checkpoint={
                "signature": self._signature,
                "batch": self._task.batch,
                "numbers": self.numbers,
                "notes": self._queue.notes.ravel().tolist(),
                "random": self._rng.bit_generator.state,
                "state": self._search.state(),
            },
        )
        if not self._anchored:
            self._store.save()
            self._anchored = True

    def _stage_refused(self) -> None:
        if len(closest := self._screening.closest_refused):
            self._store.stage(
                refused=[dict(zip(self._spec.variables, row)) for row in to_rows(self._spec.decode(closest))]
            )

    def _orders(self, numbers: list[int], x: Floats) -> list[Order]:
        return list(map(Order, numbers, packed_rows(self._spec.decode(x))))


def _keep_scratch_memory() -> None:
    """Once glibc has freed a block, it keeps twice as much for reuse: see M_MMAP_THRESHOLD in mallopt(3).

    Otherwise each round returns its temporary arrays to the system, and pays for fresh pages in the next.
    """
    np.empty(_SCRATCH_BYTES, dtype=np.uint8)


def _method(
    spec: Spec, task: Task, rng: np.random.Generator, x: Floats, y: Floats, state: dict[str, Any] | None
) -> Search:
    if spec.search.method == "guided":
        from ccea_design.search.guided.method import Guided  # with SciPy's optimisers, a slow import

        return Guided(task, rng, x, y, state)
    return Classic(task, rng, x, y, state, ClassicSettings(**spec.search.classic.model_dump()))


def _signature(spec: Spec) -> str:
    """Of all that a checkpoint depends on. When it differs, the search starts anew from the stored evaluations."""
    tables = {
        section: [
            (name, {key: value for key, value in entry.items() if key != "unit"})
            for name, entry in spec.tables[section].items()
        ]
        for section in ("variables", "objectives", "constraints")
    }
    search = spec.search.model_dump(include={"seed", "designs", "method", "classic"})
    parts = [__version__, tables, spec.tables["formulas"], spec.tables["regions"], search]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
