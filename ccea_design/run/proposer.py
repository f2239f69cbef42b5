"""A search method with what it needs to propose untried designs. It touches no file, so any thread may run it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ccea_design.analysis.output_formulas import design_outputs
from ccea_design.arrays import Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.results import Stop
from ccea_design.run.checkpoint import Checkpoint, ToldSoFar, signature
from ccea_design.run.checks.sensitivities import for_search
from ccea_design.run.screening import Screening, build_task
from ccea_design.search.classic.method import Classic, ClassicSettings
from ccea_design.search.task import NOTE_WIDTH, Proposals, Search
from ccea_design.states import DesignSource
from ccea_design.store.records import Design, packed_rows, to_rows
from ccea_design.surrogate.quantities import DesignOutputs

# Rounds in which the search proposes nothing new, before designs are looked for at random, and before giving up.
_DRY_ROUNDS, _HOPELESS_ROUNDS, _SURVEY_EVERY = 3, 200, 50
# With no design at all yet, each guided round is a whole search for an allowed one, so a few of them settle it.
_HOPELESS_OPENINGS = 8
_SURVEY_DESIGNS, _SURVEY_CELLS = 50_000, 2_000_000
_SCRATCH_BYTES = 2**24
_NO_NOTE = np.full(NOTE_WIDTH, np.nan)


class Observation(NamedTuple):
    """One row of `Outcomes`."""

    x: Floats
    y: Floats
    outputs: DesignOutputs | None


def observations(spec: Spec, outcomes: Outcomes, rows: Ints) -> dict[int, Observation]:
    columns = outcomes.x[rows], outcomes.y[rows], design_outputs(spec, outcomes.outputs, rows.tolist())
    return dict(zip(outcomes.numbers[rows].tolist(), map(Observation, *columns)))


@dataclass(frozen=True)
class Round:
    """New designs with the checkpoint that has them, or else why there are none. `refused` is for `Screening`.

    `settled` and `expected_gain` are the search's `converged` and `expected_gain` after it.
    """

    designs: list[Design] = field(default_factory=list)
    checkpoint: Checkpoint | None = None
    refused: list[dict[str, Any]] = field(default_factory=list)
    stop: Stop | None = None
    settled: bool = False
    expected_gain: float | None = None


class Proposer:
    """`pending` has the position of each design that is not finished. `saved` must still hold."""

    def __init__(
        self,
        spec: Spec,
        outcomes: Outcomes,
        pending: Mapping[int, Floats],
        saved: Checkpoint | None,
        refused: list[dict[str, Any]],
    ) -> None:
        _keep_scratch_memory()
        self._spec, self._task, self._signature = spec, build_task(spec, for_search(outcomes)), signature(spec)
        self._rng = np.random.default_rng([spec.search.seed, len(outcomes.x)])
        rows = saved.told_rows(outcomes) if saved else np.flatnonzero(outcomes.informative)
        self._told = ToldSoFar()
        self._told.add(outcomes.numbers[rows].tolist(), outcomes.x[rows], outcomes.y[rows])
        notes = dict(zip(saved.untold, np.reshape(saved.notes, (-1, NOTE_WIDTH)))) if saved else {}
        if saved:
            self._rng.bit_generator.state = saved.random
        later = np.setdiff1d(np.flatnonzero(outcomes.informative), rows)
        positions = {**pending, **dict(zip(outcomes.numbers[later].tolist(), outcomes.x[later]))}
        # The designs that the search has yet to hear of, oldest first: their positions and notes.
        self.untold = {number: (positions[number], notes.get(number, _NO_NOTE)) for number in sorted(positions)}
        self._search = self._started(list(observations(spec, outcomes, rows).values()), saved.state if saved else None)
        tried = np.vstack([outcomes.x[outcomes.applies & (outcomes.state != State.EXCUSED)], *pending.values()])
        self._screening = Screening(spec, self._task, tried, refused)

    @property
    def converged(self) -> bool:
        return self._search.converged

    @property
    def exhausted(self) -> bool:
        return len(self._screening) >= self._task.space.size

    @property
    def expected_gain(self) -> float | None:
        return self._search.expected_gain

    def tell(self, results: Mapping[int, Observation]) -> None:
        if not results:
            return
        seen, notes = list(results.values()), np.array([self.untold.pop(number)[1] for number in results])
        x, y = self._stacked(seen)
        self._told.add(list(results), x, y)
        self._search.tell(Proposals(x, notes), self._for_search(x, y), [row.outputs for row in seen])

    def propose(self, first_number: int, count: int | None) -> Round:
        """Without `count`, as many as the method likes."""
        found = self._untried(count)
        closest = self._screening.closest_refused
        refused = [dict(zip(self._spec.variables, row)) for row in to_rows(self._spec.decode(closest))]
        if isinstance(found, Stop):
            return Round(refused=refused, stop=found)
        numbers, values = range(first_number, first_number + len(found)), self._spec.decode(found.x)
        self.untold.update(zip(numbers, zip(self._spec.encode(values, len(found)), found.notes)))
        checkpoint = Checkpoint(
            signature=self._signature,
            told=[list(span) for span in self._told.spans],  # the last span goes on growing
            digest=self._told.digest,
            untold=list(self.untold),
            notes=np.ravel([note for _, note in self.untold.values()]).tolist(),
            random=dict(self._rng.bit_generator.state),
            state=self._search.state(),
        )
        names = tuple(values)
        return Round(
            [Design(n, DesignSource.SEARCH, names, row) for n, row in zip(numbers, packed_rows(values))],
            checkpoint,
            refused,
        )

    def _untried(self, count: int | None) -> Proposals | Stop:
        space, screening = self._task.space, self._screening
        if space.size == 1:
            only = Proposals.unasked(space.survey(self._rng, 1))
            return only if len(screening.review(only.x).admitted) else Stop.EXHAUSTED
        pending = np.reshape([x for x, _ in self.untold.values()], (-1, space.dimensions))
        from_scratch = self._spec.search.method == "guided" and not len(screening)
        for dry in range(1, (_HOPELESS_OPENINGS if from_scratch else _HOPELESS_ROUNDS) + 1):
            proposals = self._search.ask(pending, count)
            verdict = screening.review(proposals.x)
            if len(verdict.refused):
                self._search.refuse(proposals[verdict.refused], verdict.y)
            if not len(verdict.admitted) and dry % _SURVEY_EVERY == _DRY_ROUNDS:
                most = min(_SURVEY_DESIGNS, _SURVEY_CELLS // space.dimensions)
                proposals = Proposals.unasked(space.survey(self._rng, most))
                verdict = screening.review(proposals.x, count or max(self._task.batch, len(screening) // 20))
                if not len(verdict.admitted) and space.size <= most:
                    return Stop.EXHAUSTED
            if len(verdict.admitted):
                return proposals[verdict.admitted]
        return Stop.STALLED

    def _started(self, seen: list[Observation], state: dict[str, Any] | None) -> Search:
        x, y = self._stacked(seen)
        if self._spec.search.method == "guided":
            from ccea_design.search.guided.method import Guided  # with SciPy's optimisers, a slow import

            return Guided(self._task, self._rng, x, self._for_search(x, y), state, [row.outputs for row in seen])
        settings = ClassicSettings(**self._spec.search.classic.model_dump())
        return Classic(self._task, self._rng, x, self._for_search(x, y), state, settings)

    def _stacked(self, seen: Sequence[Observation]) -> tuple[Floats, Floats]:
        x = np.array([row.x for row in seen]).reshape(len(seen), self._task.space.dimensions)
        return x, np.array([row.y for row in seen]).reshape(len(seen), len(self._spec.quantities))

    def _for_search(self, x: Floats, y: Floats) -> Floats:
        """With the exact constraints at their worst within the tolerances."""
        if self._spec.tolerances and len(x):
            return np.where(self._task.exact & np.isfinite(y), self._task.compute(x), y)
        return y


def _keep_scratch_memory() -> None:
    """Once glibc has freed a block, it keeps twice as much for reuse: see M_MMAP_THRESHOLD in mallopt(3).

    Otherwise each round returns its temporary arrays to the system, and pays for fresh pages in the next.
    """
    np.empty(_SCRATCH_BYTES, dtype=np.uint8)
