"""Looks for a part of the front that the models take to be unlikely.

An expected improvement is next to nothing three standard deviations out, but a model's errors have long tails: a
feasible island or a narrow valley lies in just such a tail. A design's *surprise* is the number of standard deviations
by which the models must err for it to be feasible, inside a region and clearly beyond the front. A *probe* is the
design of least surprise, which is the probability of improvement on a target (Jones 2001).
"""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtri_exp

from ccea_design.arrays import Floats
from ccea_design.preference.spacing import farthest_first
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.layout import Layout
from ccea_design.search.guided.training import Models
from ccea_design.search.guided.variation import vary
from ccea_design.search.projection import projected
from ccea_design.search.task import Task

# The surprise of a design that no error of the models would help.
IMPOSSIBLE = 1e3


class Prober:
    """Breeds one round's probes. `pool` has the designs of the `layout`, which must have a front.

    A design is clearly beyond the front if it leads by as much as a table's rows lie apart, and by `lead` times the
    objectives' spread among the first designs. The latter gets a search out of a valley whose whole front is tiny.
    """

    def __init__(self, task: Task, layout: Layout, models: Models, pool: Floats, lead: float) -> None:
        self._task, self._layout, self._models, self._pool = task, layout, models, pool
        spacings = np.nan_to_num([layout.spacing(region) for region in range(len(layout.frames))], posinf=0.0)
        spacings = np.maximum(spacings, CONSTANTS.clear_gain + task.precision)
        first = layout.f[np.isfinite(layout.f).all(axis=1)][: CONSTANTS.spread_designs]
        spread = np.ptp(np.quantile(first, [0.25, 0.75], axis=0), axis=0)
        self._margins = np.maximum(spacings[:, None] * [frame.scale.span for frame in layout.frames], lead * spread)

    def probes(self, rng: np.random.Generator, count: int, tried: Floats) -> tuple[Floats, float]:
        """Up to `count` designs that are worth a simulation, and the least surprise that was found."""
        x, surprise = self._pool[:0], np.zeros(0)
        parents = self._pool[np.concatenate([*self._layout.inside, self._layout.holders])]
        for _ in range(CONSTANTS.generations):
            children = self._children(rng, rng.choice(parents, CONSTANTS.probe_brood))
            if len(children := children[cdist(children, tried).min(axis=1) > CONSTANTS.probe_apart]):
                x, surprise = np.vstack([x, children]), np.append(surprise, self.surprise(children))
                order = np.argsort(surprise, kind="stable")
                x, surprise = x[order], surprise[order]
                parents = x[: CONSTANTS.probe_parents]
        x = x[surprise < CONSTANTS.greatest_surprise][: CONSTANTS.probe_shortlist * count]
        return x[farthest_first(x, count)], float(surprise.min(initial=IMPOSSIBLE))

    def surprise(self, x: Floats) -> Floats:
        """(n,): the chances of the objectives and of the constraints together, as one normal deviate."""
        layout, m = self._layout, self._task.objectives
        mean, low, high = self._models.predictor.predict_bounds(x, 1.0)
        f, std = mean[:, :m], (mean - low)[:, :m] + 1e-12 * layout.scale.span
        least = np.full(len(x), IMPOSSIBLE)
        for frame, margin in zip(layout.frames, self._margins):
            targets = layout.f[layout.front] - margin
            by_objective = ((f[:, j, None] - targets[:, j]) / std[:, j, None] for j in range(m))
            beyond = reduce(np.minimum, by_objective).max(axis=1)
            for more in np.linspace(0.0, CONSTANTS.greatest_surprise, 9):  # to get inside the region as well
                stds = np.maximum(beyond, 0.0) + more
                inside = frame.shape.distance(f - stds[:, None] * std, layout.scale) == 0
                least = np.where(inside, np.fmin(least, stds if more else beyond), least)
        deviation = CONSTANTS.constraint_stds * (high - low) / 2
        log_chance = log_ndtr(-least) + self._models.constraints.log_probability_of_feasibility(mean, deviation)
        return np.asarray(np.fmin(-ndtri_exp(np.minimum(log_chance, -1e-9)), IMPOSSIBLE))

    def _children(self, rng: np.random.Generator, x: Floats) -> Floats:
        """Half have one variable drawn anew, since that is the likeliest way into another valley."""
        space, column = self._task.space, (len(x), 1)
        step = CONSTANTS.longest_step * 10 ** -rng.random(column)
        varied = vary(rng, space, x, rng.choice(self._pool, (2, len(x))), step)
        redrawn = np.where(rng.integers(x.shape[1], size=column) == np.arange(x.shape[1]), rng.random(x.shape), x)
        return projected(self._task, space.snap(np.where(rng.random(column) < 1 / 2, redrawn, varied)))
