"""Many small quadratic programs at once."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats

ITERATIONS = 8
# Rows give way by this much for each unit of their multiplier, so that a problem always has a solution.
_SOFTNESS = 1e-6


def minimise(
    cost: Floats,
    curvature: Floats,
    rows: Floats,
    values: Floats,
    low: Floats,
    high: Floats,
    iterations: int = ITERATIONS,
) -> Floats:
    """For each of k problems, the v (k, d) that minimises cost . v + curvature . v² / 2 with rows v + values <= 0
    and low <= v <= high. `rows` is (k, r, d), and `low` < `high`.

    A primal-dual interior-point method (Nocedal and Wright 2006, section 16.6), solved in the space of the rows.
    """
    size, across = cost.shape[1], np.swapaxes(rows, 1, 2)
    v = np.clip(0.0, low + 0.2 * (high - low), high - 0.2 * (high - low))
    slack = np.hstack([v - low, high - v, np.maximum(-values - (rows @ v[..., None])[..., 0], 0.5)])
    multiplier = 0.5 / slack
    lower, upper, own = slice(size), slice(size, 2 * size), slice(2 * size, None)
    diagonal = np.arange(values.shape[1])
    for _ in range(iterations):
        wanted = 0.12 * (slack * multiplier).mean(axis=1, keepdims=True) / slack
        ratio = multiplier / slack
        inverse_diagonal = 1 / (curvature + ratio[:, lower] + ratio[:, upper])
        residual = (
            wanted[:, lower] - wanted[:, upper] - cost - curvature * v - (across @ multiplier[:, own, None])[..., 0]
        )
        system = (rows * inverse_diagonal[:, None]) @ across
        system[:, diagonal, diagonal] += 1 / ratio[:, own] + _SOFTNESS
        miss = (
            (rows @ (v + inverse_diagonal * residual)[..., None])[..., 0]
            + values
            - _SOFTNESS * multiplier[:, own]
            + wanted[:, own] / ratio[:, own]
        )
        multiplier_step = np.linalg.solve(system, miss[..., None])
        v_step = inverse_diagonal * (residual - (across @ multiplier_step)[..., 0])
        slack_step = np.hstack(
            [v_step, -v_step, (wanted[:, own] - multiplier[:, own] - multiplier_step[..., 0]) / ratio[:, own]]
        )
        all_multipliers_step = wanted - multiplier - ratio * slack_step
        primal = 1 / np.maximum((slack_step / slack).min(axis=1, keepdims=True) / -0.995, 1.0)
        dual = 1 / np.maximum((all_multipliers_step / multiplier).min(axis=1, keepdims=True) / -0.995, 1.0)
        v, slack, multiplier = (
            v + primal * v_step,
            slack + primal * slack_step,
            multiplier + dual * all_multipliers_step,
        )
    held = (slack < 2e-3) & (slack < multiplier)
    return np.where(held[:, lower], low, np.where(held[:, upper], high, v))
