"""One round of the guided method in which some variables are held at given values.

The models learn from the evaluations at all values. But new designs cannot be compared with those, or nothing at a
worse value would seem worth making. So each is *moved*: it gets the held values, and the outcome that the models
predict there. The front, the scale and the cylinders are those of the moved designs.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.preference.spacing import farthest_first
from ccea_design.search.frames import Framer
from ccea_design.search.guided import opening, variation
from ccea_design.search.guided.acquisition import Acquisition
from ccea_design.search.guided.archive import Archive
from ccea_design.search.guided.candidates import Breeder
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.layout import Layout, home_axes
from ccea_design.search.guided.screening import screened_child
from ccea_design.search.guided.training import Models, Trainer
from ccea_design.search.projection import projected
from ccea_design.search.task import Outputs, Task

# Of the designs come from the exploring acquisition. There is no history from which a portfolio could learn a share.
_EXPLORING_SHARE = 0.25
# Where the models cannot learn from all designs, they learn around the best of this share, nearest to the held values.
_NEAREST_SHARE = 0.25
# A moved design was never made, so it counts as this share of the scale worse: a round then spreads over the front.
_HANDICAP = 0.2
# Each screened child costs a brood of predictions, so a round of thousands gets no more than these.
_MOST_SCREENED = 100


def held_candidates(
    rng: np.random.Generator,
    task: Task,
    positions: Mapping[int, float],
    x: Floats,
    y: Floats,
    outputs: Outputs,
    pending: Floats,
    count: int,
) -> Floats:
    """Designs with these `positions` on some axes, for a round of `count`: the most wanted first, and some to spare.

    `x`, `y` and `outputs` are the evaluations so far. Some designs may repeat those, or break an exact constraint.
    """
    held = replace(task, space=task.space.holding(positions))
    if task.tolerances and len(x):
        y = np.where(task.exact & np.isfinite(y), task.compute(x), y)
    archive, trainer = Archive(task, x, y, None, outputs), Trainer(task, None)
    tried = held.space.snap(np.vstack([x, pending]))
    if len(x) + len(pending) < opening.size(trainer.inputs):
        return opening.space_filling(rng, held, count, tried)
    if (blind := opening.while_blind(rng, held, archive, count, tried)) is not None:
        return np.vstack([projected(held, blind), opening.space_filling(rng, held, count, tried)])
    if len(archive) > CONSTANTS.pool:
        archive.keep(_layout_nearby(task, archive, positions).worth_keeping())
    models = trainer.train(rng, archive, _layout_nearby(task, archive, positions))
    return _from_models(rng, held, archive, models, pending, count)


def _layout(task: Task, y: Floats, told: int) -> Layout:
    return Layout(task, [Framer(region, home_axes(task, region), task.objectives) for region in task.regions], y, told)


def _layout_nearby(task: Task, archive: Archive, positions: Mapping[int, float]) -> Layout:
    """Of the designs that lie nearest to the held values, and worked."""
    axes, offsets = list(positions), archive.x[:, list(positions)] - list(positions.values())
    distance = np.linalg.norm(np.where(task.space.unordered[axes], offsets != 0, offsets), axis=1)
    near = distance <= np.quantile(distance[~archive.failed], _NEAREST_SHARE)
    y = np.where(near[:, None], archive.y, np.nan) if len(archive) > CONSTANTS.training else archive.y
    return _layout(task, y, archive.told)


def _moved(held: Task, archive: Archive, models: Models) -> Archive:
    """The pool at the held values, with predicted outcomes. A design that is predicted to fail there has none."""
    x = projected(held, held.space.snap(archive.x))
    predicted = models.constraints.worst_terms(models.predictor.predict(x))
    fails = predicted[:, -1] > max(0.0, predicted[:, -1].min())
    return Archive(held, x, np.where(fails[:, None], np.nan, predicted[:, :-1]), None)


def _from_models(
    rng: np.random.Generator, held: Task, archive: Archive, models: Models, pending: Floats, count: int
) -> Floats:
    """The acquisition's choices; then other designs of the predicted front; then variation, screened and plain."""
    moved, exploring = _moved(held, archive, models), rng.binomial(count, _EXPLORING_SHARE)
    layout = _layout(held, moved.y, archive.told)
    breeder = Breeder(held, rng, moved, layout, models, count, distrust=0.0)
    was_made, to_beat = (archive.x == moved.x).all(axis=1), copy.copy(layout)
    to_beat.f = layout.f + np.outer(~was_made, _HANDICAP * layout.scale.span)
    acquisition, coming = Acquisition(rng, to_beat, breeder, archive.x), held.space.snap(pending)
    x = acquisition.exploit(count - exploring, coming, distrust=0.0).x
    x = np.vstack([x, acquisition.explore(exploring, np.vstack([coming, x])).x])

    made = np.vstack([archive.x[was_made], pending, x])
    best = breeder.best.x[models.constraints.violation(breeder.best.mean) == 0]
    apart = farthest_first(np.vstack([made, best]), len(made) + 2 * count, range(len(made)), CONSTANTS.least_radius)
    x = np.vstack([x, best[apart[len(made) :] - len(made)]])
    for _ in range(min(2 * count - len(x), _MOST_SCREENED)):
        x = np.vstack([x, screened_child(rng, held, layout, models, moved.x, np.vstack([archive.x, pending, x]))])
    cylinders, step = rng.integers(len(layout.home), size=count), np.full((count, 1), CONSTANTS.small_step)
    children = variation.offspring(rng, held.space, moved.x, layout.home_merit, cylinders, step)
    return np.vstack([x, projected(held, children)])
