"""Designs that fill the box, for a search that knows nothing yet."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.preference.spacing import farthest_first
from ccea_design.search.projection import exact_violation, projected
from ccea_design.search.task import Task

_POPULATION, _GENERATIONS = 200, 150
_IDLE_GENERATIONS = 10  # with no design improved: the constraints cannot be met, or not by this cloud


def first_designs(rng: np.random.Generator, task: Task, count: int, tried: Floats) -> Floats:
    """A Latin hypercube. Where that breaks a constraint on the variables alone, far-apart designs that do not."""
    x = task.space.latin_hypercube(rng, count)
    x = x[exact_violation(task, x) == 0]
    if len(x) == count:
        return np.asarray(x)
    cloud, violation = _allowed_cloud(rng, task, max(_POPULATION, 4 * count))
    if violation.min() > 0:
        return np.vstack([x, cloud[np.argsort(violation, kind="stable")[: count - len(x)]]])
    return np.vstack([x, farthest_from(np.vstack([tried, x]), cloud[violation == 0], count - len(x))])


def farthest_from(tried: Floats, offered: Floats, count: int) -> Floats:
    """Up to `count` of the `offered` designs, far from each other and from the latest that were `tried`."""
    tried = tried[-_POPULATION:]
    rows = farthest_first(np.vstack([tried, offered]), len(tried) + count, range(len(tried)))
    return np.asarray(offered[rows[len(tried) :] - len(tried)])


def _allowed_cloud(rng: np.random.Generator, task: Task, size: int) -> tuple[Floats, Floats]:
    """Designs that keep the exact constraints, as far as any are found, and their violations."""
    cloud = projected(task, task.space.latin_hypercube(rng, size))
    violation = exact_violation(task, cloud)
    idle = 0
    for _ in range(_GENERATIONS):
        if (violation == 0).mean() > 0.5 or idle > _IDLE_GENERATIONS:
            break
        # Differential evolution that leaves a design alone once it is allowed, which keeps the cloud spread out.
        leaders = np.argsort(violation, kind="stable")[rng.integers(size // 2, size=size)]
        first, second = cloud[rng.integers(size, size=(2, size))]
        trial = cloud + rng.random((size, 1)) * (cloud[leaders] - cloud + rng.random((size, 1)) * (first - second))
        # A limit on how many variables are in use has no slope to follow, so some trials put many on their lower bound.
        sparse = np.flatnonzero(violation > 0)[: size // 8]
        thinned = np.where(rng.random(cloud.shape) < rng.random((size, 1)), 0.0, rng.random(cloud.shape))
        trial[sparse] = projected(task, task.space.snap(thinned[sparse]))
        trial = task.space.snap(trial)
        better = (offered := exact_violation(task, trial)) < violation
        cloud[better], violation[better] = trial[better], offered[better]
        idle = 0 if better.any() else idle + 1
    return cloud, violation
