"""One round's models of the simulator, with the help of similar results: which help, and the pool of all levels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.search.frames import Framer
from ccea_design.search.guided import opening
from ccea_design.search.guided.archive import Archive
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.constraints import Constraints
from ccea_design.search.guided.layout import Layout
from ccea_design.search.guided.levels import Level
from ccea_design.search.guided.output_models import error_ratio
from ccea_design.search.guided.training import Models
from ccea_design.search.task import Task
from ccea_design.surrogate.composite import Composite
from ccea_design.surrogate.correction import Corrected, Correction
from ccea_design.surrogate.outputs import Surrogate
from ccea_design.surrogate.quantities import Quantity


class CorrectionFits:
    """The corrections' hyperparameters, which are kept until the simulator's own results have grown."""

    def __init__(self, state: dict[str, Any] | None) -> None:
        self.fitted_at: int = state["fitted_at"] if state else 0
        self.hyperparameters: dict[str, list[float]] = dict(state["hyperparameters"]) if state else {}

    def state(self) -> dict[str, Any]:
        return {"fitted_at": self.fitted_at, "hyperparameters": dict(self.hyperparameters)}

    def expire(self, told: int) -> None:
        if told > CONSTANTS.refit_growth * self.fitted_at:
            self.fitted_at, self.hyperparameters = told, {}


class TransferModels:
    """`corrections` has one for each quantity that a `similar` level predicts better than the `own` level does.

    `misleading`: no level is of use. The `pool` and its `layout` have the `own_designs` first, and then the similar
    ones, with predicted outcomes.
    """

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        framers: list[Framer],
        own: Level,
        similar: Sequence[Level],
        fits: CorrectionFits,
    ) -> None:
        self._task, self._own, self._fits, self.own_designs = task, own, fits, len(own.archive)
        self._similar = [(index, level, level.trained(rng)[0]) for index, level in enumerate(similar) if _usable(level)]
        self._base, rows = own.trained(rng) if len(own.worked) else (self._similar[0][2], np.zeros(0, dtype=int))
        self._x, self._y = own.archive.x[rows], own.archive.y[rows]
        self._held_out = _held_out(self._base, self._x) if len(rows) else self._y
        fits.expire(own.archive.told)
        offered = [
            [self._corrections(index, level, surrogate, quantity) for quantity in task.quantities]
            for index, level, surrogate in self._similar
        ]
        helpful = [own for own, (_, level, _) in zip(offered, self._similar) if not self._misleads(level, own)]
        self.misleading = not helpful
        best = (self._best([one for own in rivals for one in own]) for rivals in zip(*helpful))
        self.corrections = [correction for correction in best if correction]

        elsewhere = np.vstack([level.worked for _, level, _ in self._similar])
        x = np.vstack([own.archive.x, elsewhere])
        y = np.vstack([own.trainer.believed(own.archive), self._outcomes_at(elsewhere)])
        self.pool, self.layout = Archive(task, x, y, None), Layout(task, framers, y, len(y))
        for level in (own, *similar):
            level.follow(x[np.unique(self.layout.holders)])

    def models(self, constraints: Constraints, for_coarse: bool = False) -> Models:
        """A coarse simulation cannot tell how the levels differ, so that error is left out for choosing one."""
        corrected = Corrected(self._base, self.corrections, self._task.objectives, unsure=not for_coarse)
        return self._own.trainer.models(corrected, constraints)

    def _outcomes_at(self, x: Floats) -> Floats:
        """With the objectives a deviation worse, so that a design leads a cylinder only if it is surely good."""
        models, m = self.models(Constraints.of(self._task, self._similar[0][1].archive.y)), self._task.objectives
        mean, _, high = models.predictor.predict_bounds(x, 1.0)
        return models.constraints.worst_terms(np.hstack([high[:, :m], mean[:, m:]]))[:, :-1]

    def _corrections(
        self, index: int, level: Level, surrogate: Surrogate | Composite, quantity: Quantity
    ) -> list[Correction]:
        """By ratio, if the signs allow it, and then by difference."""
        if not level.knows(column := quantity.column):
            return []
        ways = (True, False) if self._own.knows(column) or _has_one_sign(level.archive.y[:, column]) else (False,)
        found = [self._correction(f"{index} {column} {by_ratio}", quantity, surrogate, by_ratio) for by_ratio in ways]
        return [correction for correction in found if correction.possible]

    def _misleads(self, level: Level, offered: Sequence[list[Correction]]) -> bool:
        """Its first designs show how much it varies over the box."""
        first = level.archive.y[~level.archive.failed][: opening.size(level.trainer.inputs)]
        ratios = [
            min(correction.disagreement(first[:, quantity.column]) for correction in own)
            for quantity, own in zip(self._task.quantities, offered)
            if own and np.isfinite(self._y[:, quantity.column]).sum() >= CONSTANTS.judging_designs
        ]
        return bool(ratios) and bool(np.median(ratios) > CONSTANTS.disagreement)

    def _best(self, offered: Sequence[Correction]) -> Correction | None:
        """Of one quantity, by held-out errors. While too few designs can tell, it is the first."""
        if not offered or not self._own.knows(column := offered[0].quantity.column):
            return offered[0] if offered else None
        y, rival = self._y[:, column], self._held_out[:, column]
        ratios = [error_ratio(own.quantity, y, own.held_out, rival) for own in offered]
        return offered[int(np.argmin(ratios))] if min(ratios) < CONSTANTS.similar_error else None

    def _correction(self, key: str, quantity: Quantity, similar: Surrogate | Composite, by_ratio: bool) -> Correction:
        kept, y = self._fits.hyperparameters.get(key), self._y[:, quantity.column]
        task, known = self._task, None if kept is None else np.array(kept)
        correction = Correction(task.space, quantity, similar, self._x, y, by_ratio, task.noisy, known)
        self._fits.hyperparameters[key] = correction.hyperparameters.tolist()
        return correction


def _usable(level: Level) -> bool:
    return len(level.worked) >= CONSTANTS.least_modelled


def any_usable(similar: Sequence[Level]) -> bool:
    return any(map(_usable, similar))


def _held_out(surrogate: Surrogate | Composite, x: Floats) -> Floats:
    return surrogate.leave_one_out(x) if isinstance(surrogate, Composite) else surrogate.leave_one_out()


def _has_one_sign(values: Floats) -> bool:
    return bool(np.nanmin(values) > 0 or np.nanmax(values) < 0)
