"""A search's task and layout, from plain arrays."""

import numpy as np

from ccea_design.preference.regions import Region, Whole, Window
from ccea_design.preference.scale import Scale
from ccea_design.search.frames import Framer
from ccea_design.search.guided.layout import Layout, home_axes
from ccea_design.search.task import Task
from ccea_design.space.cube import Space


def plain_task(variables=2, objectives=2, constraints=0, designs=5, limits=None, **more):
    """Each constraint must be at most 0. Without `limits`, the region is the whole front and the scale is 0 to 1."""
    shape = Whole(objectives) if limits is None else Window(np.full(objectives, -np.inf), np.array(limits, dtype=float))
    return Task(
        space=Space((None,) * variables, np.zeros(variables, dtype=bool), np.full(variables, np.nan)),
        regions=(Region("wanted", designs, shape),),
        pins=Scale(np.zeros(objectives), np.ones(objectives)) if limits is None else Scale.free(objectives),
        lower=np.full(constraints, -np.inf),
        upper=np.zeros(constraints),
        exact=np.zeros(objectives + constraints, dtype=bool),
        compute=lambda x: np.full((len(x), objectives + constraints), np.nan),
        **{"batch": 1, "precision": 0.005, "noisy": False} | more,
    )


def layout_of(task, y):
    framers = [Framer(region, home_axes(task, region), task.objectives) for region in task.regions]
    return Layout(task, framers, np.array(y, dtype=float), len(y))


def line(count, behind=0.0):
    """Objectives (count, 2), evenly along the front f0 + f1 = 1, or so far `behind` it in both."""
    return np.linspace([0.0, 1.0], [1.0, 0.0], count) + behind
