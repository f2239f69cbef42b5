"""A search that learns from similar results, and may ask for coarse ones: transfer learning, and two fidelities.

It proposes from corrected models of the similar results for as long as those predict better than the simulator's own.
All other designs come from a plain search, which is told every result of the simulator itself and no other.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.search.frames import Framer
from ccea_design.search.guided import opening, trust_region
from ccea_design.search.guided.acquisition import Acquisition
from ccea_design.search.guided.archive import keys_of
from ccea_design.search.guided.candidates import Breeder
from ccea_design.search.guided.coarse_rounds import CoarseRounds
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.constraints import with_risk
from ccea_design.search.guided.layout import home_axes
from ccea_design.search.guided.levels import Level
from ccea_design.search.guided.portfolio import Portfolio, Source
from ccea_design.search.guided.transfer_models import CorrectionFits, TransferModels, any_usable
from ccea_design.search.projection import projected
from ccea_design.search.task import Outputs, Proposals, Results, Search, Task

# The columns of a note. Here the source is stored as -1 - source, which tells these notes from the plain search's.
_SOURCE, _PREDICTED_GAIN = range(2)


class Transfer:
    """`start_plain` makes the plain search from results and a state. `own` are the simulator's own results.

    With a `coarse_cost`, the first of `similar` is coarse.
    """

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        start_plain: Callable[[Results, dict[str, Any] | None], Search],
        own: Results,
        similar: Sequence[Results],
        coarse_cost: float | None,
        state: dict[str, Any] | None,
    ) -> None:
        self._task, self._rng, self._start_plain = task, rng, start_plain
        # Once the similar results prove misleading: the keys of the designs that the plain search is not told.
        self._misled: list[int] | None = state["misled"] if state else None
        # The keys of the told designs that the corrected models chose.
        self._proposed: list[int] = list(state["proposed"]) if state else []
        self._plain = self._plain_search(own, state and state["plain"])
        self._framers = [Framer(region, home_axes(task, region), task.objectives) for region in task.regions]
        states = state["levels"] if state else [None] * (len(similar) + 1)
        self._own, *self._similar = (Level(task, self._framers, *pair) for pair in zip([own, *similar], states))
        self._fits = CorrectionFits(state and state["fits"])
        self._portfolio = Portfolio(**state["portfolio"]) if state else Portfolio()
        self._coarse: CoarseRounds | None = None
        if coarse_cost:
            self._coarse = CoarseRounds(task, rng, self._similar[0], coarse_cost, state and state["coarse"])

    def state(self) -> dict[str, Any]:
        return {
            "plain": self._plain.state(),
            "levels": [level.state() for level in (self._own, *self._similar)],
            "fits": self._fits.state(),
            "portfolio": asdict(self._portfolio),
            "misled": self._misled,
            "proposed": list(self._proposed),
            "coarse": self._coarse and self._coarse.state(),
        }

    @property
    def converged(self) -> bool:
        return self._plain.converged

    @property
    def expected_gain(self) -> float | None:
        return self._plain.expected_gain

    @property
    def looking_elsewhere(self) -> bool:
        return self._plain.looking_elsewhere

    def tell(self, designs: Proposals, y: Floats, outputs: Outputs = None) -> None:
        own = designs.notes[:, _SOURCE, None] < 0
        self._plain.tell(Proposals(designs.x, np.where(own, np.nan, designs.notes)), y, outputs)
        if self._own.archive.told < CONSTANTS.transfer_designs and self._misled is None:
            self._proposed += keys_of(designs.x[own[:, 0]]).tolist()
            notes = np.where(own, designs.notes, 0.0)
            notes[:, _SOURCE] = np.where(own[:, 0], -1 - notes[:, _SOURCE], Source.VARIATION)
            self._own.archive.add(Proposals(designs.x, notes), y, outputs)

    def tell_coarse(self, results: Results) -> None:
        self._similar[0].archive.add(Proposals.unasked(results.x), results.y, results.outputs)

    def refuse(self, designs: Proposals, y: Floats) -> None:
        self._plain.refuse(designs, y)

    def ask(self, pending: Floats, count: int | None = None) -> Proposals:
        size = count or opening.round_size(self._task, self._own.archive.told)
        batch = self._corrected_designs(pending, size)
        vars(self).pop("_round", None)
        if not len(batch):  # while coarse designs are due, the plain search's first ones are not all asked for at once
            return self._plain.ask(pending, size if self._coarse and self._coarse.are_due and self._helps else count)
        rest = size - len(batch)
        return batch + self._plain.ask(np.vstack([pending, batch.x]), rest) if rest else batch

    def ask_coarse(self, pending: Floats, most: int) -> Floats:
        """Up to `most` designs (n, d) to simulate coarsely beside those `pending`; none if fine ones come next."""
        if not (self._coarse and (count := self._coarse.size(len(pending), most)) and self._helps):
            return pending[:0]
        x = self._coarse.ask(pending, count, lambda: self._round)
        vars(self).pop("_round", None)
        return x

    def _plain_search(self, own: Results, state: dict[str, Any] | None) -> Search:
        rows = np.flatnonzero(~np.isin(keys_of(own.x), self._misled or []))
        outputs = own.outputs and [own.outputs[row] for row in rows.tolist()]
        return self._start_plain(Results(own.x[rows], own.y[rows], outputs), state)

    def _leave_similar(self) -> None:
        """Designs from a misleading model may lie in a poor valley, so an early search starts again without them."""
        archive, self._misled = self._own.archive, []
        if self._proposed and archive.told <= CONSTANTS.restart_openings * opening.size(self._own.trainer.inputs):
            self._misled = self._proposed
            self._plain = self._plain_search(Results(archive.x, archive.raw, list(archive.outputs)), None)

    @property
    def _helps(self) -> bool:
        """False once the own results are many or mostly failures, or the plain search has settled."""
        if self._misled is not None:
            return False
        own = self._own.archive
        mostly_failed = 2 * own.failed.sum() > len(own) + 1
        done = self._plain.looking_elsewhere or self._plain.converged
        return own.told < CONSTANTS.transfer_designs and not mostly_failed and not done

    def _corrected_designs(self, pending: Floats, count: int) -> Proposals:
        """Of `count` designs, the share that the corrected models choose: the best additions to the real front."""
        if not (self._helps and any_usable(self._similar)):
            return Proposals.unasked(pending[:0])
        self._learn()
        if self._round.misleading:
            self._leave_similar()
        exploiting, exploring = self._shares(count)
        if not exploiting + exploring:
            return Proposals.unasked(pending[:0])
        task, rng, pool, layout = self._task, self._rng, self._round.pool, self._round.layout
        models = self._round.models(layout.constraints)
        distrust = max(self._portfolio.distrust, CONSTANTS.similar_distrust)
        own = np.arange(len(self._own.archive))
        found = layout.f[own[layout.violation[own] == 0]]
        if not len(found):  # the similar results know of good designs, so the first need not be merely feasible
            found = np.array([frame.scale.worst + frame.scale.span for frame in layout.frames]).max(axis=0)[None]
        breeder = Breeder(task, rng, pool, layout, models, exploiting, distrust)
        acquisition = Acquisition(rng, layout, breeder, pool.x[own], found)
        chosen = acquisition.exploit(exploiting, pending, distrust)
        sources = [Source.EXPLOIT] * len(chosen)
        chosen += acquisition.explore(exploring, np.vstack([pending, chosen.x]))
        sources += [Source.EXPLORE] * (len(chosen) - len(sources))
        x, predicted = projected(task, chosen.x), models.constraints.worst_terms(chosen.mean)
        gains = trust_region.gain(layout, own, predicted) if len(own) else np.zeros(len(x))
        if self._coarse and len(x):
            self._coarse.earn(x, chosen, self._round)
        return Proposals(x, np.column_stack([-1.0 - np.array(sources), gains, np.zeros(len(x))]))

    def _shares(self, count: int) -> tuple[int, int]:
        """How many designs exploit the corrected models, and how many explore them."""
        task, own = self._task, self._own
        corrected = {correction.quantity.column for correction in self._round.corrections}
        if not corrected or not all(q.column in corrected or own.knows(q.column) for q in task.quantities):
            return 0, 0
        if own.archive.told < opening.size(own.trainer.inputs):
            return count, 0
        wanted = self._rng.multinomial(count, self._portfolio.shares(rough=False, feasible=True))
        exploiting, exploring = self._rng.binomial(wanted[: Source.VARIATION], CONSTANTS.transfer_share).tolist()
        return exploiting, exploring

    def _learn(self) -> None:
        """Reward this search's sources and the plain one by the new outcomes."""
        archive, layout = self._own.archive, self._round.layout
        sources = archive.notes[:, _SOURCE]
        new, known = np.flatnonzero(np.isfinite(sources)), np.flatnonzero(np.isnan(sources))
        if len(new) and len(known):
            exploited = new[sources[new] == Source.EXPLOIT]
            actual = trust_region.gain(layout, known, with_risk(layout.y[exploited]))
            came_true = trust_region.came_true(actual, archive.notes[exploited, _PREDICTED_GAIN])
            self._portfolio.learn(sources[new], layout.gains(known, new), came_true)
        archive.notes[:] = np.nan

    @cached_property
    def _round(self) -> TransferModels:
        return TransferModels(self._task, self._rng, self._framers, self._own, self._similar, self._fits)
