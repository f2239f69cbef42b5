"""What helps to choose a row: the knee, and what a step along the front costs."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.preference.spacing import distances


def knee(f: Floats) -> int | None:
    """The row of a region's table (n, m) that bulges most towards the best corner (Das 1999).

    Where the front is straight or hollow there is no bulge, and the most balanced row stands in for it.
    """
    if len(f) < 3:
        return None
    z = (f - f.min(axis=0)) / np.maximum(np.ptp(f, axis=0), 1e-300)
    total = z.sum(axis=1)
    bulge = total[z.argmin(axis=0)].min() - total.min()
    return int(total.argmin() if bulge > 0.02 else z.max(axis=1).argmin())


def slopes(z: Floats, row: int, reach: float) -> Floats:
    """(m, m): the change in each scaled objective (column) for a unit more of another (row), along the front at `row`.

    On a surface the remaining objectives are held; on a curve they move along. NaN where the neighbours do not tell.
    `reach` is the distance within which designs count as neighbours.
    """
    m = z.shape[1]
    rates = np.full((m, m), np.nan)
    distance = distances(z[row : row + 1], z)[0]
    near = np.flatnonzero(distance <= reach)
    if len(near) < 3 * m - 3:
        near = np.flatnonzero(distance <= 3 * reach)
        near = near[np.argsort(distance[near], kind="stable")[: 3 * m - 3]]
    if m < 2 or len(near) < 2:
        return rates
    _, sizes, directions = np.linalg.svd(z[near] - z[near].mean(axis=0), full_matrices=False)
    dimensions = min(int((sizes > 0.1 * sizes[0]).sum()), m - 1)
    if dimensions == 1:
        tangent = np.where(np.abs(directions[0]) > 1e-6, directions[0], np.nan)
        rates = tangent / tangent[:, None]
    elif dimensions == m - 1 and len(directions) == m:
        normal = directions[-1] * np.sign(directions[-1].sum())
        normal = np.where(normal > 0.01, normal, np.nan)
        rates = -normal[:, None] / normal
    return np.where((rates < 0) & ~np.eye(m, dtype=bool), rates, np.nan)
