"""Each cylinder's best designs on the models: the candidates, of which a few are then chosen to be simulated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.search.guided import trust_region
from ccea_design.search.guided.archive import Archive
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.layout import Layout
from ccea_design.search.guided.local_search import LocalSearch
from ccea_design.search.guided.training import Models
from ccea_design.search.guided.variation import vary
from ccea_design.search.projection import exact_violation, projected
from ccea_design.search.task import Task


@dataclass(frozen=True)
class Candidates:
    """Designs `x`, and the pool rows of their `parents`. Their predicted `mean` has `low` and `high` one std away."""

    x: Floats
    parents: Ints
    mean: Floats
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Ints | list[int]) -> Candidates:
        return Candidates(*(part[rows] for part in vars(self).values()))

    def __add__(self, other: Candidates) -> Candidates:
        return Candidates(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values())))


class Breeder:
    """Breeds one round's candidates, for about `count` cylinders or more. `distrust` narrows the trust regions.

    Each cylinder starts from its *holder*, its best design so far. Some cylinders are there again, to look further:
    *roaming* ones search the whole box, and *rivals* start from another choice, or from a good but infeasible design.
    """

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        archive: Archive,
        layout: Layout,
        models: Models,
        count: int,
        distrust: float,
    ) -> None:
        self._task, self._rng, self._archive, self.constraints = task, rng, archive, models.constraints
        self.predictor, self.floors = models.predictor, models.floors
        drawn = layout.drawn_cylinders(rng, int(np.clip(count, CONSTANTS.cylinders, 2 * CONSTANTS.cylinders)))
        roaming = np.flatnonzero(drawn.scout | (rng.random(len(drawn)) < CONSTANTS.roaming_share))
        rugged = task.space.unordered.any() or layout.violation.any()
        rivals = rng.integers(len(drawn), size=CONSTANTS.rival_cylinders * rugged)
        self.cylinders = drawn[np.concatenate([np.arange(len(drawn)), roaming, rivals])]
        self._roaming, self._rivals = np.split(np.arange(len(drawn), len(self.cylinders)), [len(roaming)])
        penalty = np.where(rng.random(len(self.cylinders)) < CONSTANTS.lenient_share, CONSTANTS.mild_penalty, np.inf)
        penalty[self._rivals] = CONSTANTS.mild_penalty * CONSTANTS.rival_leniency ** -rng.random(len(rivals))
        self._holders = layout.merit(self.cylinders, np.arange(len(archive)), penalty).argmin(axis=0)
        self._radius = np.minimum(archive.trust_radius[self._holders], 100 ** (-rng.random() * distrust))
        self._layout = layout

    @cached_property
    def best(self) -> Candidates:
        """For each cylinder, the models' optimum within the trust region of a holder."""
        space, centres = self._task.space, self._archive.x[self._holders]
        x, origin = self._evolve(self.predictor.predict, centres, self._radius)
        radius, parents = self._radius[origin], self._holders[origin]
        far = self.optimistic[self._roaming]
        x[self._roaming], radius[self._roaming], parents[self._roaming] = far.x, 1.0, far.parents
        parents[self._rivals] = self._holders[self._rivals]
        x[self._rivals] = self._rival_starts()
        radius[self._rivals] = CONSTANTS.first_radius * 10 ** -self._rng.random(len(self._rivals))
        box = trust_region.box(space, self._archive.x[parents], radius)
        margin_stds = CONSTANTS.margin_stds * self._rng.random((len(x), 1))
        # A model of a constraint cannot see a feasible island, so half the roaming cylinders go beyond its edge.
        margin_stds[self._roaming] *= self._rng.choice([1.0, -1.5], (len(self._roaming), 1))
        x = LocalSearch(self.predictor, space, self.cylinders, self.constraints).minimise(x, box, margin_stds)
        return self._candidates(self._snapped(x, self._archive.x[parents]), parents)

    @cached_property
    def optimistic(self) -> Candidates:
        """For each cylinder, the best design anywhere by the lower confidence bound.

        It starts from a cross of its holder with any design, so that it may lie in another valley.
        """
        rng, m, constraints = self._rng, self._task.objectives, self.constraints
        stds = rng.uniform(0.5, 1.5) * CONSTANTS.optimism

        def lower_confidence_bound(x: Floats) -> Floats:
            mean, low, high = self.predictor.predict_bounds(x, stds)
            allowed = np.clip(mean[:, m:], constraints.lower, constraints.upper)
            return np.hstack([low[:, :m], np.clip(allowed, (low + mean)[:, m:] / 2, (high + mean)[:, m:] / 2)])

        centres = self._archive.x[self._holders]
        crossed = rng.random(centres.shape) < rng.random((len(centres), 1))
        centres = np.where(crossed, rng.choice(self._archive.x, len(centres)), centres)
        x, origin = self._evolve(lower_confidence_bound, centres, np.ones(len(centres)))
        return self._candidates(self._snapped(x, self._archive.x[self._holders[origin]]), self._holders[origin])

    @property
    def rivals(self) -> Candidates:
        """The rivals' best candidates, those that may clearly beat the front and are nearly feasible; nearest first."""
        found, cylinders, layout = self.best[self._rivals], self.cylinders[self._rivals], self._layout
        held = cylinders.fitness(layout.f[layout.merit(cylinders, np.arange(len(layout.f))).argmin(axis=0)])
        better = cylinders.fitness(found.low[:, : self._task.objectives]) < held - CONSTANTS.clear_gain
        violation = self.constraints.violation(found.mean)
        rows = np.flatnonzero(better & (violation < max(CONSTANTS.rival_violation, layout.violation.min())))
        return found[rows[np.argsort(violation[rows], kind="stable")]]

    def _rival_starts(self) -> Floats:
        """A rival starts from a good design that is infeasible; or from any holder, with one choice drawn anew."""
        rng, space, holders = self._rng, self._task.space, self._holders[self._rivals]
        x = self._archive.x[holders]
        if space.unordered.any():
            rows = np.flatnonzero(
                (self._layout.violation[holders] == 0) | (rng.random(len(x)) < CONSTANTS.redrawn_share)
            )
            x[rows, rng.choice(np.flatnonzero(space.unordered), len(rows))] = rng.random(len(rows))
        return space.snap(x)

    def _evolve(self, predict: Callable[[Floats], Floats], centres: Floats, radius: Floats) -> tuple[Floats, Ints]:
        """Each cylinder's best design (k, d), and which of the `centres` (k, d) it descends from.

        A child stays within `radius` (k,) of its centre, and is offered to every cylinder.
        """
        rng, space, own = self._rng, self._task.space, np.arange(len(centres))

        def merit(x: Floats) -> Floats:
            y = predict(x)
            fitness = np.nan_to_num(self.cylinders.fitness(y[:, None, : self._task.objectives]), nan=1e12)
            return np.asarray(fitness + CONSTANTS.penalty * self.constraints.violation(y)[:, None])

        best, origin, held = centres.copy(), own.copy(), merit(centres)[own, own]
        for _ in range(CONSTANTS.generations):
            parents = np.resize(rng.permutation(own), max(CONSTANTS.brood, 2 * len(own)))
            mates = best[rng.integers(len(own), size=(2, len(parents)))]
            step = radius[origin[parents], None] * 10 ** -rng.random((len(parents), 1))
            box = trust_region.box(space, centres[origin[parents]], radius[origin[parents]])
            children = projected(self._task, space.snap(np.clip(vary(rng, space, best[parents], mates, step), *box)))
            offered = merit(children)
            winner = offered.argmin(axis=0)
            won = offered[winner, own] < held
            best[won], held[won] = children[winner[won]], offered[winner, own][won]
            origin[won] = origin[parents[winner[won]]]
        return best, origin

    def _snapped(self, x: Floats, parents: Floats) -> Floats:
        """Snap variables that have barely left a bound back onto it, unless that does harm: it is the models' error."""
        snapped = np.where(((parents == 0) | (parents == 1)) & (np.abs(x - parents) < CONSTANTS.snap), parents, x)
        both = self.predictor.predict(np.vstack([x, snapped])).reshape(2, len(x), -1)
        fitness, violation = (
            self.cylinders.fitness(both[..., : self._task.objectives]),
            self.constraints.violation(both),
        )
        harmless = (violation[1] <= violation[0]) & (fitness[1] < fitness[0] + CONSTANTS.snap_loss)
        return np.where(harmless[:, None], snapped, x)

    def _candidates(self, x: Floats, parents: Ints) -> Candidates:
        """One that cannot be made to keep the exact constraints falls back on its parent."""
        x = projected(self._task, x)
        x = np.where(exact_violation(self._task, x)[:, None] > 0, self._archive.x[parents], x)
        return Candidates(x, parents, *self.predictor.predict_bounds(x, 1.0))
