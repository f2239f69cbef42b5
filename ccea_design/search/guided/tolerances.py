"""Backs each modelled constraint off by what the tolerances can do to it.

For n designs, d variables and c constraints, the models are asked at corners of each design's tolerances: at all of
them if they are few, and otherwise at those that the slopes point to. What the fixed inputs add comes from the task.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.search.task import Task
from ccea_design.space.corners import all_corners

# With up to this many tolerances, all corners take hardly more predictions than the chosen ones would.
_ENUMERATED = 3
# With more, each of so many constraints costs two predictions. A design seldom lies on more edges that curve.
_NEAREST_CONSTRAINTS = 3
# The curvature adds at most this share to a change beyond the bounds. More than that is a kink, and lies on one side.
_MOST_CURVATURE = 0.5
# So many of its standard deviations are added to the effect of the fixed inputs, but at most this share of it.
_FIXED_STDS, _MOST_FIXED_ALLOWANCE = 1.0, 0.25


class Predictor(Protocol):
    """What the search asks of its models; `Surrogate` describes each method."""

    def predict(self, x: Floats) -> Floats: ...
    def predict_bounds(self, x: Floats, stds: float) -> tuple[Floats, Floats, Floats]: ...
    def predict_slopes(self, x: Floats) -> tuple[Floats, Floats]: ...


class WorstCase:
    """Predicts each modelled constraint nearer to its bound, by `reserve` times its change to the worst corner."""

    def __init__(self, task: Task, surrogate: Predictor, reserve: float) -> None:
        self._task, self._surrogate, self._reserve = task, surrogate, reserve
        self._columns = slice(task.objectives, -1)
        self._moved = ~task.exact[task.objectives :] & (True if task.nominal is None else ~task.nominal)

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
        """What takes each column of `y` to its worst value: up or down, whichever ends nearer to a bound."""
        task, values = self._task, y[:, self._columns]
        rise, fall = self._of_variables(x, values, slopes[:, self._columns])
        if fixed := task.fixed_effects:
            rise = rise + _with_allowance(*fixed.raising.predict(x, values + rise, fixed.columns))
            fall = fall + _with_allowance(*fixed.lowering.predict(x, fall - values, fixed.columns))
        rise, fall, shift = self._reserve * rise, self._reserve * fall, np.zeros_like(y)
        downwards = task.lower - (values - fall) > (values + rise) - task.upper
        shift[:, self._columns] = np.where(self._moved, np.where(downwards, -fall, rise), 0.0)
        return shift

    def _of_variables(self, x: Floats, values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """(n, c) each: how far the variables' tolerances can raise each constraint, and lower it."""
        assert self._task.tolerances is not None
        widths = self._task.tolerances(x)
        linear = (np.abs(slopes) * widths[:, None]).sum(axis=2)
        if not len(axes := np.flatnonzero(widths.any(axis=0))):
            return linear, linear
        if len(axes) <= _ENUMERATED:
            signs = np.zeros((1, 2 ** (len(axes) - 1), x.shape[1]))
            signs[..., axes] = all_corners(len(axes))[: signs.shape[1]]
            asked = np.ones(values.shape, dtype=bool)
        else:
            room = np.minimum(values - self._task.lower, self._task.upper - values)
            nearness = np.where(self._moved, room / (linear + 1e-100), np.inf)
            nearest = np.argsort(nearness, axis=1, kind="stable")[:, : min(_NEAREST_CONSTRAINTS, self._moved.sum())]
            signs = np.where(np.take_along_axis(slopes, nearest[..., None], axis=1) < 0, -1.0, 1.0)
            asked = np.zeros(values.shape, dtype=bool)
            np.put_along_axis(asked, nearest, True, axis=1)
        changes = self._changes(x, values, slopes, signs * widths[:, None])
        least = np.where(asked, 0.0, linear)
        return np.fmax(changes.max(axis=1), least), np.fmax(-changes.min(axis=1), least)

    def _changes(self, x: Floats, values: Floats, slopes: Floats, steps: Floats) -> Floats:
        """(n, 2k, c): how much the `steps` (n, k, d), and then their opposites, change each constraint.

        The models end at the bounds. The part of a step beyond them goes by the slopes, and by the curvature that the
        opposite step shows.
        """
        steps = np.concatenate([steps, -steps], axis=1)
        inside = np.clip(x[:, None] + steps, 0.0, 1.0) - x[:, None]
        predicted = self._surrogate.predict((x[:, None] + inside).reshape(-1, x.shape[1]))[:, self._columns]
        changes = predicted.reshape(len(x), steps.shape[1], -1) - values[:, None]
        within, beyond = (part @ np.swapaxes(slopes, 1, 2) for part in (inside, steps - inside))
        curvature = np.roll(changes - within, steps.shape[1] // 2, axis=1) - (changes - within)
        most = _MOST_CURVATURE * np.abs(beyond)
        return np.asarray(changes + beyond + np.clip(curvature, -most, most))


def _with_allowance(effect: Floats, std: Floats) -> Floats:
    effect = np.maximum(effect, 0.0)
    return np.asarray(effect + np.minimum(_FIXED_STDS * std, _MOST_FIXED_ALLOWANCE * effect))
