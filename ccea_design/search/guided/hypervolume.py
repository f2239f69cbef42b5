"""The hypervolume of designs inside a region's limits: how much of what the limits allow they beat.

It is measured along random rays from the limits' corner towards better values. A set of designs dominates each ray as
far as the design that reaches farthest, and the mean of that length to the power m is in proportion to the hypervolume
(Deng and Zhang 2019; Golovin and Zhang 2020).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.preference.dominance import non_dominated
from ccea_design.preference.regions import Window
from ccea_design.preference.scale import Scale
from ccea_design.search.guided.constants import CONSTANTS

# A design counts as at most this many spans beyond the corner, or one wild prediction would outweigh all others.
_FARTHEST = 10.0


@dataclass(frozen=True)
class Rays:
    """Unit `directions` (k, m) from the `corner`, with objectives divided by `span`. No design counts below `lower`."""

    directions: Floats
    corner: Floats
    span: Floats
    lower: Floats

    @classmethod
    def through(cls, rng: np.random.Generator, window: Window, scale: Scale, f: Floats) -> Rays | None:
        """Rays for the front of `f` (n, m); None if none of it lies in the window.

        An objective without an upper limit gets its corner a little beyond the front's worst value.
        """
        f = f[window.distance(f, scale) == 0]
        if not len(f):
            return None
        front = f[non_dominated(f)]
        best = front.min(axis=0)
        beyond = best + np.clip(CONSTANTS.open_corner * np.ptp(front, axis=0), scale.span, 2 * scale.span)
        corner = np.where(np.isfinite(window.upper), window.upper, beyond)
        if (corner <= best).any():
            return None
        directions = np.abs(rng.normal(size=(CONSTANTS.rays, f.shape[1]))) + 1e-9
        return cls(directions / np.linalg.norm(directions, axis=1, keepdims=True), corner, corner - best, window.lower)

    def volumes(self, f: Floats) -> Floats:
        """(..., k): what each design (..., m) dominates along each ray, to the power m."""
        room = np.clip((self.corner - f) / self.span, 0.0, _FARTHEST) * (f >= self.lower)
        length = room[..., 0, None] / self.directions[:, 0]
        for j in range(1, f.shape[-1]):
            np.minimum(length, room[..., j, None] / self.directions[:, j], out=length)
        return np.asarray(length ** f.shape[-1])
