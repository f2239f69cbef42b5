"""Places on the simplex, and clouds of points that fill parts of it."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats


def place(z: Floats) -> Floats:
    """The shares (n, m) of scaled designs. A design that is best in everything has no place: its row is NaN."""
    given_up = np.maximum(z, 0.0)
    total = given_up.sum(axis=-1, keepdims=True)
    return given_up / np.where(total > 0, total, np.nan)


def project(points: Floats, lower: Floats | float = 0.0, upper: Floats | float = 1.0) -> Floats:
    """The nearest places (n, m) whose shares lie between `lower` and `upper`, by bisection on a common shift."""
    low = points.min(axis=1, keepdims=True) - 1.0
    high = points.max(axis=1, keepdims=True)
    for _ in range(55):
        middle = (low + high) / 2
        over = np.clip(points - middle, lower, upper).sum(axis=1, keepdims=True) > 1
        low, high = np.where(over, middle, low), np.where(over, high, middle)
    return np.asarray(np.clip(points - high, lower, upper))


def fill(rng: np.random.Generator, size: int, centre: Floats, radius: float, lower: Floats, upper: Floats) -> Floats:
    """`size` places spread uniformly over the part of a ball whose shares lie between `lower` and `upper`.

    Gibbs sampling, trading share between two objectives at a time: unlike rejection, it fills a narrow region of
    many dimensions as readily as a wide one.
    """
    points = np.tile(centre, (size, 1))
    free = np.flatnonzero(upper > lower)
    for _ in range(25 if len(free) > 1 else 0):
        order = rng.permutation(free)
        for i, j in zip(order, np.roll(order, 1)):
            offset = points - centre
            lean = (offset[:, i] - offset[:, j]) / 2
            reach = np.sqrt(np.maximum(lean**2 + (radius**2 - (offset**2).sum(axis=1)) / 2, 0.0))
            least = np.maximum(np.maximum(lower[i] - points[:, i], points[:, j] - upper[j]), -lean - reach)
            most = np.minimum(np.minimum(upper[i] - points[:, i], points[:, j] - lower[j]), -lean + reach)
            step = least + rng.random(size) * (most - least)
            points[:, i] += step
            points[:, j] -= step
    return np.asarray(np.clip(points, lower, upper))


def faces(rng: np.random.Generator, size: int, objectives: int) -> Floats:
    """The corners, then `size` places on the edges, faces and inside of the whole simplex."""
    weights = rng.exponential(size=(size, objectives))
    used = rng.integers(min(2, objectives), objectives + 2, size=(size, 1))
    weights *= rng.random((size, objectives)).argsort(axis=1) < used
    return np.vstack([np.eye(objectives), weights / weights.sum(axis=1, keepdims=True)])
