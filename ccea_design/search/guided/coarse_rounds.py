"""When the search asks for coarse simulations, and of which designs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.search.guided import opening
from ccea_design.search.guided.acquisition import Acquisition
from ccea_design.search.guided.archive import keys_of
from ccea_design.search.guided.candidates import Breeder, Candidates
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.levels import Level
from ccea_design.search.guided.transfer_models import TransferModels
from ccea_design.search.projection import projected
from ccea_design.search.task import Task


@dataclass
class _Schedule:
    due: float  # coarse designs
    earlier: int  # coarse designs that had worked when this search began
    fine: int = 0  # designs that the corrected models have chosen
    to_pair: list[list[float]] = field(default_factory=list)  # those of them that are yet to be simulated coarsely


class CoarseRounds:
    """For the coarse `level`, whose simulations have this `cost`."""

    def __init__(
        self, task: Task, rng: np.random.Generator, level: Level, cost: float, state: dict[str, Any] | None
    ) -> None:
        self._task, self._rng, self._level, self._cost = task, rng, level, cost
        self._least = opening.size(level.trainer.inputs)
        self._schedule = _Schedule(**state) if state else _Schedule(self._first(), len(level.worked))

    def state(self) -> dict[str, Any]:
        return asdict(self._schedule)

    def _first(self) -> int:
        """At most so many come before the first fine design. After an edit, the regions may lie elsewhere."""
        wanted = max(CONSTANTS.coarse_per_input * self._level.trainer.inputs, CONSTANTS.least_coarse)
        most = min(wanted, int(self._least / self._cost), CONSTANTS.most_first_coarse)
        return max(most - self._level.archive.told, min(most, int(CONSTANTS.coarse_after_edit / self._cost)))

    @property
    def are_due(self) -> bool:
        return self._schedule.due > self._task.batch

    def size(self, pending: int, most: int) -> int:
        """Of the next round: whole batches, unless `most` is less; 0 if too few designs are due."""
        batch, told = self._task.batch, self._level.archive.told
        wanted = max(opening.round_size(self._task, told), CONSTANTS.coarse_round, self._least - told - pending)
        count = min(math.ceil(wanted / batch) * batch, int(self._schedule.due), most)
        return count if count >= max(min(batch, most), 1) else 0

    def ask(self, pending: Floats, count: int, models: Callable[[], TransferModels]) -> Floats:
        """Up to `count` designs (n, d) beside those `pending`."""
        task, rng, archive, schedule = self._task, self._rng, self._level.archive, self._schedule
        tried = np.vstack([archive.x, pending])
        schedule.due -= count
        if len(tried) < self._least:
            x = opening.diagonal(task, self._level.trainer.inputs)
            x = x[~np.isin(keys_of(x), keys_of(tried))][:count]
            x = np.vstack([x, opening.space_filling(rng, task, count - len(x), np.vstack([tried, x]))])
        elif (blind := opening.while_blind(rng, task, archive, count, tried)) is not None:
            x = blind if archive.told < CONSTANTS.blind_openings * self._least else blind[:0]
        elif not schedule.fine and self._front_stands(models):
            x, schedule.due = pending[:0], 0.0
        else:
            x = np.reshape(schedule.to_pair[:count], (-1, task.space.dimensions))
            schedule.to_pair = schedule.to_pair[count:]
            if len(x) < count:
                x = np.vstack([x, self._best_additions(models(), np.vstack([pending, x]), count - len(x))])
        return projected(task, x)

    def earn(self, x: Floats, chosen: Candidates, models: TransferModels) -> None:
        """Coarse designs are due for the fine ones `x`, as far as the errors of the `chosen` are the coarse models'."""
        m, schedule = self._task.objectives, self._schedule
        _, low, high = models.models(models.layout.constraints, for_coarse=True).predictor.predict_bounds(x, 1.0)
        share = ((high - low)[:, :m] / ((chosen.high - chosen.low)[:, :m] + 1e-300)).clip(0.0, 1.0) ** 2
        each = min(CONSTANTS.coarse_share / self._cost, CONSTANTS.most_coarse_each)
        pairs = x[: max(CONSTANTS.paired_designs - schedule.fine, 0)].tolist()
        left = min(max(schedule.due, 0.0), max(self._task.batch, CONSTANTS.coarse_round))
        schedule.due = left + each * float(share.min(axis=1).sum()) + len(pairs)
        schedule.fine, schedule.to_pair = schedule.fine + len(x), schedule.to_pair + pairs

    def _front_stands(self, models: Callable[[], TransferModels]) -> bool:
        """Whether the latest coarse designs gained so little that the difference between the levels matters more."""
        worked, window = len(self._level.worked), CONSTANTS.coarse_window * self._least
        if worked < max(self._least, self._schedule.earlier) + window:
            return False
        merit, end = models().layout.home_merit, models().own_designs + worked
        before = np.delete(merit, np.arange(end - window, end), axis=0).min(axis=0)
        return bool(len(models().layout.front) and (before - merit.min(axis=0)).mean() < CONSTANTS.coarse_gain)

    def _best_additions(self, round: TransferModels, pending: Floats, count: int) -> Floats:
        """To the front that the designs of all levels are predicted to have."""
        if not round.corrections:
            return pending[:0]
        rng, models = self._rng, round.models(round.layout.constraints, for_coarse=True)
        breeder = Breeder(self._task, rng, round.pool, round.layout, models, count, CONSTANTS.coarse_distrust)
        acquisition = Acquisition(rng, round.layout, breeder, self._level.archive.x)
        exploring = rng.binomial(count, CONSTANTS.coarse_exploring)
        x = acquisition.exploit(count - exploring, pending, 0.0).x
        return np.vstack([x, acquisition.explore(exploring, np.vstack([pending, x])).x])
