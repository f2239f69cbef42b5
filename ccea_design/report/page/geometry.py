"""The regions as shapes that the page can draw."""

from __future__ import annotations

from typing import Any

import numpy as np

from ccea_design.analysis.table import Picks
from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.preference import cylinders, simplex
from ccea_design.preference.regions import Area, Region, Whole, Window

_OUTLINE_POINTS = 90
_FAR = 100.0
# More cylinders than this cannot be told apart, and a flat picture of those of four objectives would mislead.
_MOST_CYLINDERS, _MOST_OBJECTIVES = 100, 3


def corners(objectives: int) -> Floats:
    """(m, 2): where the corners of the simplex are drawn. They lie on the unit circle, so they add up to zero."""
    first = np.pi if objectives == 2 else np.pi / 2
    angles = first - 2 * np.pi * np.arange(objectives) / objectives
    return np.column_stack([np.cos(angles), np.sin(angles)])


def drawing(region: Region, picks: Picks | None, spec: Spec) -> dict[str, Any]:
    """`limits` in the user's sign and units; or an `outline` and cylinders, as shares."""
    shape = picks.shape if picks else region.shape
    if isinstance(shape, Window):
        ends = np.stack([shape.lower, shape.upper])
        return {"limits": np.sort(np.where(np.isfinite(ends), spec.to_user(ends), ends * spec.signs).T).tolist()}
    objectives = len(spec.objectives)
    if not picks or not isinstance(shape, Area) or objectives < 2:
        return {}
    drawn: dict[str, Any] = {} if isinstance(shape, Whole) else {"outline": _outline(shape, objectives).tolist()}
    if objectives <= _MOST_OBJECTIVES and region.designs <= _MOST_CYLINDERS:
        axes = shape.axes(region.designs)
        drawn |= {"axes": axes.round(5).tolist(), "spacing": cylinders.spacing(axes)}
    return drawn


def _outline(area: Area, objectives: int) -> Floats:
    """Places around the area as it is drawn. The point of a convex set nearest to a far one lies on that outline."""
    if objectives == 2:
        return area.nearest(np.eye(2))
    angles = np.linspace(0, 2 * np.pi, _OUTLINE_POINTS, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ corners(objectives).T
    return simplex.project(area.nearest(1 / objectives + _FAR * directions)).round(5)
