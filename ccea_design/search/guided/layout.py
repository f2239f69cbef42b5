"""Where the regions stand in one round, and the cylinders that follow from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ccea_design.arrays import Floats, Ints
from ccea_design.preference import simplex
from ccea_design.preference.dominance import non_dominated, shortfall
from ccea_design.preference.regions import Whole, Window
from ccea_design.preference.scale import Scale
from ccea_design.preference.selection import thin
from ccea_design.preference.spacing import farthest_first
from ccea_design.search.frames import Frame, Framer, working_scale
from ccea_design.search.guided import aims
from ccea_design.search.guided.aims import Aims, Rules, with_risk
from ccea_design.search.guided.archive import Archive
from ccea_design.search.task import Task

_INFEASIBLE = 1e3
# With limits alone, how many times wider than the windows the scale may be.
_BEYOND = 10.0


@dataclass(frozen=True)
class Layout:
    """`frames` has one entry for each region. `inside` has, for each, the pool positions of its part of the front."""

    scale: Scale
    frames: list[Frame]
    inside: list[Ints]
    scouted: bool
    rules: Rules

    @classmethod
    def of(cls, task: Task, framers: list[Framer], archive: Archive) -> Layout:
        """Until enough designs are feasible, the others lend their objectives to the scale."""
        m, good = task.objectives, archive.f[archive.ok]
        lenders = archive.f[archive.feasible] if archive.feasible.sum() > m else good
        front = lenders[non_dominated(lenders)]
        floor = 0.5 if len(front) < 2 * m else max(0.01, 0.5 * 0.7 ** (archive.told / 8))
        spread = np.median(lenders, axis=0) - front.min(axis=0)
        spread = np.where(spread > 1e-9 * np.ptp(good, axis=0), spread, np.std(good, axis=0))
        scale = working_scale(front, floor * spread, task.pins)
        found = archive.f[archive.front]
        frames = [framer.frame(found if len(found) else front, scale) for framer in framers]
        inside = [archive.front[frame.shape.distance(found, scale) == 0] for frame in frames]
        whole = any(isinstance(frame.shape, Whole) for frame in frames)
        scouted = m > 1 and (whole or (not task.pins.complete and not all(isinstance(f.shape, Window) for f in frames)))
        if all(isinstance(frame.shape, Window) for frame in frames):
            widest = np.max([frame.scale.span for frame in frames], axis=0)
            scale = Scale(scale.best, scale.best + np.clip(scale.span, widest, _BEYOND * widest))
        return cls(scale, frames, inside, scouted, Rules.of(task, archive.y[archive.ok]))

    def frame(self, index: int) -> Frame:
        """A region's frame, or for -1 that of the whole front."""
        return self.frames[index] if index >= 0 else Frame(Whole(len(self.scale.best)), self.scale, self.frames[0].axes)

    def cylinders(self, axes: list[Floats]) -> Aims:
        """Cylinders on each region's `axes`, then the scouts."""
        parts = [aims.along(own, frame, index) for index, (own, frame) in enumerate(zip(axes, self.frames))]
        parts += [
            aims.scouts(frame, index) for index, frame in enumerate(self.frames) if isinstance(frame.shape, Window)
        ]
        return Aims.joined([*parts, aims.scouts(self.frame(-1), -1)] if self.scouted else parts)

    def merit(self, cylinders: Aims, y: Floats) -> Floats:
        """(n, k), of real outcomes: any feasible design beats any infeasible one, and that one a failure."""
        violation = self.rules.violation(with_risk(y))
        merit = cylinders.fitness(y[:, None, : len(self.scale.best)])
        far = ~(np.abs(merit) < 10)
        large = np.nan_to_num(merit[far], nan=0.0)
        merit[far] = np.sign(large) * (10 + np.log(np.abs(large) + 1))
        broken = violation > 0
        merit[broken] += _INFEASIBLE + aims.PENALTY * violation[broken, None]
        return merit

    def advance(self, archive: Archive, predicted: Floats) -> Floats:
        """How far predictions get beyond the front; while nothing is feasible, towards feasibility."""
        violation = self.rules.violation(predicted)
        if not len(archive.front):
            return np.asarray(np.maximum(1 - violation / self.rules.violation(with_risk(archive.y)).min(), 0.0))
        f = np.where(violation[:, None] > 0, np.inf, predicted[:, : len(self.scale.best)])
        return np.asarray(
            shortfall(self.scale(archive.f[archive.front]), np.clip(self.scale(f), -1e6, 1e6)).min(axis=0)
        )

    def wanted_places(
        self, rng: np.random.Generator, index: int, archive: Archive, designs: int, most: int
    ) -> tuple[Floats, float]:
        """Up to `most` axes through spots on the front where the region's table lacks a design, and its spacing.

        These follow the front itself, so the table comes out even also where the region's own axes miss it.
        """
        z = self.frames[index].scale(archive.f[self.inside[index]])
        if len(z) < 2:
            return z[:0], np.inf
        pairs = KDTree(z).query(z, k=min(len(z), 2 * z.shape[1]))[1]
        if z.shape[1] == 2:
            order = np.argsort(z[:, 0], kind="stable")
            pairs = np.column_stack([order[:-1], order[1:]])
        first, second = pairs[:, :1].repeat(pairs.shape[1] - 1, axis=1).ravel(), pairs[:, 1:].ravel()
        length = np.linalg.norm(z[first] - z[second], axis=1)
        drawn = rng.choice(len(length), 400, p=(length + 1e-300) / (length + 1e-300).sum())
        between = z[first[drawn]] + rng.random((400, 1)) * (z[second[drawn]] - z[first[drawn]])
        cloud = np.vstack([z, between])
        sketch = cloud[farthest_first(cloud, min(designs, 200) + 1)]
        spacing = float(KDTree(sketch).query(sketch[-1], k=2)[0][1]) * 1.3 + 1e-12
        spots = cloud[farthest_first(cloud, len(z) + most, range(len(z)))[len(z) :]]
        return np.nan_to_num(simplex.place(spots), nan=1 / z.shape[1]), spacing

    def thinned_front(self, archive: Archive, most: int) -> Ints:
        """Executor positions of an even sample of the front, and of a denser one in each region."""
        parts = [(archive.front, self.scale), *((rows, frame.scale) for rows, frame in zip(self.inside, self.frames))]
        return np.unique(np.concatenate([rows[thin(scale(archive.f[rows]), most)] for rows, scale in parts]))
