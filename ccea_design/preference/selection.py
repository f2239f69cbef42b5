"""The few designs that stand for a front: evenly spaced along it, and among the best that were found."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.preference.dominance import shortfall
from ccea_design.preference.scale import core
from ccea_design.preference.spacing import distances, farthest_first, repel

# Above this many rows a table is dense, and the passes whose cost grows with its square are left out.
_SHORT_TABLE = 200
# A tenth more unevenness weighs as much as this many tenths more shortfall.
_EVENNESS = 0.6
# A corner of the whole front weighs as much as the designs that this many rows stand for.
_CORNER = 3.0
_NEAR = 48
_HOLE = 1.25


def even_rows(z: Floats, count: int, whole: bool = True) -> Ints:
    """`count` row numbers of the scaled, distinct, non-dominated designs `z` (n, m); all, if they are no more.

    The table of a `whole` front reaches into its corners. That of a part stands for the part's inside.
    """
    if len(z) <= count:
        return np.arange(len(z))
    if count == 1:
        return np.array([((z - z.min(axis=0)) / np.maximum(np.ptp(z, axis=0), 1e-300)).max(axis=1).argmin()])
    rows = np.flatnonzero(core(z))
    if len(rows) <= count:
        return farthest_first(z, count, rows.tolist())
    rows = rows[thin(z[rows], max(4 * count, 600 if z.shape[1] == 2 else 1500))]
    points = z[rows]
    if z.shape[1] == 2 and count <= _SHORT_TABLE:
        chosen = _even_chain(points, count)
    else:
        start = farthest_first(points, count, [int(points[:, 0].argmax())])
        chosen = repel(points, start, sweeps=max(2, min(12, 2400 // count)))
    return rows[_polish(points, chosen, whole) if 2 < count <= _SHORT_TABLE else chosen]


def thin(z: Floats, most: int) -> Ints:
    """At most `most` rows that reach every part of `z`, its ends included."""
    rows = np.arange(len(z))
    if len(z) <= most:
        return rows
    ends = np.unique([z.argmin(axis=0), z.argmax(axis=0)])
    if len(z) > 8 * most:  # one row for each cell of a grid first, since the next step costs rows x `most`
        rows = np.argsort(z.sum(axis=1), kind="stable")
        cell = np.ptp(z, axis=0).max() / (4 * most)
        while len(rows) > 8 * most:
            rows = rows[np.sort(np.unique(np.floor((z[rows] - z[ends[0]]) / cell), axis=0, return_index=True)[1])]
            cell *= 2
        rows = np.union1d(rows, ends)
    return np.sort(rows[farthest_first(z[rows], most, np.searchsorted(rows, ends).tolist())])


def _even_chain(z: Floats, count: int) -> Ints:
    """The best choice for two objectives: end to end, with the least sum of 1 / step². A break costs nothing."""
    order = np.argsort(z[:, 0], kind="stable")
    cost = 1 / np.maximum(distances(z[order], z[order], "sqeuclidean"), 1e-200)
    cost[np.triu_indices(len(z))] = np.inf
    rows = np.arange(len(z))
    total, previous = np.where(rows == 0, 0.0, np.inf), []
    for _ in range(count - 1):
        ways = cost + total
        previous.append(ways.argmin(axis=1))
        total = ways[rows, previous[-1]]
    chain = [len(z) - 1]
    for step in reversed(previous):
        chain.append(step[chain[-1]])
    return order[chain[::-1]]


def _polish(z: Floats, chosen: Ints, whole: bool) -> Ints:
    """Swap rows for designs nearby while that makes the table stand better for all of `z`, or makes it more even."""
    chosen = chosen.copy()
    m, weight = z.shape[1], np.ones(len(z))
    if whole:
        corners = (z @ np.vstack([np.eye(m), 1 - np.eye(m)]).T + 0.003 * z.sum(axis=1, keepdims=True)).argmin(axis=0)
        weight[corners] = _CORNER * len(z) / len(chosen)
    short = shortfall(z[chosen], z)
    weight /= max(short.min(axis=0) @ weight, 1e-300)
    apart = distances(z[chosen], z[chosen]) + np.diag(np.full(len(chosen), np.inf))
    ends = z[chosen].argmin(axis=0) if m == 2 else []
    # On a curve, `chosen` is in order. Nearest neighbours do not show a hole between two close pairs, so cap each step.
    steps = np.linalg.norm(np.diff(z[chosen], axis=0), axis=1)
    longest = np.maximum(steps, _HOLE * np.median(steps))
    for _ in range(4):
        before = chosen.copy()
        for slot in np.setdiff1d(np.arange(len(chosen)), ends):
            others = np.delete(np.arange(len(chosen)), slot)
            near = np.argsort(distances(z[chosen[slot]][None], z)[0], kind="stable")[:_NEAR]
            near = near[~np.isin(near, chosen[others])]
            trial, reach = shortfall(z[near], z), distances(z[near], z[chosen[others]])
            gaps = np.column_stack([np.minimum(apart[np.ix_(others, others)].min(axis=1), reach), reach.min(axis=1)])
            cost = np.minimum(trial, short[others].min(axis=0)) @ weight
            if m == 2 and 0 < slot < len(chosen) - 1:
                cost[(reach[:, slot - 1 : slot + 1] > longest[slot - 1 : slot + 1] * (1 + 1e-9)).any(axis=1)] = np.inf
            best = (cost + _EVENNESS * gaps.std(axis=1) / gaps.mean(axis=1)).argmin()
            chosen[slot], short[slot] = near[best], trial[best]
            apart[slot, others] = apart[others, slot] = reach[best]
        if (chosen == before).all():
            break
    return chosen
