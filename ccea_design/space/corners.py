"""Searches the box of a design's tolerances for the point at which each of several values is largest.

With n designs, t tolerances and k values, a point of the box is an *offset* (t,). Each of its entries lies between -1
and 1, and 0 is the design as drawn. At a *corner*, every entry is -1 or 1. A value of NaN is worse than any number.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ccea_design.arrays import Floats, Ints

# From the designs' row numbers (m,) and an offset (m, t) for each, to the values (m, k).
Response: TypeAlias = Callable[[Ints, Floats], Floats]

# The offsets of one call of a response hold about this many numbers, which bounds the memory.
_NUMBERS_AT_ONCE = 500_000
# A slope at a point is taken over this share of the tolerance.
_SHORT_STEP = 1e-4
# A peak on a line is narrowed down so often, with so many points each time: to a billionth of the tolerance.
_ZOOMS, _POINTS_ON_LINE = 10, 17
# Each step of a climb gains something, so it ends anyway. This bounds its time.
_MOST_STEPS = 30


@dataclass(frozen=True)
class Worst:
    """The largest `values` (n, k) that were found, and the `offsets` (n, k, t) at which they were."""

    values: Floats
    offsets: Floats

    def __or__(self, other: Worst) -> Worst:
        """The worse of the two for each value; this one where they are equal."""
        worse = _ranked(other.values) > _ranked(self.values)
        return Worst(
            np.where(worse, other.values, self.values), np.where(worse[..., None], other.offsets, self.offsets)
        )


def all_corners(size: int) -> Floats:
    """(2**size, size)."""
    return np.asarray(((np.arange(2**size)[:, None] >> np.arange(size)) & 1) * 2.0 - 1.0)


def scattered_corners(size: int, pairs: int) -> Floats:
    """(2 * pairs, size): random corners, the same at every call, each with its opposite. The first is all 1.

    A value that is the largest of many terms, each of a few inputs, is very likely to have its worst among them.
    """
    corners = np.random.default_rng(0).choice([-1.0, 1.0], (pairs, size))
    corners[0] = 1.0
    return np.vstack([corners, -corners])


def responses(respond: Response, rows: Ints, offsets: Floats) -> Floats:
    """(n, c, k): the values of the designs `rows` (n,) at the same offsets (c, t), or at their own (n, c, t)."""
    offsets = np.broadcast_to(offsets, (len(rows), *offsets.shape[-2:]))
    count, points, size = offsets.shape
    step = max(_NUMBERS_AT_ONCE // size, 1)
    calls = (np.divmod(np.arange(at, min(at + step, count * points)), points) for at in range(0, count * points, step))
    values = np.concatenate([respond(rows[design], offsets[design, point]) for design, point in calls])
    return values.reshape(count, points, -1)


def worst_among(respond: Response, rows: Ints, offsets: Floats) -> Worst:
    """The worst of these offsets, which are as `responses` takes them."""
    values = responses(respond, rows, offsets)
    designs, best = np.arange(len(rows))[:, None], _ranked(values).argmax(axis=1)
    chosen = offsets[best] if offsets.ndim == 2 else offsets[designs, best]
    return Worst(values[designs, best, np.arange(values.shape[2])], chosen)


def worst_corners(respond: Response, rows: Ints, size: int, *, enumerated: int, pairs: int, climbs: int = 0) -> Worst:
    """The worst corner for each value. It is exact with up to `enumerated` tolerances, since all corners are tried.

    With more, it is the worst of the corner that the slopes point to, its opposite, and so many `pairs` of scattered
    ones. That is exact for a value that only rises or only falls with each input. From the worst of them, and from the
    worst scattered ones, up to `climbs` searches then change one input after the other while that makes it worse.
    """
    if size <= enumerated:
        return worst_among(respond, rows, all_corners(size))
    signs, scattered = np.where(_rises(respond, rows, size, 1.0) < 0, -1.0, 1.0), scattered_corners(size, pairs)
    shared = np.broadcast_to(scattered, (len(rows), *scattered.shape))
    worst = worst_among(respond, rows, np.concatenate([signs, -signs, shared], axis=1))
    if climbs:
        starts = np.argsort(-_ranked(responses(respond, rows, scattered)), axis=1, kind="stable")[:, : climbs - 1]
        for start in (worst.offsets, *scattered[starts.transpose(1, 0, 2)]):
            worst |= _climbed(respond, rows, start)
    return worst


def worst_inside(respond: Response, rows: Ints, size: int) -> Worst:
    """The worst point on the line from each design to the corner that its slopes point to.

    This finds a value that turns round before the corner, as -abs(a - b) does where a can pass b.
    """
    ends = np.sign(_rises(respond, rows, size, _SHORT_STEP))
    count, width = ends.shape[:2]
    design, column = (index.ravel() for index in np.indices((count, width)))
    lines = ends.reshape(-1, 1, size)
    shares = np.tile([0.0, 1 - _SHORT_STEP, 1.0], (len(lines), 1))
    values = _own_values(respond, rows[design], column, shares[..., None] * lines)
    best = np.where(_ranked(values[:, 0]) > _ranked(values[:, 2]), 0, 2)
    worst, share = values[np.arange(len(lines)), best], best / 2
    turning = np.flatnonzero((values[:, 1] > values[:, 2]) | (best == 0))
    low, high, each = np.zeros(len(turning)), np.ones(len(turning)), np.arange(len(turning))
    for _ in range(_ZOOMS if len(turning) else 0):
        shares = np.linspace(low, high, _POINTS_ON_LINE, axis=1)
        values = _own_values(respond, rows[design[turning]], column[turning], shares[..., None] * lines[turning])
        best = _ranked(values).argmax(axis=1)
        worst[turning], share[turning] = values[each, best], shares[each, best]
        low, high = shares[each, np.maximum(best - 1, 0)], shares[each, np.minimum(best + 1, _POINTS_ON_LINE - 1)]
    return Worst(worst.reshape(count, width), share.reshape(count, width, 1) * ends)


def _ranked(values: Floats) -> Floats:
    return np.where(np.isnan(values), np.inf, values)


def _rises(respond: Response, rows: Ints, size: int, step: float) -> Floats:
    """(n, k, t): how much each value rises as one input moves by `step`."""
    values = np.clip(_ranked(responses(respond, rows, step * np.eye(size + 1, size, -1))), -1e300, 1e300)
    return np.asarray(np.swapaxes(values[:, 1:] - values[:, :1], 1, 2))


def _own_values(respond: Response, rows: Ints, columns: Ints, offsets: Floats) -> Floats:
    """(m, c): for each of m searches, its own column of the values at its offsets (m, c, t)."""
    return responses(respond, rows, offsets)[np.arange(len(rows)), :, columns]


def _climbed(respond: Response, rows: Ints, starts: Floats) -> Worst:
    """From the corners `starts` (n, k, t), each step changes the input that gains most, or all those that gain."""
    count, width, size = starts.shape
    design, column = (index.ravel() for index in np.indices((count, width)))
    corners, flips = starts.reshape(-1, size).copy(), 1 - 2 * np.eye(size)
    values = _own_values(respond, rows[design], column, corners[:, None])[:, 0]
    at_once = max(_NUMBERS_AT_ONCE // size**2, 1)
    for own in np.array_split(np.arange(len(corners)), -(-len(corners) // at_once)):
        for _ in range(_MOST_STEPS):
            flipped = _ranked(_own_values(respond, rows[design[own]], column[own], corners[own, None] * flips))
            gaining = flipped > _ranked(values[own, None])
            going = gaining.any(axis=1)
            if not len(own := own[going]):
                break
            moves = np.stack([flips[flipped[going].argmax(axis=1)], np.where(gaining[going], -1.0, 1.0)], axis=1)
            moved = _own_values(respond, rows[design[own]], column[own], corners[own, None] * moves)
            better = np.arange(len(own)), _ranked(moved).argmax(axis=1)
            corners[own], values[own] = corners[own] * moves[better], moved[better]
    return Worst(values.reshape(count, width), corners.reshape(count, width, size))
