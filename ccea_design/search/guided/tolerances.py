"""Backs each constraint off by what the variables' tolerances can do to it, to second order."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.search.task import Task

# Each costs one more prediction, and a design seldom lies on more edges whose curvature matters.
_CURVED_CONSTRAINTS = 3


class Predictor(Protocol):
    """What the search asks of its models; `Surrogate` describes each method."""

    def predict(self, x: Floats) -> Floats: ...
    def predict_bounds(self, x: Floats, stds: float) -> tuple[Floats, Floats, Floats]: ...
    def predict_slopes(self, x: Floats) -> tuple[Floats, Floats]: ...


class WorstCase:
    """Predicts each modelled constraint nearer to its bound, by `reserve` times its change to the worst corner."""

    def __init__(self, task: Task, surrogate: Predictor, reserve: float) -> None:
        self._task, self._surrogate, self._reserve = task, surrogate, reserve

    def predict(self, x: Floats) -> Floats:
        return self.predict_slopes(x)[0]

    def predict_bounds(self, x: Floats, stds: float) -> tuple[Floats, Floats, Floats]:
        mean, low, high = self._surrogate.predict_bounds(x, stds)
        shift = self._shift(x, *self._surrogate.predict_slopes(x))
        return mean + shift, low + shift, high + shift

    def predict_slopes(self, x: Floats) -> tuple[Floats, Floats]:
        y, slopes = self._surrogate.predict_slopes(x)
        return y + self._shift(x, y, slopes), slopes

    def of_outcomes(self, x: Floats, y: Floats) -> Floats:
        """Real outcomes, moved as their predictions are."""
        return np.asarray(y + self._shift(x, *self._surrogate.predict_slopes(x))[:, :-1])

    def _shift(self, x: Floats, y: Floats, slopes: Floats) -> Floats:
        task, columns = self._task, slice(self._task.objectives, -1)
        assert task.tolerances is not None
        towards_bound = np.where(task.lower - y[:, columns] > y[:, columns] - task.upper, -1.0, 1.0)
        steps = towards_bound[..., None] * np.sign(slopes[:, columns]) * task.tolerances(x)[:, None]
        change = (slopes[:, columns] * steps).sum(axis=2) * ~task.exact[task.objectives :]
        room = np.minimum(y[:, columns] - task.lower, task.upper - y[:, columns])
        nearest = np.argsort(np.where(change != 0, room / (np.abs(change) + 1e-100), np.inf), axis=1, kind="stable")
        rows = np.arange(len(x))
        for constraint in nearest.T[:_CURVED_CONSTRAINTS]:
            # The opposite corner has the same curvature, and is inside the box even where the worst one is beyond it.
            opposite, column = np.clip(x - steps[rows, constraint], 0.0, 1.0), task.objectives + constraint
            linear = y[rows, column] + (slopes[rows, column] * (opposite - x)).sum(axis=1)
            curvature = self._surrogate.predict(opposite)[rows, column] - linear
            change[rows, constraint] += np.where(curvature * change[rows, constraint] > 0, curvature, 0.0)
        shift = np.zeros_like(y)
        shift[:, columns] = self._reserve * change
        return shift
