"""Chooses which of the cylinders' children to simulate.

The children that are predicted feasible sketch the front as the models see it. A child is worth what it is expected
to close of the gap between that sketch and the designs so far, or to get beyond it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ccea_design.arrays import Floats
from ccea_design.search.guided.aims import Aims
from ccea_design.search.guided.layout import Layout

SAME_DESIGN = 1e-5
_OUTSIDE = 0.01
_SCOUT = 0.25
_NO_GAIN = 2e-5


@dataclass(frozen=True)
class Sketch:
    """The objectives `f` (k, m) that each of the `cylinders` is predicted to reach."""

    layout: Layout
    cylinders: Aims
    f: Floats

    def lack(self, f: Floats) -> Floats:
        """(n, k): by how much designs fall short of each point of the sketch; negative where they dominate it."""
        cylinders = self.cylinders
        short, ahead = np.zeros((len(f), len(cylinders))), np.full((len(f), len(cylinders)), -np.inf)
        for j in range(f.shape[1]):
            behind = np.clip((f[:, j, None] - self.f[:, j]) / cylinders.span[:, j], -1e6, 1e6)
            short += np.maximum(behind, 0.0) ** 2
            np.maximum(ahead, behind, out=ahead)
        lack = np.sqrt(short) + np.clip(ahead, -1.0, 0.0)
        scouts = np.flatnonzero(cylinders.scout)
        lack[:, scouts] = np.maximum(
            cylinders[scouts].fitness(f[:, None]) - cylinders[scouts].fitness(self.f[scouts]), -1.0
        )
        return np.asarray(lack)

    def importance(self) -> Floats:
        """(k,): each region counts alike. A point outside its region counts little while others lie inside."""
        cylinders, weight = self.cylinders, np.zeros(len(self.f))
        for index in np.unique(cylinders.frame).tolist():
            own = np.flatnonzero((cylinders.frame == index) & ~cylinders.scout)
            if len(own):
                away = self.layout.frames[index].shape.distance(self.f[own], self.layout.scale)
                share = np.where(away <= away.min() + 0.005, 1.0, _OUTSIDE)
                weight[own] = share / share.sum()
            scouts = (cylinders.frame == index) & cylinders.scout
            weight[scouts] = _SCOUT / max(scouts.sum(), 1)
        return weight


def choose(
    sketch: Sketch, x: Floats, draws: Floats, chance: Floats, bonus: Floats, have: Floats, tried: Floats, count: int
) -> list[int]:
    """Up to `count` rows of the children `x`, each the best addition to those before it.

    `draws` (s, n, m) are possible objectives of the children, and `chance` (n,) that they are feasible. `have` are
    the objectives of the front so far.
    """
    lack = sketch.lack(draws.reshape(-1, draws.shape[2])).reshape(*draws.shape[:2], -1)
    now = sketch.lack(have).min(axis=0) if len(have) else lack.max(axis=(0, 1)) + 1
    now, weight = np.tile(now, (len(draws), 1, 1)), sketch.importance()
    picks: list[int] = []
    apart = cdist(x, tried).min(axis=1)
    while len(picks) < count:
        gain = chance * ((np.maximum(now - lack, 0.0) @ weight).mean(axis=0) + bonus) * (apart > SAME_DESIGN)
        if gain[best := int(gain.argmax())] <= _NO_GAIN:
            break
        picks.append(best)
        now, apart = np.minimum(now, lack[:, best, None]), np.minimum(apart, np.linalg.norm(x - x[best], axis=1))
        bonus = bonus * np.minimum(
            np.linalg.norm((draws[0] - draws[0, best]) / sketch.layout.scale.span, axis=1) / 0.02, 1.0
        )
    return picks
