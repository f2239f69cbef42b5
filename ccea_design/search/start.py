"""The first designs of a search."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.preference.spacing import farthest_first
from ccea_design.search.task import Task

_POPULATION, _GENERATIONS = 200, 150


def first_designs(rng: np.random.Generator, task: Task, count: int, tried: Floats) -> Floats:
    """A Latin hypercube. Where that breaks a constraint on the variables alone, far-apart designs that do not."""
    x = task.space.latin_hypercube(rng, count)
    if not task.exact[task.objectives :].any():
        return x
    cloud = task.space.latin_hypercube(rng, max(_POPULATION, 4 * count))
    columns = task.exact[task.objectives :]
    usual = task.usual_excess(task.compute(cloud))[columns]

    def violation(designs: Floats) -> Floats:
        excess = np.nan_to_num(task.excess(task.compute(designs))[:, columns], nan=1e100)
        return np.asarray((np.maximum(excess, 0.0) / usual).sum(axis=1))

    x = x[violation(x) == 0]
    if len(x) == count:
        return np.asarray(x)
    # Differential evolution that leaves a design alone once it is allowed, which keeps the cloud spread out.
    held = violation(cloud)
    for _ in range(_GENERATIONS):
        if (held == 0).mean() > 0.5:
            break
        leaders = np.argsort(held, kind="stable")[rng.integers(len(cloud) // 2, size=len(cloud))]
        first, second = cloud[rng.integers(len(cloud), size=(2, len(cloud)))]
        trial = task.space.snap(
            cloud
            + rng.random((len(cloud), 1)) * (cloud[leaders] - cloud + rng.random((len(cloud), 1)) * (first - second))
        )
        better = (offered := violation(trial)) < held
        cloud[better], held[better] = trial[better], offered[better]
    if held.min() > 0:
        return np.vstack([x, cloud[np.argsort(held, kind="stable")[: count - len(x)]]])
    kept = np.vstack([tried[-200:], x])
    pool = np.vstack([kept, cloud[held == 0]])
    return np.vstack([x, pool[farthest_first(pool, len(kept) + count - len(x), range(len(kept)))[len(kept) :]]])
