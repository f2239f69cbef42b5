"""The evaluations that the search has been told, and the few hundred of them that it works with."""

from __future__ import annotations

from typing import Any

import numpy as np

from ccea_design.arrays import Column, Floats, Ints
from ccea_design.preference.penalties import made_up
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.task import NOTE_WIDTH, Outputs, Proposals, Task


class Archive:
    """The *pool*: designs `x`, outcomes `y`, and each design's `key` and `trust_radius`, out of all that were `told`.

    Bounding the pool bounds the cost of a round, however long the run. `notes` are those of the designs that have
    not been learned from yet, and NaN for the others. A design is `complete` with every value. It is `partial` if it
    lacks some, and breaks no constraint by the others. It has `failed` if it has none, or a made-up penalty. `raw` has
    the outcomes as they were told, and `outputs` the simulator's outputs behind them.
    """

    def __init__(self, task: Task, x: Floats, y: Floats, state: dict[str, Any] | None, outputs: Outputs = None) -> None:
        self._task, self.told, self.outputs = task, len(x), _column(outputs, len(x))
        self.x, self.raw, self.keys = x, y, keys_of(x)
        self.trust_radius = np.full(len(x), CONSTANTS.first_radius)
        self.notes = Proposals.unasked(x).notes
        if state:
            self._restore(state)
        self._classify()

    def __len__(self) -> int:
        return len(self.x)

    def state(self) -> dict[str, Any]:
        noted = np.flatnonzero(np.isfinite(self.notes[:, 0]))
        return {
            "told": self.told,
            "keys": self.keys.tolist(),
            "trust_radius": self.trust_radius.tolist(),
            "noted": noted.tolist(),
            "notes": self.notes[noted].ravel().tolist(),
        }

    def _restore(self, state: dict[str, Any]) -> None:
        """Finds the pool's designs by their keys, so that the evaluations may be given in any order."""
        rows_of: dict[int, list[int]] = {}
        for row in np.flatnonzero(np.isin(self.keys, state["keys"])).tolist():
            rows_of.setdefault(int(self.keys[row]), []).append(row)
        rows = np.array([rows_of[key].pop(0) if rows_of.get(key) else -1 for key in state["keys"]], dtype=int)
        notes = np.full((len(rows), NOTE_WIDTH), np.nan)
        notes[state["noted"]] = np.reshape(state["notes"], (-1, NOTE_WIDTH))
        found = rows >= 0
        self.trust_radius[rows[found]], self.notes[rows[found]] = np.array(state["trust_radius"])[found], notes[found]
        unknown = np.arange(0 if self.told == state["told"] and found.all() else self.told)
        self.keep(np.concatenate([rows[found], np.setdiff1d(unknown, rows)]))

    def add(self, designs: Proposals, y: Floats, outputs: Outputs = None) -> None:
        self.outputs = np.concatenate([self.outputs, _column(outputs, len(y))])
        self.x, self.raw = np.vstack([self.x, designs.x]), np.vstack([self.raw, y])
        self.keys, self.notes = np.concatenate([self.keys, keys_of(designs.x)]), np.vstack([self.notes, designs.notes])
        self.trust_radius = np.concatenate([self.trust_radius, np.full(len(y), CONSTANTS.first_radius)])
        self.told += len(y)
        self._classify()

    def keep(self, rows: Ints) -> None:
        parts = self.x, self.raw, self.keys, self.trust_radius, self.notes
        self.x, self.raw, self.keys, self.trust_radius, self.notes = (part[rows] for part in parts)
        self.outputs = self.outputs[rows]
        self._classify()

    def _classify(self) -> None:
        task, m = self._task, self._task.objectives
        self.y = np.where(np.isfinite(self.raw), self.raw, np.nan)
        self.y[penalised := made_up(self.y[:, :m]), :m] = np.nan
        for index in np.flatnonzero(~task.exact[m:]):
            self.y[:, m + index] = smoothed(self.y[:, m + index], task.lower[index], task.upper[index])
        self.complete = np.asarray(np.isfinite(self.y).all(axis=1))
        undecided = ~self.complete & ~(task.excess(self.y) > 0).any(axis=1)
        self.partial = undecided & ~penalised & np.isfinite(self.y[:, ~task.exact]).any(axis=1)
        self.failed = undecided & ~self.partial
        self.y[self.failed] = np.nan


def _column(outputs: Outputs, count: int) -> Column:
    return np.full(count, None) if outputs is None else np.array(outputs, dtype=object)


def keys_of(x: Floats) -> Ints:
    """(n,): a hash of each design, small enough to be exact as a float."""
    multipliers = np.random.default_rng(0).integers(2**62, size=x.shape[1], dtype=np.uint64) * 2 + 1
    return np.asarray((np.rint(x * 1e9).astype(np.int64).view(np.uint64) * multipliers).sum(axis=1) >> 16, np.int64)


def smoothed(values: Floats, lower: float, upper: float) -> Floats:
    """A constraint's values in a form that a model can fit, each on the same side of the bounds as before.

    An absurdly large one, such as 1e20 for an infinite life, becomes as large as the largest of the others. A count of
    collisions or a clipped excess never gets inside its bound, so the values that lie on the bound are moved inside.
    """
    bound = np.where(np.abs(values - lower) < np.abs(values - upper), lower, upper if np.isfinite(upper) else lower)
    distance = np.abs(values - bound)
    if (absurd := made_up(distance[:, None])).any():
        values = np.where(absurd, bound + np.sign(values - bound) * np.nanmax(distance[~absurd]), values)
    excess = np.maximum(lower - values, values - upper)
    if np.isinf(upper - lower) and (excess > 0).any() and np.nanmin(excess) > -1e-9 * np.median(excess[excess > 0]):
        inwards = 1.0 if np.isfinite(lower) else -1.0
        values = np.where(excess <= 0, values + inwards * np.quantile(excess[excess > 0], 0.25), values)
    return values
