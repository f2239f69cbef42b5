"""Choosing evenly spaced points out of many."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy  # its submodules load on first use, so that a mistake in a design file is reported sooner

from ccea_design.arrays import Floats, Ints

_AT_ONCE = 16


def distances(first: Floats, second: Floats, metric: str = "euclidean") -> Floats:
    """(len(first), len(second))."""
    return np.asarray(scipy.spatial.distance.cdist(first, second, metric))


def farthest_first(points: Floats, count: int, first: Sequence[int] = (0,), apart: float = 0.0) -> Ints:
    """Up to `count` row numbers: `first`, then each time the row farthest from those chosen, if over `apart` away."""
    count = min(count, len(points))
    chosen, gap = list(first[:count]), np.full(len(points), np.inf)
    for start in range(0, len(chosen), _AT_ONCE):
        np.minimum(gap, distances(points[chosen[start : start + _AT_ONCE]], points, "sqeuclidean").min(axis=0), out=gap)
    while len(chosen) < count:
        if gap[pick := int(gap.argmax())] <= apart**2:
            break
        chosen.append(pick)
        np.minimum(gap, distances(points[pick : pick + 1], points, "sqeuclidean")[0], out=gap)
    return np.array(chosen, dtype=int)


def neighbour_gaps(points: Floats) -> Floats:
    """Each point's distance to its nearest neighbour; infinity for a lone point."""
    return np.asarray(scipy.spatial.KDTree(points).query(points, k=2)[0])[:, 1]


def centres(cloud: Floats, count: int) -> Floats:
    """`count` points, each in the middle of an equal part of a uniform cloud (Lloyd 1982)."""
    points = cloud[np.resize(farthest_first(cloud, count), count)]
    for _ in range(30):
        owner = scipy.spatial.KDTree(points).query(cloud)[1]
        members = np.bincount(owner, minlength=count)[:, None]
        sums = np.column_stack([np.bincount(owner, column, minlength=count) for column in cloud.T])
        points = np.where(members > 0, sums / np.maximum(members, 1), points)
    return np.asarray(points)


def repel(points: Floats, chosen: Ints, fixed: int = 0, handicap: Floats | None = None, sweeps: int = 12) -> Ints:
    """Even out `chosen` rows by moving each in turn to the row where it crowds the others least.

    This descends the Riesz energy (Hardin and Saff 2004). The first `fixed` stay, and a row's `handicap` multiplies
    its energy, so that it is taken only where it fills a real hole.
    """
    chosen = chosen.copy()
    if not 1 < len(chosen) < len(points):
        return chosen
    unit = max(float(np.median(neighbour_gaps(points[chosen]))), 1e-12)

    def crowding(row: int) -> Floats:
        # The floor keeps a row's own term small enough to subtract again without losing the others in rounding.
        squared: Floats = np.maximum(distances(points[row : row + 1], points, "sqeuclidean")[0] / unit**2, 1e-3)
        return np.asarray(1 / (squared * squared * squared))

    weight = np.ones(len(points)) if handicap is None else handicap
    energy = np.zeros(len(points))
    for row in chosen:
        energy += crowding(row)
    for _ in range(sweeps):
        before = chosen.copy()
        for slot in range(fixed, len(chosen)):
            energy -= crowding(chosen[slot])
            cost = (energy + 1e-6) * weight
            cost[np.delete(chosen, slot)] = np.inf
            chosen[slot] = cost.argmin()
            energy += crowding(chosen[slot])
        if (chosen == before).all():
            break
    return chosen
