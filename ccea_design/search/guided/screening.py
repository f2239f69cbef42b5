"""Variation that the models screen: the best of many children that lie well away from every design so far.

On a rippled output, the models' optimum is the bottom of the ripple that they have sampled most. A long step leaves
that ripple, and the models still know the trend well enough to choose among such steps.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ccea_design.arrays import Floats
from ccea_design.search.guided import variation
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.layout import Layout
from ccea_design.search.guided.training import Models
from ccea_design.search.projection import projected
from ccea_design.search.task import Task


def screened_child(
    rng: np.random.Generator, task: Task, layout: Layout, models: Models, pool: Floats, tried: Floats
) -> Floats:
    """A child (d,) for one cylinder: the best predicted of that half of a brood which is farthest from `tried`."""
    cylinder = rng.integers(len(layout.home), size=1)
    step = np.full((CONSTANTS.brood, 1), CONSTANTS.longest_step / 2 * 8 ** -rng.random())
    x = variation.offspring(rng, task.space, pool, layout.home_merit[:, cylinder], np.zeros(len(step), int), step)
    x = projected(task, x)
    apart, y = cdist(x, tried).min(axis=1), models.predictor.predict(x)
    merit = layout.home[cylinder].fitness(y[:, None, : task.objectives])[:, 0]
    merit += CONSTANTS.penalty * models.constraints.violation(y)
    return np.asarray(x[np.lexsort((merit, apart <= np.median(apart)))[0]])
