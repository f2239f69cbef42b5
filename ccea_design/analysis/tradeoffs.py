"""What helps to choose a row: the knee, and what a step along the front costs.

A rate of exchange is read from the table's rows alone, on one side of a row at a time. Where the rows nearby lie on a
curve, it is the chord to the next row. Where they lie on a surface, it is the chord to a point between rows
at which the remaining objectives are held. `f` (n, m) has the rows' objectives, minimised.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.preference.spacing import neighbour_gaps

# Distances, in the usual spacing of a region's rows. A nearer row is much the same design, and the slope to it is
# chance. Before a farther one there is a gap, in which no design is known.
_NEAREST, _FARTHEST = 0.25, 3.0
# The nearest rows that are looked at, for each dimension of the front: enough to surround a row.
_NEIGHBOURS = 6
# Rows lie on a curve if their spread across it is under this share of that along it.
_THIN = 0.1
# With noise, a difference counts if it is so many standard errors.
_DEVIATIONS = 3.0
# On a surface, the rates of a step and of the step the other way may differ by this factor.
_AGREEMENT = 1.5
# The weight of a blend's distance against its miss, and the largest miss. The miss is about the weight's square.
_SLACK = 1e-4
# With more objectives, a table's rows hardly ever surround a step, and the search for one is slow.
_MOST_OBJECTIVES = 6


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


@dataclass(frozen=True)
class Step:
    """What the rows bear out about a move in one objective, of up to `length`.

    `rates` (m,) is each objective's change for a unit more of that one, and NaN where nothing is borne out. On a curve
    the changes come together, and lead to the row `to`. On a surface they are alternatives, and `to` is None.
    """

    length: float
    rates: Floats
    to: int | None


class Exchange:
    """The rates of exchange between a table's rows.

    `levels` (n, m) is `f` with logarithms for the objectives that go by decades, and gives the distances. `regions`
    (n,) numbers each row's region. `errors` (n, m) has standard errors: 0 without noise, and NaN where unknown.
    """

    def __init__(self, f: Floats, levels: Floats, regions: Ints, errors: Floats) -> None:
        self._f, self._levels, self._errors = f, levels, errors
        # (n, m): the change in each level that makes one spacing of the row's region; NaN for a row alone in its own.
        self._units = np.full(f.shape, np.nan)
        for region in np.unique(regions):
            own = levels[regions == region]
            extent = np.where(np.ptp(own, axis=0) > 0, np.ptp(own, axis=0), np.ptp(levels, axis=0))
            if len(own) > 1:
                extent[extent == 0] = 1.0
                self._units[regions == region] = extent * (np.median(neighbour_gaps(own / extent)) or np.nan)

    def steps(self, row: int, directions: Floats) -> list[Step | None]:
        """For each objective, the step from `row` that raises it (direction 1) or lowers it (-1), if there is one."""
        near = self._neighbours(row)
        offsets = (self._levels[near] - self._levels[row]) / self._units[row]
        if not _is_curve(offsets):
            return self._across(row, near, offsets, directions)
        ahead = offsets * directions > 0
        return [self._chord(row, near[ahead[:, objective]], objective) for objective in range(len(directions))]

    def swaps(self, row: int) -> list[Step | None]:
        """For each objective, the chord to the nearest row that is worse in it and in as few others as possible."""
        near = self._neighbours(row)
        worse = self._f[near] > self._f[row]
        fewest = worse.sum(axis=1) == worse.sum(axis=1).min(initial=self._f.shape[1])
        return [self._chord(row, near[fewest & own], objective) for objective, own in enumerate(worse.T)]

    def _neighbours(self, row: int) -> Ints:
        """The rows that say something about the front at this one, the nearest first."""
        distance = np.linalg.norm((self._levels - self._levels[row]) / self._units[row], axis=1)
        known = np.isfinite(self._errors + self._errors[row]).all(axis=1)
        near = np.flatnonzero(known & (distance >= _NEAREST) & (distance <= _FARTHEST))
        return near[np.argsort(distance[near], kind="stable")[: _NEIGHBOURS * (self._f.shape[1] - 1)]]

    def _chord(self, row: int, near: Ints, objective: int) -> Step | None:
        for other in near.tolist():
            change = self._f[other] - self._f[row]
            clear = np.abs(change) >= _DEVIATIONS * np.hypot(self._errors[other], self._errors[row])
            rates = np.where(change != 0, change / change[objective], np.nan)
            if clear[change != 0].all() and (rates < 0).any():
                return Step(abs(float(change[objective])), rates, other)
        return None

    def _across(self, row: int, near: Ints, offsets: Floats, directions: Floats) -> list[Step | None]:
        """The steps on a surface, with a rate for each pair of objectives whose two directions agree.

        A surface bulges between rows, which makes the rate too high one way and too low the other. So two that agree
        have the true one between them.
        """
        m = len(directions)
        rates, lengths = np.full((m, m), np.nan), np.full(m, np.inf)
        for a, b in combinations(range(m), 2) if m <= _MOST_OBJECTIVES else ():
            up = self._trade(row, near, offsets, a, b)
            down = None if up is None else self._trade(row, near, offsets, b, a)
            if up is None or down is None or not 1 / _AGREEMENT <= up[b] / up[a] * down[a] / down[b] <= _AGREEMENT:
                continue
            for own, other in ((a, b), (b, a)):
                change = up if up[own] * directions[own] > 0 else down
                rates[own, other], lengths[own] = change[other] / change[own], min(lengths[own], abs(change[own]))
        return [Step(length, own, None) if length < np.inf else None for length, own in zip(lengths.tolist(), rates)]

    def _trade(self, row: int, near: Ints, offsets: Floats, worse: int, better: int) -> Floats | None:
        """(m,): the chord to a point between rows that is worse in one objective, better in one, and else the same."""
        if (weights := _between(offsets, worse, better)) is None:
            return None
        change = np.asarray(weights @ (self._f[near] - self._f[row]))
        noise = _DEVIATIONS * np.sqrt(self._errors[row] ** 2 + weights**2 @ self._errors[near] ** 2)
        clear = change[worse] > noise[worse] and -change[better] > noise[better]
        return change if clear and np.linalg.norm(weights @ offsets) >= _NEAREST else None


def _between(offsets: Floats, rising: int, free: int) -> Floats | None:
    """Weights (k,) that blend points (k, m) into one that is above 0 in `rising`, and 0 in the rest but `free`.

    They are not negative and add up to 1, so nothing is extrapolated; None if there are none. Of all such blends it is
    the one with the least mean square distance for its rise, which picks the simplex of the Delaunay triangulation.
    """
    from scipy.optimize import nnls  # slow to import, and only a surface needs it

    system, goal = offsets.T.copy(), np.zeros(offsets.shape[1])
    system[free], goal[rising] = _SLACK * (offsets**2).sum(axis=1), 1.0
    weights = nnls(system, goal, maxiter=1000)[0]
    miss = np.abs(system @ weights - goal)
    miss[free] = 0.0
    return np.asarray(weights / weights.sum()) if miss.max() < _SLACK else None


def _is_curve(offsets: Floats) -> bool:
    """Whether points (k, m) and the origin lie along a line, or follow one another in every objective."""
    points = np.vstack([np.zeros(offsets.shape[1]), offsets])
    if min(points.shape) <= 2:
        return True
    sizes = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    moves = np.diff(points[points[:, np.ptp(points, axis=0).argmax()].argsort()], axis=0)
    return bool(sizes[1] <= _THIN * sizes[0] or ((moves >= 0).all(axis=0) | (moves <= 0).all(axis=0)).all())
