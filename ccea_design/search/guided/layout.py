"""Where things stand in one round: the front, the scale, each region's frame, and the cylinders that follow."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ccea_design.arrays import Floats, Ints
from ccea_design.preference import simplex
from ccea_design.preference.dominance import non_dominated
from ccea_design.preference.regions import Region, Whole, Window
from ccea_design.preference.scale import Scale
from ccea_design.preference.selection import thin
from ccea_design.preference.spacing import farthest_first
from ccea_design.search.frames import Frame, Framer, working_scale
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.constraints import Constraints, with_risk
from ccea_design.search.guided.cylinders import WHOLE_FRONT, Cylinders, jittered
from ccea_design.search.task import Task

# Fitness beyond this is compressed, so that no feasible design's merit reaches `_INFEASIBLE`.
_FAR, _INFEASIBLE = 10.0, 1e3
# Points that stand for the gaps between the front's designs.
_CLOUD = 400


def home_axes(task: Task, region: Region) -> int:
    """How many axes a region has: half as many again as its table has rows, but neither very few nor very many."""
    return int(np.clip(1.5 * region.designs, 15, 100)) if task.objectives > 1 else 4


class Layout:
    """Of the pool's outcomes `y`, after `told` evaluations.

    `front` has rows of the pool. For each region, `frames` has its frame and `inside` its rows of the front.
    """

    def __init__(self, task: Task, framers: list[Framer], y: Floats, told: int) -> None:
        self._task, self.y, self.f = task, y, y[:, : task.objectives]
        self.constraints = Constraints.of(task, y)
        self.violation = self.constraints.violation(with_risk(y))
        self.front = np.flatnonzero(non_dominated(np.where(self.violation[:, None] == 0, self.f, np.nan)))
        outline, self.scale = self._outline(told)
        found = self.f[self.front]
        self.frames = [framer.frame(found if len(found) else outline, self.scale) for framer in framers]
        self.inside = [self.front[frame.shape.distance(found, self.scale) == 0] for frame in self.frames]
        windows = all(isinstance(frame.shape, Window) for frame in self.frames)
        whole = any(isinstance(frame.shape, Whole) for frame in self.frames)
        self._scouted = task.objectives > 1 and (whole or not (task.pins.complete or windows))
        if windows:  # what an objective does far beyond them does not matter
            widest = np.max([frame.scale.span for frame in self.frames], axis=0)
            self.scale = Scale(self.scale.best, self.scale.best + np.clip(self.scale.span, widest, _FAR * widest))

    def _outline(self, told: int) -> tuple[Floats, Scale]:
        """A front and its scale. Until enough designs are feasible, the others lend their objectives.

        An early front may be one point, so the scale is at least a shrinking share of the objectives' spread.
        """
        m, known = self._task.objectives, self.f[np.isfinite(self.f).all(axis=1)]
        known = known if len(known) else np.zeros((1, m))
        lenders = self.f[self.violation == 0] if (self.violation == 0).sum() > m else known
        front = lenders[non_dominated(lenders)]
        halvings = 1 + (len(front) >= 2 * m) * told / CONSTANTS.scale_half_life
        spread = np.median(lenders if len(front) >= 2 * m else known, axis=0) - front.min(axis=0)
        spread = np.where(spread > 1e-9 * np.ptp(known, axis=0), spread, np.std(known, axis=0))
        return front, working_scale(front, max(0.5**halvings, 0.01) * spread, self._task.pins)

    @cached_property
    def home(self) -> Cylinders:
        """The regions' own cylinders, and the scouts."""
        return self.cylinders([frame.axes for frame in self.frames])

    @cached_property
    def home_merit(self) -> Floats:
        """(pool, k): the merit of every design in those cylinders."""
        return self.merit(self.home, np.arange(len(self.y)))

    def gains(self, known: Ints, new: Ints) -> Floats:
        """(new,): by how much designs beat the `known` ones in those cylinders, in sum. A stepping stone counts too."""
        merit = self.home_merit
        gains = merit[known].min(axis=0) - merit[new]
        if self.violation[new].any():
            mild = self.merit(self.home, np.arange(len(self.y)), CONSTANTS.mild_penalty)
            gains = np.maximum(gains, mild[known].min(axis=0) - mild[new])
        return np.asarray(np.maximum(gains, 0.0).sum(axis=1))

    @property
    def holders(self) -> Ints:
        """(k,): the best design of each of those cylinders."""
        return np.asarray(self.home_merit.argmin(axis=0))

    def cylinders(self, axes: list[Floats]) -> Cylinders:
        """Cylinders on each region's `axes`, then the scouts."""
        frames = list(enumerate(self.frames))
        parts = [Cylinders.along(axes[index], frame, index) for index, frame in frames]
        parts += [Cylinders.scouts(frame, index) for index, frame in frames if isinstance(frame.shape, Window)]
        if self._scouted:
            whole = Frame(Whole(self._task.objectives), self.scale, self.frames[0].axes)
            parts.append(Cylinders.scouts(whole, WHOLE_FRONT))
        return Cylinders.joined(parts)

    def drawn_cylinders(self, rng: np.random.Generator, count: int) -> Cylinders:
        """About `count` cylinders for one round: on a region's axes, through its holes and its rows, and scouts."""
        each, axes = max(count // len(self.frames), 4), []
        for index, frame in enumerate(self.frames):
            holes = self._holes(rng, index, int(CONSTANTS.hole_share * each))
            rows = simplex.place(rng.permutation(self.table(index))[: int(np.ceil(CONSTANTS.row_share * each))])
            own = rng.permutation(jittered(rng, frame))[: each - len(holes) - len(rows)]
            axes.append(np.nan_to_num(np.vstack([own, holes, rows]), nan=1 / self._task.objectives))
        return self.cylinders(axes)

    def merit(self, cylinders: Cylinders, rows: Ints, penalty: Floats | float = np.inf) -> Floats:
        """(rows, k), lower is better: fitness plus each cylinder's `penalty` times the violation.

        With an infinite penalty, any feasible design beats any infeasible one, and that one a failure.
        """
        merit = np.nan_to_num(cylinders.fitness(self.f[rows, None]), nan=_FAR, copy=False)
        far = np.abs(merit) > _FAR
        merit[far] = np.sign(merit[far]) * (_FAR + np.log(np.abs(merit[far]) / _FAR))
        violation = self.violation[rows, None]
        strict = _INFEASIBLE * (violation > 0) + CONSTANTS.penalty * violation
        merit += np.where(np.isfinite(penalty), np.nan_to_num(penalty, posinf=0.0) * violation, strict)
        return np.asarray(merit)

    def table(self, region: int) -> Floats:
        """Scaled objectives of designs in the region that are far apart: roughly the table that it would show."""
        z = self.frames[region].scale(self.f[self.inside[region]])
        return z[farthest_first(z, self._task.regions[region].designs)] if len(z) else z

    def spacing(self, region: int) -> float:
        """About the distance between the rows of a full table on the region's front so far, in its frame's scale."""
        z, designs = self.frames[region].scale(self.f[self.inside[region]]), self._task.regions[region].designs
        if len(z) < 2:
            return np.inf
        cloud = _with_gaps_filled(np.random.default_rng(0), z)
        table = cloud[farthest_first(cloud, min(designs, _CLOUD // 2) + 1)]
        return float(KDTree(table).query(table[-1], k=2)[0][1]) + 1e-12

    def _holes(self, rng: np.random.Generator, region: int, count: int) -> Floats:
        """Axes through the widest holes of the region's front, which make the table even where its own axes miss."""
        z = self.frames[region].scale(self.f[self.inside[region]])
        if len(z) < 2:
            return z[:0]
        cloud = _with_gaps_filled(rng, z)
        spots = cloud[farthest_first(cloud, len(z) + count, range(len(z)))[len(z) :]]
        return simplex.place(spots)

    def worth_keeping(self) -> Ints:
        """The rows that a full pool keeps: each cylinder's best few, an even sample of each front, and the latest."""
        third, merit = CONSTANTS.pool // 3, self.home_merit
        few = max(third // merit.shape[1], 2)
        most = max(third, *(2 * region.designs for region in self._task.regions))
        fronts = [(self.front, self.scale), *((rows, frame.scale) for rows, frame in zip(self.inside, self.frames))]
        kept = [rows[thin(scale(self.f[rows]), most)] for rows, scale in fronts]
        kept += [np.argpartition(merit, few, axis=0)[:few].ravel(), np.arange(len(self.y))[-third:]]
        return np.unique(np.concatenate(kept))


def _with_gaps_filled(rng: np.random.Generator, z: Floats) -> Floats:
    """The points `z` of a front, then random ones on the lines between neighbours."""
    if z.shape[1] == 2:
        order = np.argsort(z[:, 0], kind="stable")
        pairs = np.column_stack([order[:-1], order[1:]])
    else:
        pairs = KDTree(z).query(z, k=min(len(z), 2 * z.shape[1]))[1]
    first, second = z[pairs[:, 0].repeat(pairs.shape[1] - 1)], z[pairs[:, 1:].ravel()]
    length = np.linalg.norm(first - second, axis=1) + 1e-300
    drawn = rng.choice(len(length), _CLOUD, p=length / length.sum())
    return np.vstack([z, first[drawn] + rng.random((_CLOUD, 1)) * (second[drawn] - first[drawn])])
