"""Many small quadratic programs at once."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats

_ITERATIONS = 8
# Rows give way by this much for each unit of their multiplier, so that a problem always has a solution.
_GIVE = 1e-6


def minimise(cost: Floats, stiffness: Floats, rows: Floats, values: Floats, low: Floats, high: Floats) -> Floats:
    """For each of k problems, the v (k, d) that minimises cost . v + stiffness . v² / 2 with rows v + values <= 0
    and low <= v <= high. `rows` is (k, r, d), and `low` < `high`.

    A primal-dual interior-point method (Nocedal and Wright 2006, section 16.6), solved in the space of the rows.
    """
    size, across = cost.shape[1], np.swapaxes(rows, 1, 2)
    v = np.clip(0.0, low + 0.2 * (high - low), high - 0.2 * (high - low))
    slack = np.hstack([v - low, high - v, np.maximum(-values - (rows @ v[..., None])[..., 0], 0.5)])
    price = 0.5 / slack
    lower, upper, own = slice(size), slice(size, 2 * size), slice(2 * size, None)
    diagonal = np.arange(values.shape[1])
    for _ in range(_ITERATIONS):
        wanted = 0.12 * (slack * price).mean(axis=1, keepdims=True) / slack
        ratio = price / slack
        yielding = 1 / (stiffness + ratio[:, lower] + ratio[:, upper])
        force = wanted[:, lower] - wanted[:, upper] - cost - stiffness * v - (across @ price[:, own, None])[..., 0]
        system = (rows * yielding[:, None]) @ across
        system[:, diagonal, diagonal] += 1 / ratio[:, own] + _GIVE
        miss = (
            (rows @ (v + yielding * force)[..., None])[..., 0]
            + values
            - _GIVE * price[:, own]
            + wanted[:, own] / ratio[:, own]
        )
        by_price = np.linalg.solve(system, miss[..., None])
        by_v = yielding * (force - (across @ by_price)[..., 0])
        by_slack = np.hstack([by_v, -by_v, (wanted[:, own] - price[:, own] - by_price[..., 0]) / ratio[:, own]])
        by_prices = wanted - price - ratio * by_slack
        primal = 1 / np.maximum((by_slack / slack).min(axis=1, keepdims=True) / -0.995, 1.0)
        dual = 1 / np.maximum((by_prices / price).min(axis=1, keepdims=True) / -0.995, 1.0)
        v, slack, price = v + primal * by_v, slack + primal * by_slack, price + dual * by_prices
    held = (slack < 2e-3) & (slack < price)
    return np.where(held[:, lower], low, np.where(held[:, upper], high, v))
