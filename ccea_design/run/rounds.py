"""The search of an open run: restored from its checkpoint, told each result, and asked for a round of designs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ccea_design.blas import ThreadpoolController
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.results import Stop
from ccea_design.run import coarse, similar, skipping
from ccea_design.run.budget import Budget
from ccea_design.run.checkpoint import Checkpoint
from ccea_design.run.fewer_cases import seen_under
from ccea_design.run.observations import Observation, observations
from ccea_design.run.planning import missing
from ccea_design.run.proposer import Proposer, Round
from ccea_design.run.run import OpenRun
from ccea_design.states import DesignSource
from ccea_design.store.records import Design, Stage, variables_of


class Rounds:
    """`settled` and `expected_gain` are the search's verdicts at the last round that was accepted, or None."""

    def __init__(self, run: OpenRun) -> None:
        self._run = run
        self._proposer: Proposer | None = None
        self._revision = run.revision
        self._untold: dict[int, Observation] = {}
        self._has_verdict = False
        self.settled: bool | None = None
        self.expected_gain: float | None = None
        self.looking_elsewhere = False

    def add(self, outcomes: Outcomes, numbers: Sequence[int] | None = None) -> None:
        """Keep evaluations that have just ended, by default all of these, until the search is told of them."""
        if self._proposer:
            spec = self._run.searched
            rows = np.arange(len(outcomes.numbers)) if numbers is None else np.searchsorted(outcomes.numbers, numbers)
            self._untold |= observations(spec, seen_under(spec, outcomes), rows)

    def add_coarse(self, outcomes: Outcomes) -> None:
        """The same for coarse designs, with whatever values they have."""
        if self._proposer:
            with_every_value = replace(outcomes, y=outcomes.so_far)
            self._untold |= observations(self._run.searched, with_every_value, np.arange(len(outcomes.numbers)))

    def queue(self) -> list[int]:
        """The designs that the search has yet to hear of, oldest first, without those that `ask` handed out."""
        untold, pending = self._search().untold, self._run.pending
        return [n for n in untold if n < 0 or self.has_ended(n) or pending[n].stage == Stage.QUEUED]

    def has_ended(self, number: int) -> bool:
        """Of a design in the `queue`."""
        return number in self._untold

    def waiting(self) -> list[Design]:
        """The designs in the `queue` that have not ended."""
        numbers, designs = self.queue(), self._run.pending | self._search().coarse
        return [designs[number] for number in numbers if not self.has_ended(number)]

    def next(
        self, tell: Sequence[int], propose: bool, count: int | None, stop_early: bool, budget: Budget | None = None
    ) -> Callable[[], Round]:
        """The search's work on these finished designs, which any thread may do. Give its round to `accept`."""
        proposer, firsts, threads = self._search(), (self._first_number, self._first_coarse), self._threads
        results = {number: self._untold.pop(number) for number in tell}

        def decide() -> Round:
            if proposer.exhausted:
                return Round(stop=Stop.EXHAUSTED)
            if stop_early and proposer.converged:
                return Round(stop=Stop.CONVERGED)
            return proposer.propose(*firsts, count, budget) if propose else Round(stop=Stop.BUDGET)

        def think() -> Round:
            # One thread, so that the last digits, and with them the run, do not depend on the machine's load.
            with threads.limit(limits=1, user_api="blas"):
                proposer.tell(results)
                return replace(decide(), settled=proposer.converged, expected_gain=proposer.expected_gain)

        return think

    def accept(self, round: Round) -> None:
        """Commit a round's designs together with its checkpoint."""
        run = self._run
        # A search that has only just started again from the stored evaluations cannot tell whether the front moves.
        self._has_verdict = self._has_verdict or bool(round.designs) or round.settled
        self.settled, self.expected_gain = round.settled if self._has_verdict else None, round.expected_gain
        self.looking_elsewhere = round.looking_elsewhere
        if round.refused:
            run.state = replace(run.state, refused=round.refused)
        if round.checkpoint:
            run.state = replace(run.state, checkpoint=vars(round.checkpoint))
            run.store_proposed(fine := [design for design in round.designs if design.source != DesignSource.COARSE])
            self._first_number += len(fine)
            self._first_coarse -= len(round.designs) - len(fine)

    def restore(self) -> None:
        """Build the search again from its checkpoint, so that it learns of simulations that are no evaluations."""
        self._proposer = None

    def hand_out(self, count: int) -> list[Design]:
        """Designs to be made by someone else: the queued ones first. Fewer only if there are no more untried ones."""
        stop = None
        self._search()
        while len(queued := self._unknown()) < count and not stop:
            finished = list(filter(self.has_ended, self.queue()))
            self.accept(round := self.next(finished, True, count - len(queued), stop_early=False)())
            stop = round.stop
        queued.sort(key=lambda design: design.source != DesignSource.BASELINE)
        return [design._replace(stage=Stage.ASKED) for design in queued[:count]]

    def _unknown(self) -> list[Design]:
        """The queued designs. Those whose simulations the store has already are finished first."""
        run = self._run
        wanting = {request.design.number for request in missing(run.outcomes.ledger, run.queued())}
        if known := [design for design in run.queued() if design.number not in wanting]:
            run.store_simulated([], known)
            self.add(run.outcomes, [design.number for design in known])
        return run.queued()

    @cached_property
    def _threads(self) -> ThreadpoolController:
        import scipy.linalg  # noqa: F401  (slow, so it comes late; the controller misses libraries that come later)

        return ThreadpoolController()

    def _search(self) -> Proposer:
        """As the checkpoint left it; or else begun anew from the stored evaluations."""
        if not self._proposer or self._revision != self._run.revision:
            self._proposer, self._revision = self._restored(), self._run.revision
        return self._proposer

    def _restored(self) -> Proposer:
        run = self._run
        spec, stored, plan = run.searched, run.state.checkpoint, run.state.case_plan
        outcomes, cost = seen_under(spec, run.outcomes), coarse.cost(spec, run.state)
        known = similar.gather(spec, outcomes, run.from_other_simulators(), coarse.if_worthwhile(cost))
        saved = Checkpoint(**stored) if stored and stored.keys() == Checkpoint.__dataclass_fields__.keys() else None
        unfinished = {*run.pending, *(design.number for design in run.store.designs(Stage.CANCELLED))}
        if not (saved and saved.holds(spec, outcomes, unfinished, known.digest)):
            run.withdraw(run.queued(DesignSource.SEARCH))
            saved = None
        designs = list(run.pending.values())
        x = spec.encode(variables_of(designs), len(designs))
        pending = {design.number: row for design, row in zip(designs, x) if np.isfinite(row).all()}
        allowance = None
        if run.searched_cases and plan:  # a pause waits for no design that `ask` handed out
            asked = sum(run.pending[number].stage == Stage.ASKED for number in pending)
            allowance = skipping.allowance(spec, run.outcomes, plan._replace(pause=plan.pause + asked))
        with self._threads.limit(limits=1, user_api="blas"):
            proposer = Proposer(spec, outcomes, pending, saved, run.state.refused, known, allowance)
        self._untold = observations(spec, outcomes, np.flatnonzero(np.isin(outcomes.numbers, list(proposer.untold))))
        self._first_number, self._has_verdict = run.next_number(), saved is not None
        self._first_coarse = min([run.next_coarse_number(), *(number - 1 for number in proposer.coarse)])
        return proposer
