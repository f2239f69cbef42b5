"""The sizes of rounds, and designs for those in which there is nothing to model yet."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ccea_design.arrays import Floats, Mask
from ccea_design.search.guided.archive import Archive
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.projection import exact_violation, projected
from ccea_design.search.start import farthest_from, first_designs
from ccea_design.search.task import Task


def size(inputs: int) -> int:
    """How many designs come before the first model."""
    return max(CONSTANTS.first_designs, min(inputs + 1, CONSTANTS.first_designs + inputs // 2))


def round_size(task: Task, told: int) -> int:
    """Whole batches. A run that outgrows the pool has a quick simulator, so its rounds grow twice as fast."""
    return max(int(CONSTANTS.round_share * max(told, 2 * told - CONSTANTS.quick_run)) // task.batch, 1) * task.batch


def while_blind(rng: np.random.Generator, task: Task, archive: Archive, count: int, tried: Floats) -> Floats | None:
    """Designs for a round in which too few have worked, or an output has not varied; None for any other round."""
    worked = ~archive.failed
    if 0 < worked.sum() < CONSTANTS.least_modelled and archive.failed.any():
        return small_steps(rng, task, archive.x, worked, count)
    if worked.sum() < CONSTANTS.least_modelled:
        return space_filling(rng, task, count, tried)
    if on_plateau(task, archive) and rng.random() < CONSTANTS.spread_share:
        return farthest_from(tried, first_designs(rng, task, CONSTANTS.plateau_offered * count, tried), count)
    for f in archive.y[:, : task.objectives].T:  # the first designs off a plateau look like outliers to a model
        worst = np.fmax.reduce(f)
        if 0 < (f < worst).sum() < CONSTANTS.least_modelled < (f == worst).sum() / 2 and rng.random() < 1 / 2:
            return small_steps(rng, task, archive.x, f < worst, count)
    return None


def diagonal(task: Task, inputs: int) -> Floats:
    """The centre of the box and, with many variables, other designs that have all at the same share of their ranges.

    Sizes often have to grow together, and random designs of many variables all have a mean near the middle.
    """
    count = 2 * (inputs // CONSTANTS.inputs_per_diagonal) + 1
    levels = (np.arange(count) + 0.5) / count
    levels = levels[np.argsort(np.abs(levels - 0.5), kind="stable")]
    x = projected(task, task.space.snap(np.repeat(levels[:, None], task.space.dimensions, axis=1)))
    return np.asarray(x[exact_violation(task, x) == 0])


def space_filling(rng: np.random.Generator, task: Task, count: int, tried: Floats) -> Floats:
    """A Latin hypercube; one that is too small to spread by itself is picked from a larger one."""
    if count >= CONSTANTS.least_hypercube:
        return first_designs(rng, task, count, tried)
    return farthest_from(tried, first_designs(rng, task, CONSTANTS.least_hypercube * count, tried), count)


def small_steps(rng: np.random.Generator, task: Task, x: Floats, good: Mask, count: int) -> Floats:
    """Designs close to the few `good` ones of `x`: at most half as far as the nearest of the others."""
    worked = rng.choice(x[good], count)
    step = np.minimum(cdist(worked, x[~good]).min(axis=1, keepdims=True) / 2, CONSTANTS.small_step)
    direction = rng.normal(size=worked.shape) * ~task.space.unordered
    direction /= np.linalg.norm(direction, axis=1, keepdims=True) + 1e-300
    return task.space.snap(worked + direction * np.maximum(step, task.space.pitch))


def on_plateau(task: Task, archive: Archive) -> bool:
    """Whether an objective, or a constraint that is broken, has had only one value so far."""
    y = archive.y[~archive.failed]
    constant = (np.fmin.reduce(y, initial=np.inf) == np.fmax.reduce(y, initial=-np.inf)) & ~task.exact
    matters = np.append(np.ones(task.objectives, dtype=bool), (task.excess(y) > 0).any(axis=0))
    return bool((constant & matters & (np.isfinite(y).sum(axis=0) > 1)).any())
