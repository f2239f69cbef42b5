"""A search method with what it needs to propose untried designs. It touches no file, so any thread may run it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.results import Stop
from ccea_design.run.budget import Budget
from ccea_design.run.checkpoint import Checkpoint, ToldSoFar, signature
from ccea_design.run.checks.sensitivities import for_search
from ccea_design.run.coarse_proposer import CoarseProposer
from ccea_design.run.observations import Observation, as_results, observations, within_tolerances
from ccea_design.run.screening import Screening, build_task
from ccea_design.run.similar import Similar, results_of
from ccea_design.run.skipping import Allowance
from ccea_design.search.classic.method import Classic, ClassicSettings
from ccea_design.search.task import NOTE_WIDTH, Proposals, Results, Search
from ccea_design.states import DesignSource
from ccea_design.store.records import Design, packed_rows, to_rows

if TYPE_CHECKING:
    from ccea_design.search.guided.transfer import Transfer

# Rounds in which the search proposes nothing new, before designs are looked for at random, and before giving up.
_DRY_ROUNDS, _HOPELESS_ROUNDS, _SURVEY_EVERY = 3, 200, 50
# With no design at all yet, each guided round is a whole search for an allowed one, so a few of them settle it.
_HOPELESS_OPENINGS = 8
_SURVEY_DESIGNS, _SURVEY_CELLS = 50_000, 2_000_000
_SCRATCH_BYTES = 2**24
_NO_NOTE = np.full(NOTE_WIDTH, np.nan)


@dataclass(frozen=True)
class Round:
    """New designs with the checkpoint that has them, or else why there are none. `refused` is for `Screening`.

    `settled` is the search's `converged` after it. `expected_gain` and `looking_elsewhere` are the search's too.
    """

    designs: list[Design] = field(default_factory=list)
    checkpoint: Checkpoint | None = None
    refused: list[dict[str, Any]] = field(default_factory=list)
    stop: Stop | None = None
    settled: bool = False
    expected_gain: float | None = None
    looking_elsewhere: bool = False


class Proposer:
    """`pending` has the position of each design that is not finished. `saved` must still hold.

    `untold` has the designs that the search has yet to hear of, oldest first, with their positions and notes.
    `coarse` has those of them that are coarse designs.
    """

    def __init__(
        self,
        spec: Spec,
        outcomes: Outcomes,
        pending: Mapping[int, Floats],
        saved: Checkpoint | None,
        refused: list[dict[str, Any]],
        similar: Similar,
        allowance: Allowance | None = None,
    ) -> None:
        _keep_scratch_memory()
        self._spec, self._task, self._signature = spec, build_task(spec, for_search(outcomes)), signature(spec)
        self._rng = np.random.default_rng([spec.search.seed, len(outcomes.x)])
        rows = saved.told_rows(outcomes) if saved else np.flatnonzero(outcomes.informative)
        self._told = ToldSoFar()
        self._told.add(outcomes.numbers[rows].tolist(), outcomes.x[rows], outcomes.learnt[rows])
        if saved:
            self._rng.bit_generator.state = saved.random
        stored = outcomes.ledger.simulations
        self._coarse = CoarseProposer(spec, self._task, similar, stored, saved.coarse if saved else [])
        self.coarse = self._coarse.untold
        later = np.setdiff1d(np.flatnonzero(outcomes.informative), rows)
        positions = {**pending, **dict(zip(outcomes.numbers[later].tolist(), outcomes.x[later]))}
        positions |= dict(zip(self.coarse, self._coarse.positions(list(self.coarse.values()))))
        notes = dict(zip(saved.untold, np.reshape(saved.notes, (-1, NOTE_WIDTH)))) if saved else {}
        order = [number for number in dict.fromkeys([*notes, *sorted(positions)]) if number in positions]
        self.untold = {number: (positions[number], notes.get(number, _NO_NOTE)) for number in order}
        self._similar, self._allowance, self._count = similar, allowance, len(outcomes.numbers) + len(pending)
        self._transfer: Transfer | None = None
        self._objectives: dict[int, Floats] = {}
        told = self._results(list(observations(spec, outcomes, rows).values()))
        self._keep_objectives(outcomes.numbers[rows].tolist(), told)
        self._search = self._started(told, saved.state if saved else None)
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
        notes = {number: self.untold.pop(number)[1] for number in results}
        if coarsely := [results[number] for number in results if self.coarse.pop(number, None)]:
            assert self._transfer
            self._transfer.tell_coarse(self._results(coarsely))
        if numbers := [number for number in results if number > 0]:
            seen = [results[number] for number in numbers]
            told = self._results(seen)
            self._told.add(numbers, told.x, np.array([row.y for row in seen]))
            self._search.tell(Proposals(told.x, np.array([notes[number] for number in numbers])), told.y, told.outputs)
            self._keep_objectives(numbers, told)

    def propose(self, first_number: int, first_coarse: int, count: int | None, budget: Budget | None) -> Round:
        """Without `count`, as many as the method likes. Without a `budget`, none is coarse, and nothing bounds them."""
        if not (most := self._most_designs(budget)):
            return Round(stop=Stop.BUDGET)
        transfer = self._transfer
        if (
            transfer
            and budget
            and (designs := self._coarse.propose(transfer, first_coarse, budget, self._most_designs))
        ):
            self.untold |= {one.number: (x, _NO_NOTE) for one, x in zip(designs, self._coarse.positions(designs))}
            return Round(designs, self._checkpoint())
        found = self._untried(count, None if most == np.inf else int(most))
        closest = self._screening.closest_refused
        refused = [dict(zip(self._spec.variables, row)) for row in to_rows(self._spec.decode(closest))]
        if isinstance(found, Stop):
            return Round(refused=refused, stop=found)
        numbers, values = range(first_number, first_number + len(found)), self._spec.decode(found.x)
        self.untold.update(zip(numbers, zip(self._spec.encode(values, len(found)), found.notes)))
        self._count += len(found)
        designs = [Design(n, DesignSource.SEARCH, tuple(values), row) for n, row in zip(numbers, packed_rows(values))]
        return Round(designs, self._checkpoint(), refused, looking_elsewhere=self._search.looking_elsewhere)

    def _checkpoint(self) -> Checkpoint:
        return Checkpoint(
            signature=self._signature,
            told=[list(span) for span in self._told.spans],  # the last span goes on growing
            digest=self._told.digest,
            similar=self._similar.digest,
            untold=list(self.untold),
            notes=np.ravel([note for _, note in self.untold.values()]).tolist(),
            coarse=[(number, list(design.values)) for number, design in self.coarse.items()],
            random=dict(self._rng.bit_generator.state),
            state=self._search.state(),
        )

    def _most_designs(self, budget: Budget | None) -> float:
        if not (self._allowance and budget):
            return np.inf
        f = np.reshape(list(self._objectives.values()), (-1, self._task.objectives))
        untold = len(self.untold) - len(self.coarse)
        return self._allowance.designs(budget, np.array(list(self._objectives)), f, untold, self._count)

    def _untried(self, count: int | None, most: int | None) -> Proposals | Stop:
        space, screening = self._task.space, self._screening
        if space.size == 1:
            only = Proposals.unasked(space.survey(self._rng, 1))
            return only if len(screening.review(only.x).admitted) else Stop.EXHAUSTED
        pending = np.reshape([x for number, (x, _) in self.untold.items() if number > 0], (-1, space.dimensions))
        from_scratch = self._spec.search.method == "guided" and not len(screening)
        for dry in range(1, (_HOPELESS_OPENINGS if from_scratch else _HOPELESS_ROUNDS) + 1):
            proposals = self._search.ask(pending, count)
            verdict = screening.review(proposals.x, most)
            if len(verdict.refused):
                self._search.refuse(proposals[verdict.refused], verdict.y)
            if not len(verdict.admitted) and dry % _SURVEY_EVERY == _DRY_ROUNDS:
                surveyed = min(_SURVEY_DESIGNS, _SURVEY_CELLS // space.dimensions)
                proposals = Proposals.unasked(space.survey(self._rng, surveyed))
                wanted = count or max(self._task.batch, len(screening) // 20)
                verdict = screening.review(proposals.x, min(wanted, most or wanted))
                if not len(verdict.admitted) and space.size <= surveyed:
                    return Stop.EXHAUSTED
            if len(verdict.admitted):
                return proposals[verdict.admitted]
        return Stop.STALLED

    def _started(self, own: Results, state: dict[str, Any] | None) -> Search:
        task, rng = self._task, self._rng
        if self._spec.search.method != "guided":
            settings = ClassicSettings(**self._spec.search.classic.model_dump())
            return Classic(task, rng, own.x, own.y, state, settings)
        from ccea_design.search.guided.transfer import Transfer  # with SciPy's optimisers, a slow import
        from ccea_design.search.guided.valleys import Valleys

        def plain(own: Results, state: dict[str, Any] | None) -> Search:
            return Valleys(task, rng, own.x, own.y, state, own.outputs, self._spec.search.stop == "budget")

        if not (levels := self._similar.levels(without=self.coarse)):
            return plain(own, state)
        similar = [within_tolerances(self._spec, task, results_of(self._spec, level)) for level in levels]
        self._transfer = Transfer(task, rng, plain, own, similar, self._similar.coarse_cost, state)
        return self._transfer

    def _results(self, seen: Sequence[Observation]) -> Results:
        return within_tolerances(self._spec, self._task, as_results(self._spec, seen))

    def _keep_objectives(self, numbers: Sequence[int], told: Results) -> None:
        """The allowance needs those of the feasible designs."""
        if self._allowance:
            f = np.where(self._task.feasible(told.y)[:, None], told.y[:, : self._task.objectives], np.nan)
            self._objectives.update(zip(numbers, f))


def _keep_scratch_memory() -> None:
    """Once glibc has freed a block, it keeps twice as much for reuse: see M_MMAP_THRESHOLD in mallopt(3).

    Otherwise each round returns its temporary arrays to the system, and pays for fresh pages in the next.
    """
    np.empty(_SCRATCH_BYTES, dtype=np.uint8)
