"""The box around each design within which the models are followed, and the one rule that resizes it."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.preference.dominance import non_dominated, shortfall
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.layout import Layout
from ccea_design.space.cube import Space


def box(space: Space, centre: Floats, radius: Floats) -> tuple[Floats, Floats]:
    """The corners (n, d) of the trust regions. A discrete variable can always reach its neighbouring values."""
    room = np.where(space.unordered, 1.0, np.maximum(radius[:, None], 1.01 * space.pitch))
    return np.maximum(centre - room, 0.0), np.minimum(centre + room, 1.0)


def gain(layout: Layout, known: Ints, predicted: Floats) -> Floats:
    """(n,): how far predictions get beyond the pool's `known` rows; while none is feasible, towards feasibility."""
    violation, least = layout.constraints.violation(predicted), layout.violation[known].min()
    if least > 0:
        return np.asarray(np.maximum(1 - violation / least, 0.0))
    front = layout.f[known[layout.violation[known] == 0]]
    z = np.clip(np.nan_to_num(layout.scale(predicted[:, : front.shape[1]]), nan=1e6), -1e6, 1e6)
    ahead = shortfall(layout.scale(front[non_dominated(front)]), z).min(axis=0)
    return np.asarray(np.maximum(ahead - CONSTANTS.gain_penalty * violation, 0.0))


def came_true(actual: Floats, predicted: Floats) -> Mask:
    """Whether each design gained enough of what was predicted."""
    return np.asarray((actual > 0) & (actual >= CONSTANTS.good_ratio * predicted))


def update_radius(radius: Floats, parents: Ints, children: Ints, actual: Floats, predicted: Floats) -> Mask:
    """Resize the parents' `radius` in place by each child's gain, and pass it on to the child.

    Returns whether each child's gain `came_true`. A region that has closed opens anew, since the models have changed
    in the meantime.
    """
    good = came_true(actual, predicted)
    factors = CONSTANTS.resize ** np.select([good, actual > 0], [1.0, -0.5], -1.0)
    for parent, child, factor in zip(parents, children, factors):
        resized = min(radius[parent] * factor, 1.0)
        radius[parent] = radius[child] = (
            float(f"{resized:.3g}") if resized > CONSTANTS.least_radius else CONSTANTS.first_radius
        )
    return good
