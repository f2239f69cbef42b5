"""Which designs this round's models learn from, and how much effort goes into their settings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccea_design.arrays import Ints
from ccea_design.search.guided.archive import Archive
from ccea_design.search.task import Task
from ccea_design.surrogate import gp
from ccea_design.surrogate.outputs import Encoder, Models

_TRAINING = 120
# The shares of rounds whose models look closely around one holder, and at the whole pool.
_CLOSE, _WIDE = 0.35, 0.25


@dataclass(frozen=True)
class Fit:
    """Models that hold within `radius` of the designs at the pool positions `parents`."""

    models: Models
    parents: Ints
    radius: float


class Fitter:
    """Keeps the models' settings from round to round: one set for close models, and one for the others."""

    def __init__(self, task: Task, state: dict[str, Any] | None) -> None:
        self._task, self._encoder = task, Encoder(task.space)
        self.inputs = self._encoder.width
        first = np.tile(gp.first_settings(self.inputs), (2, len(task.exact) + 1, 1))
        self._settings = np.array(state["settings"], dtype=float) if state else first
        self._tuned_at: list[int] = state["tuned_at"] if state else [0, 0]

    def state(self) -> dict[str, Any]:
        return {"settings": self._settings.tolist(), "tuned_at": list(self._tuned_at)}

    def fit(self, rng: np.random.Generator, archive: Archive, holders: Ints) -> Fit:
        few = 3 * self.inputs + 12
        close = bool(archive.ok.sum() > 1.5 * few and few < _TRAINING and rng.random() < _CLOSE)
        if close:
            parents = rows = archive.neighbourhood(int(rng.choice(holders)), few)
            radius = max(float(np.ptp(archive.x[rows], axis=0).mean()), 1e-3)
        else:
            parents, radius = np.arange(len(archive.x)), 1.0
            rows = archive.training_set(holders, _TRAINING, wide=rng.random() < _WIDE)
        encoder, effort = self._encoder.zoomed(1 / radius), self._effort(int(close), archive.told)
        y = np.where(archive.ok[rows, None], archive.y[rows], np.nan)
        models = Models(self._task, encoder, archive.x[rows], y, self._settings[int(close)], effort, archive.floors())
        return Fit(models, parents, radius)

    def _effort(self, close: int, told: int) -> int:
        """Settings are tuned from where they were, and less often as each new design changes them less."""
        last = self._tuned_at[close]
        if not close and 30 < told < 1.12 * last:
            return 0
        self._tuned_at[close] = told
        return 40 if not last else 20 if told <= 200 else 8
