"""Cylinders: an axis from the best corner of scaled objective space, and a radius."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.preference.spacing import neighbour_gaps


def spacing(axes: Floats) -> float:
    """The usual distance on the simplex between neighbouring axes (k, m)."""
    return float(neighbour_gaps(axes).mean()) if len(axes) > 1 else 0.05


def coordinates(z: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """(n, k) each: the distance of designs from each axis, and their distance to the corner.

    Erfani and Utyuzhnikov (2011), eqs. 4 and 6. Past the corner, which a pinned scale allows, the second is negative.
    """
    along = z @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T
    squared = (z * z).sum(axis=1, keepdims=True)
    length = np.copysign(np.sqrt(squared), along)
    off_axis = np.subtract(squared, np.square(along, out=along), out=along)  # in place: a brood's arrays are large
    # The squares cancel near the axis, leaving an error of about 1e-8 of the length: far below any radius.
    return np.sqrt(np.maximum(off_axis, 0.0, out=off_axis), out=off_axis), length


def scouts(objectives: int) -> Floats:
    """Weights (m, m) whose weighted sums are lowest at the ends of the front, one for each objective."""
    return np.eye(objectives) + 0.003
