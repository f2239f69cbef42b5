"""Decides that more simulations are unlikely to improve the table by more than the task's precision.

The *gain* from one front to another is the IGD+ of the first against the second, in a region's own scale, less the
IGD+ that even a full table leaves between its rows. It is measured from the front of some evaluations ago to the
present one, and from that to the front which the models predict. The search has converged when the table is full, the
predicted gain is within the precision, no probe is worth a simulation, and the real gain has been within the precision
for a short window; or when it has been so for a long window, which shows that what the models promise is not there.

With many objectives a table is *sparse*: its rows lie so far apart that the gain hides even large improvements. Then
the long window also starts again whenever the front's own designs have been beaten: see `advance`.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.preference.dominance import shortfall
from ccea_design.preference.selection import thin
from ccea_design.preference.spacing import farthest_first
from ccea_design.search.guided.acquisition import PredictedFront
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.layout import Layout
from ccea_design.search.task import Task

# A table is sparse if it leaves this IGD+ between its rows. Ten rows leave about 0.03 with two objectives, and 0.3 with
# eight. A denser table's gain shows what matters, and waiting for its advance too makes some runs four times as long.
_SPARSE = 0.15


@dataclass(frozen=True)
class Progress:
    """The `front` (flattened) and each table's `rows` when either last gained, which was after `moved_at` evaluations.

    `predicted_gain` is a running mean over the rounds, and None while nothing is feasible. `neighbours_asked` counts
    the discrete steps that have been tried since then as a last check. `surprise` is that of the latest probe.
    `advanced_front` is the front when it last gained or advanced, which was after `advanced_at` evaluations.
    """

    moved_at: int
    front: list[float] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    predicted_gain: float | None = None
    neighbours_asked: int = 0
    surprise: float = 0.0
    advanced_at: int = 0
    advanced_front: list[float] = field(default_factory=list)

    def state(self) -> dict[str, Any]:
        return dict(vars(self))

    def observed(self, task: Task, layout: Layout, told: int) -> Progress:
        """After a look at the front so far."""
        rows = [min(len(inside), region.designs) for inside, region in zip(layout.inside, task.regions)]
        if self.front and len(layout.front):
            rows = np.maximum(rows, self.rows).tolist()
            before = np.reshape(self.front, (-1, task.objectives))
            gains = (_realised_gain(task, layout, region, before) for region in range(len(rows)))
            if rows == self.rows and max(gains) <= task.precision:
                if not self._advanced(task, layout):
                    return self
                return replace(self, advanced_at=told, advanced_front=_flattened_front(layout))
        front = _flattened_front(layout)
        return replace(
            self, moved_at=told, front=front, rows=rows, neighbours_asked=0, advanced_at=told, advanced_front=front
        )

    def _advanced(self, task: Task, layout: Layout) -> bool:
        """Whether the front of a sparse table has advanced. A noisy one is made of estimates, which move anyway."""
        before = np.reshape(self.advanced_front, (-1, task.objectives))
        for region, frame in enumerate(() if task.noisy else layout.frames):
            if _between_rows(task, layout, region) < _SPARSE:
                continue
            inside, now = before[frame.shape.distance(before, layout.scale) == 0], layout.f[_sample(layout, region)]
            if len(inside) and advance(frame.scale(inside), frame.scale(now), task.precision) > task.precision:
                return True
        return False

    def predicted(self, task: Task, layout: Layout, front: PredictedFront) -> Progress:
        """After a look at the front that the models predict."""
        if not len(layout.front) or not len(front.f):
            return replace(self, predicted_gain=None)
        gaps = np.maximum(front.gaps(layout.f[layout.front]), 0.0)
        gain = float(gaps[front.cylinders.scout] @ front.weights[front.cylinders.scout])
        for region in range(len(task.regions)):
            if (own := (front.cylinders.region == region) & ~front.cylinders.scout).any():
                coverage = float(gaps[own] @ front.weights[own]) - _between_rows(task, layout, region)
                gain = max(gain, coverage, _gain_of_rows(layout, region, front.f[own]))
        # A geometric mean, since early gains are orders of magnitude larger than the precision.
        gain = max(gain, task.precision / 3)
        return replace(self, predicted_gain=((self.predicted_gain or gain) ** 2 * gain) ** (1 / 3))

    def expects_little(self, task: Task) -> bool:
        return self.predicted_gain is not None and self.predicted_gain <= task.precision

    def converged(self, task: Task, told: int) -> bool:
        least = max(CONSTANTS.least_window, 2 * task.batch)
        short = max(least, CONSTANTS.short_window * told)
        full = self.rows == [region.designs for region in task.regions]
        glances = (1 if full else 2) * CONSTANTS.window_per_variable * task.space.dimensions
        long = max(4 * least, glances, 2 * CONSTANTS.short_window * told)
        sure = self.expects_little(task) and self.surprise >= CONSTANTS.greatest_surprise
        foreseen = full and sure and told - self.moved_at >= short
        return bool(self.front) and (foreseen or told - max(self.moved_at, self.advanced_at) >= long)


def advance(before: Floats, now: Floats, tie: float) -> float:
    """The mean distance by which the scaled designs `before` (n, m) are beaten by those of `now` (k, m).

    Each is measured on its line to the best corner, up to where it is no longer dominated, so a design that only fills
    a hole adds nothing. An objective is left out where both designs are within `tie` of its best value: on a face of
    the front, no design can be better in every objective.
    """
    corner = np.minimum(before.min(axis=0), now.min(axis=0))
    before, now = before - corner, now - corner

    def shares_beaten(rivals: Floats) -> Floats:
        ratios = np.zeros((len(before), len(rivals)))
        for own, other in zip(before.T[:, :, None], rivals.T):
            ratios = np.maximum(ratios, (np.maximum(own, other) > tie) * other / np.maximum(own, 1e-100))
        return np.asarray(1 - ratios.min(axis=1, initial=1.0))

    # With ties, designs of one front may beat each other, which is no advance.
    return float(
        np.maximum(shares_beaten(now) - shares_beaten(before), 0.0) @ np.linalg.norm(before, axis=1) / len(before)
    )


def _flattened_front(layout: Layout) -> list[float]:
    kept = np.unique(np.concatenate([_sample(layout, region) for region in range(len(layout.frames))]))
    return list(layout.f[kept].ravel().tolist())


def _sample(layout: Layout, region: int) -> Ints:
    """Rows that stand for the region's front; the nearest one, if the region has not been reached and there is one."""
    frame, rows = layout.frames[region], layout.inside[region]
    if not len(rows):
        rows = layout.front[np.argsort(frame.shape.distance(layout.f[layout.front], layout.scale), kind="stable")[:1]]
    return np.asarray(rows[thin(frame.scale(layout.f[rows]), CONSTANTS.front_sample)])


def _realised_gain(task: Task, layout: Layout, region: int, before: Floats) -> float:
    scale = layout.frames[region].scale
    gaps = shortfall(scale(before), scale(layout.f[_sample(layout, region)])).min(axis=0)
    return float(gaps.mean() - _between_rows(task, layout, region) * (gaps > 0).mean())


def _gain_of_rows(layout: Layout, region: int, predicted: Floats) -> float:
    """By how much predictions beat the table's rows in every objective, over as many rows as had a cylinder."""
    lead = (layout.table(region)[:, None] - layout.frames[region].scale(predicted)).min(axis=2).max(axis=1)
    return float(np.maximum(lead, 0.0).sum() / max(min(len(lead), CONSTANTS.row_share * len(predicted)), 1))


def _between_rows(task: Task, layout: Layout, region: int) -> float:
    """The mean shortfall of an even table from the region's other designs, which no more designs would remove."""
    z, designs = layout.frames[region].scale(layout.f[_sample(layout, region)]), task.regions[region].designs
    if len(z) <= designs:
        return 0.0
    return float(shortfall(z[farthest_first(z, designs)], z).min(axis=0).sum() / (len(z) - designs))
