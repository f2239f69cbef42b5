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

    The `pool` and its `layout` have the own designs first, and then the similar ones, with predicted outcomes.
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
        self._task, self._own, self._fits = task, own, fits
        self._similar = [(index, level, level.trained(rng)[0]) for index, level in enumerate(similar) if _usable(level)]
        self._base, rows = own.trained(rng) if len(own.worked) else (self._similar[0][2], np.zeros(0, dtype=int))
        self._x, self._y = own.archive.x[rows], own.archive.y[rows]
        self._held_out = _held_out(self._base, self._x) if len(rows) else self._y
        fits.expire(own.archive.told)
        self.corrections = [found for quantity in task.quantities if (found := self._best_correction(quantity))]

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

    def _best_correction(self, quantity: Quantity) -> Correction | None:
        """By held-out errors. While too few designs can tell, it is the first level's, and by ratio if that fits."""
        column, y = quantity.column, self._y[:, quantity.column]
        offered = [
            correction
            for index, level, surrogate in self._similar
            if level.knows(column)
            for by_ratio in (True, False)
            if not by_ratio or self._own.knows(column) or _has_one_sign(level.archive.y[:, column])
            if (correction := self._correction(f"{index} {column} {by_ratio}", quantity, surrogate, by_ratio)).possible
        ]
        if not offered or not self._own.knows(column):
            return offered[0] if offered else None
        ratios = [error_ratio(quantity, y, own.held_out, self._held_out[:, column]) for own in offered]
        early = np.isfinite(y).sum() < opening.size(self._own.trainer.inputs)
        allowed = CONSTANTS.first_similar_error if early else CONSTANTS.similar_error
        return offered[int(np.argmin(ratios))] if min(ratios) < allowed else None

    def _correction(self, key: str, quantity: Quantity, similar: Surrogate | Composite, by_ratio: bool) -> Correction:
        kept, y = self._fits.hyperparameters.get(key), self._y[:, quantity.column]
        task, known = self._task, None if kept is None else np.array(kept)
        correction = Correction(task.space, quantity, similar, self._x, y, by_ratio, task.noisy, known)
        self._fits.hyperparameters[key] = correction.hyperparameters.tolist()
        return correction


def _usable(level: Level) -> bool:
    return len(level.worked) >= CONSTANTS.first_designs


def any_usable(similar: Sequence[Level]) -> bool:
    return any(map(_usable, similar))


def _held_out(surrogate: Surrogate | Composite, x: Floats) -> Floats:
    return surrogate.leave_one_out(x) if isinstance(surrogate, Composite) else surrogate.leave_one_out()


def _has_one_sign(values: Floats) -> bool:
    return bool(np.nanmin(values) > 0 or np.nanmax(values) < 0)
