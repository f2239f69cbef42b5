"""The results of one simulator, coarse, similar or the user's own, with the models that are trained on them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.search.frames import Framer
from ccea_design.search.guided.archive import Archive, keys_of
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.layout import Layout
from ccea_design.search.guided.training import Trainer
from ccea_design.search.task import Results, Task
from ccea_design.surrogate.composite import Composite
from ccea_design.surrogate.outputs import Surrogate


class Level:
    """Its models learn from the designs near the `holders`, which are rows of its pool."""

    def __init__(self, task: Task, framers: list[Framer], results: Results, state: dict[str, Any] | None) -> None:
        self._task, self._framers = task, framers
        self.archive = Archive(task, results.x, results.y, state and state["archive"], results.outputs)
        self.trainer = Trainer(task, state and state["trainer"])
        self._holders: list[int] = state["holders"] if state else []
        self._prune()

    def state(self) -> dict[str, Any]:
        return {"archive": self.archive.state(), "trainer": self.trainer.state(), "holders": self._holders}

    @property
    def worked(self) -> Floats:
        """The pool's designs that did not fail."""
        return np.asarray(self.archive.x[~self.archive.failed])

    def knows(self, column: int) -> bool:
        """Whether enough designs have a value of this quantity to model it."""
        return bool(np.isfinite(self.archive.y[:, column]).sum() >= CONSTANTS.least_modelled)

    def follow(self, best: Floats) -> None:
        """Take the designs nearest to the `best` ones (k, d) of all levels for the holders."""
        if len(self.archive):
            nearest = [np.linalg.norm(self.archive.x - own, axis=1).argmin() for own in best]
            self._holders = np.unique(keys_of(self.archive.x[nearest])).tolist()

    def trained(self, rng: np.random.Generator) -> tuple[Surrogate | Composite, Ints]:
        """Its models, and the rows of the pool that they were trained on."""
        self._prune()
        if not len(holders := np.flatnonzero(np.isin(self.archive.keys, self._holders))):
            holders = self._layout().holders
        return self.trainer.surrogate(rng, self.archive, holders)

    def _prune(self) -> None:
        if len(self.archive) > CONSTANTS.pool:
            held = np.flatnonzero(np.isin(self.archive.keys, self._holders))
            self.archive.keep(np.union1d(self._layout().worth_keeping(), held))

    def _layout(self) -> Layout:
        return Layout(self._task, self._framers, self.archive.y, self.archive.told)
