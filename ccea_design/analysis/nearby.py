"""Which variables matter close to given designs, where a model can be trusted even if it cannot be elsewhere."""

from __future__ import annotations

import numpy as np

from ccea_design.analysis.models import Models, thinned
from ccea_design.arrays import Floats

# Each variable moves by this share of its range each way, or to its next value if that is farther.
_STEP = 0.1
# Designs to step from. The effects are averaged over them.
_DESIGNS = 8
# A variable is named if its effect is at least this share of the largest, and so many times the model's uncertainty.
_LEAST_SHARE, _DEVIATIONS = 0.25, 2.0
_NAMED = 4


def strongest_nearby(models: Models, x: Floats) -> dict[str, list[str]]:
    """For each quantity, the variables whose small step from the designs `x` (n, d) changes it most, largest first."""
    space, names = models.spec.space, list(models.spec.free)
    x = thinned(x, _DESIGNS)
    here = models.mean(x)
    effects, doubts = np.zeros((2, space.dimensions, len(models.names)))
    for axis, step in enumerate(np.maximum(space.pitch, _STEP)):
        start = np.vstack([x, x])
        moved = start.copy()
        moved[:, axis] += np.repeat([-step, step], len(x))
        moved = space.snap(moved)
        if (real := np.abs(moved[:, axis] - start[:, axis]) > step / 2).any():  # not at a bound, nor out of use
            mean, std = models.predict(moved[real])
            effects[axis], doubts[axis] = np.abs(mean - np.vstack([here, here])[real]).mean(axis=0), std.mean(axis=0)
    clear = (effects >= _LEAST_SHARE * effects.max(axis=0)) & (effects > _DEVIATIONS * doubts)
    return {
        name: [names[axis] for axis in np.argsort(-effects[:, column], kind="stable") if clear[axis, column]][:_NAMED]
        for column, name in enumerate(models.names)
    }
