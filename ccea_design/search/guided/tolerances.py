"""Backs each constraint off by what the variables' tolerances can do to it, to first order."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.search.task import Task
from ccea_design.surrogate.outputs import Surrogate


class Predictor(Protocol):
    """What the search asks of its models; `Surrogate` describes each method."""

    def predict(self, x: Floats) -> Floats: ...
    def predict_bounds(self, x: Floats, stds: float) -> tuple[Floats, Floats, Floats]: ...
    def predict_slopes(self, x: Floats) -> tuple[Floats, Floats]: ...


class WorstCase:
    """Predicts each modelled constraint `reserve` * sum(|slope| * half-width) nearer to its bound."""

    def __init__(self, task: Task, surrogate: Surrogate, reserve: float) -> None:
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
        shift = np.zeros_like(y)
        shift[:, columns] = towards_bound * (np.abs(slopes[:, columns]) @ task.tolerances(x)[..., None])[..., 0]
        return np.asarray(self._reserve * shift * np.append(~task.exact, False))
