"""Removes work folders while a solve runs, so that `[command] keep` bounds the disk that it needs."""

from __future__ import annotations

import shutil
from pathlib import Path

import numpy as np

from ccea_design.analysis.outcomes import Outcomes


class Sweeper:
    """Removes only what is sure to be unwanted. A failure's folder stays until the end: an error may point to it."""

    def __init__(self, work: Path, keep: str, objectives: int) -> None:
        self._work, self._keep = work, keep
        self._numbers, self._front = np.empty(0, dtype=int), np.empty((0, objectives))

    def add(self, outcomes: Outcomes) -> None:
        if self._keep == "all":
            return
        kept = outcomes.history.fixed["feasible"] & (self._keep == "front")
        unwanted = outcomes.numbers[outcomes.ok & ~kept].tolist()
        for number, f in zip(outcomes.numbers[kept].tolist(), outcomes.y[kept, : self._front.shape[1]]):
            if ((self._front <= f).all(axis=1) & (self._front < f).any(axis=1)).any():
                unwanted.append(number)
                continue
            beaten = (f <= self._front).all(axis=1) & (f < self._front).any(axis=1)
            unwanted += self._numbers[beaten].tolist()
            self._numbers, self._front = np.append(self._numbers[~beaten], number), np.vstack([self._front[~beaten], f])
        for number in unwanted:
            shutil.rmtree(self._work / str(number), ignore_errors=True)
