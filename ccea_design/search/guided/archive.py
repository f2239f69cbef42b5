"""The evaluations that the search has been told, and the few hundred of them that it works with."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ccea_design.arrays import Floats, Ints
from ccea_design.preference.dominance import non_dominated
from ccea_design.preference.penalties import made_up
from ccea_design.preference.spacing import farthest_first
from ccea_design.search.task import Task

FIRST_TRUST = 0.4
_SMALLEST_TRUST = 2e-3
_FAILURES_MODELLED = 50
_TIES = 3


class Archive:
    """`x`, `y` and `trust` belong to the *pool*, whose `rows` count among all `told` evaluations.

    Bounding the pool bounds the cost of a round, however long the run. `trust` is the half-width of the box around
    each design in which the models may be followed.
    """

    def __init__(self, task: Task, x: Floats, y: Floats, state: dict[str, Any] | None) -> None:
        self._task = task
        self.told = len(x)
        self.rows = np.array(state["rows"], dtype=int) if state else np.arange(len(x))
        self.trust = np.array(state["trust"], dtype=float) if state else np.full(len(x), FIRST_TRUST)
        self.x, self.y = x[self.rows], y[self.rows]
        self._classify()

    def state(self) -> dict[str, Any]:
        return {"rows": self.rows.tolist(), "trust": self.trust.tolist()}

    def add(self, x: Floats, y: Floats, trust: Floats) -> None:
        self.rows = np.concatenate([self.rows, self.told + np.arange(len(x))])
        self.x, self.y, self.trust = np.vstack([self.x, x]), np.vstack([self.y, y]), np.concatenate([self.trust, trust])
        self.told += len(x)
        self._classify()

    def keep(self, positions: Ints) -> None:
        self.rows, self.x, self.y, self.trust = (part[positions] for part in (self.rows, self.x, self.y, self.trust))
        self._classify()

    def retrust(self, parents: Floats, factors: Floats) -> Floats:
        """Resize the boxes of the designs with these `rows`, and return the new sizes. One that closes opens anew."""
        sizes = []
        for position, factor in zip(np.minimum(np.searchsorted(self.rows, parents), len(self.rows) - 1), factors):
            width = self.trust[position] * factor
            self.trust[position] = min(width, 1.0) if width > _SMALLEST_TRUST else FIRST_TRUST
            sizes.append(self.trust[position])
        return np.array(sizes)

    def _classify(self) -> None:
        self.ok = np.asarray(np.isfinite(self.y).all(axis=1)) & ~made_up(self.y[:, : self._task.objectives])
        self.feasible = self._task.feasible(self.y) & self.ok
        self.f = self.y[:, : self._task.objectives]
        self.front = np.flatnonzero(non_dominated(np.where(self.feasible[:, None], self.f, np.nan)))

    def floors(self) -> Floats:
        """(m,): an objective's lowest value if several designs share it, since that is most likely a hard limit."""
        f = self.f[self.ok]
        lowest = f.min(axis=0)
        return np.where((f <= lowest + 1e-9 * np.ptp(f, axis=0)).sum(axis=0) >= _TIES, lowest, -np.inf)

    def neighbourhood(self, centre: int, size: int) -> Ints:
        """Positions of the `size` successful designs nearest to one, and of the failures among them."""
        by_distance = np.argsort(cdist(self.x[centre][None], self.x)[0], kind="stable")
        return np.sort(by_distance[self.ok[by_distance].cumsum() <= size])

    def training_set(self, holders: Ints, size: int, wide: bool) -> Ints:
        """About `size` designs, well apart and (unless `wide`) near the holders; with the latest and some failures."""
        distance = cdist(self.x, self.x[np.unique(holders)]).min(axis=1)
        by_distance = np.argsort(distance, kind="stable")
        good, failed = by_distance[self.ok[by_distance]], by_distance[~self.ok[by_distance]]
        if len(good) > size:
            latest = np.flatnonzero(self.ok)[-size // 6 :]
            near = np.union1d(good if wide else good[: int(1.6 * size)], latest)
            good = near[farthest_first(self.x[near], size, np.searchsorted(near, latest).tolist())]
        return np.union1d(good, failed[:_FAILURES_MODELLED])
