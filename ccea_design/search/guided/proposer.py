"""One round on the models: from the pool to the children that are most worth a simulation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from ccea_design.arrays import Floats, Ints
from ccea_design.search.guided import aims
from ccea_design.search.guided.aims import PENALTY, Aims
from ccea_design.search.guided.archive import Archive
from ccea_design.search.guided.choice import SAME_DESIGN, Sketch, choose
from ccea_design.search.guided.descent import descend
from ccea_design.search.guided.evolution import evolve
from ccea_design.search.guided.fitting import Fit
from ccea_design.search.guided.layout import Layout
from ccea_design.search.task import Task

_GENERATIONS = 3
_CYLINDERS = 36
_OPTIMISM = 2.0
_DRAWS = 8
# The power of the chance of being feasible. Above 1, since a model is least to be believed beyond a constraint.
_SHY = 2
_FILL = 3e-4
_DUST = 0.01


@dataclass(frozen=True)
class Children:
    """Designs `x`, the pool positions of the `parents` whose trust boxes they came from, and `predicted` outcomes."""

    x: Floats
    parents: Ints
    predicted: Floats

    def __getitem__(self, rows: Ints | list[int]) -> Children:
        return Children(self.x[rows], self.parents[rows], self.predicted[rows])

    def __add__(self, other: Children) -> Children:
        return Children(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values())))


class Proposer:
    """No best guess goes further from its parent than `reach`. A batch of `size` designs gets as many cylinders."""

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        archive: Archive,
        layout: Layout,
        fit: Fit,
        reach: float,
        size: int,
    ) -> None:
        self._task, self._rng, self._archive, self._layout, self._models = task, rng, archive, layout, fit.models
        self._radius, self._reach = fit.radius, reach
        self._cylinders, self._spacing = self._lay_cylinders(max(_CYLINDERS, min(size, 2 * _CYLINDERS)))
        self._holders = fit.parents[layout.merit(self._cylinders, archive.y[fit.parents]).argmin(axis=0)]

    def propose(self, count: int, pending: Floats, doubt: float, wariness: float) -> Children:
        """The best children if the models may be off by `doubt` times their own standard deviations.

        A design chosen for its prediction is likely to be one whose prediction errs in its favour, so objectives
        count as `wariness` deviations worse than predicted.
        """
        layout, m, sure = self._layout, self._task.objectives, self._expected
        tried = np.vstack([self._archive.x, pending])
        violation = layout.rules.violation(sure.predicted)
        if not (violation <= 0).any():
            new = np.flatnonzero(cdist(sure.x, tried).min(axis=1) > SAME_DESIGN)
            return sure[new[np.argsort(violation[new], kind="stable")[: max(count // 4, 1)]]]
        allowed = np.flatnonzero(violation <= 0)
        coming = self._models.predict(pending) if len(pending) else sure.predicted[:0]
        have = np.vstack([self._archive.f[self._archive.front], coming[layout.rules.violation(coming) <= 0, :m]])

        children = sure[allowed] + self._hoped
        middle, low, high = self._models.with_doubt(children.x, 1.0)
        luck = doubt * np.clip(self._rng.normal(size=(_DRAWS // 2, 1, m)), -2, 2)
        luck = wariness + np.concatenate([0 * luck[:1], luck, -luck])
        draws = middle[:, :m] + luck * np.where(luck > 0, (high - middle)[:, :m], (middle - low)[:, :m])
        draws = np.maximum(np.nan_to_num(draws, nan=1e100), self._archive.floors())
        sketch = Sketch(layout, self._cylinders[allowed], draws[0, : len(allowed)])
        bonus = np.zeros(len(middle))
        bonus[: len(allowed)] = self._fill_bonus(sketch, have)
        usable = np.isfinite(middle).all(axis=1)
        chance = self._chance(middle, doubt * (high - low) / 2) ** _SHY * usable
        return children[choose(sketch, children.x, draws, chance, bonus, have, tried, count)]

    @cached_property
    def _expected(self) -> Children:
        """Each cylinder's best design on the models, within the trust box of a holder."""
        space, cylinders = self._task.space, self._cylinders
        anchors, trust = self._archive.x[self._holders], np.minimum(self._archive.trust[self._holders], self._reach)
        x, origin = evolve(
            self._rng, space, lambda x: self._merit(self._models.predict(x)), anchors, trust, _GENERATIONS
        )
        room = np.maximum(trust[origin, None], 1.01 * space.pitch)
        box = np.maximum(anchors[origin] - room, 0.0), np.minimum(anchors[origin] + room, 1.0)
        x = descend(self._models, space, cylinders, self._layout.rules, x, box, self._rng.uniform(0.2, 1.5))
        return self._children(x, origin)

    @cached_property
    def _hoped(self) -> Children:
        """Each cylinder's best design anywhere, were the models to err in its favour.

        It starts from a cross of its holder with any design, so that it may lie in another valley.
        """
        optimism, m, rules = self._rng.uniform(0.5, 1.5) * _OPTIMISM, self._task.objectives, self._layout.rules

        def merit(x: Floats) -> Floats:
            middle, low, high = self._models.with_doubt(x, optimism)
            wished = np.clip(middle[:, m:], rules.lower, rules.upper)
            return self._merit(
                np.hstack([low[:, :m], np.clip(wished, (low + middle)[:, m:] / 2, (high + middle)[:, m:] / 2)])
            )

        anchors = self._archive.x[self._holders]
        strangers = self._archive.x[self._rng.integers(len(self._archive.x), size=len(anchors))]
        anchors = np.where(
            self._rng.random(anchors.shape) < self._rng.random((len(anchors), 1)) * (self._radius >= 1),
            strangers,
            anchors,
        )
        return self._children(
            *evolve(self._rng, self._task.space, merit, anchors, np.full(len(anchors), self._radius), _GENERATIONS + 1)
        )

    def _children(self, x: Floats, origin: Ints) -> Children:
        """A variable does not leave its bound by a hair, unless a constraint needs that: it is the models' rounding."""
        parents, rules = self._holders[origin], self._layout.rules
        before = self._archive.x[parents]
        tidy = np.where(((before == 0) | (before == 1)) & (np.abs(x - before) < _DUST), before, x)
        both = self._models.predict(np.vstack([x, tidy])).reshape(2, len(x), -1)
        fitness = self._cylinders.fitness(both[..., : self._task.objectives])
        harmless = (rules.violation(both[1]) <= rules.violation(both[0])) & (fitness[1] < fitness[0] + 0.03)
        return Children(np.where(harmless[:, None], tidy, x), parents, np.where(harmless[:, None], both[1], both[0]))

    def _merit(self, predicted: Floats) -> Floats:
        fitness = np.nan_to_num(self._cylinders.fitness(predicted[:, None, : self._task.objectives]), nan=1e12)
        return np.asarray(fitness + PENALTY * self._layout.rules.violation(predicted)[:, None])

    def _chance(self, predicted: Floats, deviation: Floats) -> Floats:
        rules = self._layout.rules
        deviation = deviation[:, self._task.objectives :] / rules.usual + 1e-12
        below, above = rules.sides(predicted)
        return np.asarray(
            np.nan_to_num(np.maximum(ndtr(-above / deviation) - ndtr(below / deviation), 0.0).prod(axis=1))
        )

    def _lay_cylinders(self, most: int) -> tuple[Aims, Floats]:
        """A sample of each region's axes, some that follow the front, and the scouts; with each table's spacing."""
        share = max(most // len(self._layout.frames), 4)
        axes, spacing = [], []
        for index, (frame, region) in enumerate(zip(self._layout.frames, self._task.regions)):
            wanted, apart = self._layout.wanted_places(self._rng, index, self._archive, region.designs, share // 3)
            axes.append(
                np.vstack([self._rng.permutation(aims.jittered(self._rng, frame))[: share - len(wanted)], wanted])
            )
            spacing.append(apart)
        return self._layout.cylinders(axes), np.array(spacing)

    def _fill_bonus(self, sketch: Sketch, have: Floats) -> Floats:
        """A little for a child that lands on the front inside its region, well away from every design there."""
        bonus = np.zeros(len(sketch.f))
        for index, frame in enumerate(self._layout.frames if len(have) else ()):
            own = np.flatnonzero(sketch.cylinders.frame == index)
            z, others = frame.scale(sketch.f[own]), frame.scale(have)
            beaten = np.asarray((others[None] <= z[:, None]).all(axis=2)).any(axis=1)
            hole = cdist(z, others).min(axis=1) / self._spacing[index]
            inside = frame.shape.distance(sketch.f[own], self._layout.scale) == 0
            bonus[own] = _FILL * np.where(inside & ~beaten & (hole > 0.12), np.minimum(hole, 1.0), 0.0)
        return bonus
