"""Evolves all cylinders at once on the models: the broad part of the search, and the part that moves choices."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.space.cube import Space

_BROOD = 160


def evolve(
    rng: np.random.Generator,
    space: Space,
    merit: Callable[[Floats], Floats],
    anchors: Floats,
    trust: Floats,
    generations: int,
) -> tuple[Floats, Ints]:
    """Each cylinder's best design (k, d), and which of the `anchors` (k, d) it descends from.

    `merit(x)` is (n, k). A child stays within its anchor's `trust` (k,), and is offered to every cylinder.
    """
    count, dimensions = anchors.shape
    cylinders = np.arange(count)
    best, origin, held = anchors.copy(), cylinders.copy(), merit(anchors)[cylinders, cylinders]
    for generation in range(generations):
        parents = np.resize(rng.permutation(count), max(_BROOD, 2 * count))
        centre, width = anchors[origin[parents]], trust[origin[parents], None]
        column = (len(parents), 1)
        moved = rng.random(centre.shape) < np.where(rng.random(column) < 0.3, 1.0, 1.5 / dimensions)
        size = np.maximum(width * 10 ** rng.uniform(-1, 0, column) * 0.8**generation, 0.7 * space.pitch)
        children = best[parents] + moved * size * rng.normal(size=centre.shape)
        children += (rng.random(column) < 0.3) * rng.random(column) * (best[rng.permutation(parents)] - best[parents])
        room = np.maximum(width, 1.01 * space.pitch)
        redrawn = np.where(moved & (rng.random(centre.shape) < 0.5), rng.random(centre.shape), best[parents])
        children = space.snap(np.where(space.unordered, redrawn, np.clip(children, centre - room, centre + room)))
        offered = merit(children)
        winner = offered.argmin(axis=0)
        won = offered[winner, cylinders] < held
        best[won], held[won], origin[won] = (
            children[winner[won]],
            offered[winner, cylinders][won],
            origin[parents[winner[won]]],
        )
    return best, origin
