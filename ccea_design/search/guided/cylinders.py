"""A round's cylinders, and the fitness of objectives in each.

Fitness is an augmented Chebyshev function on the cylinder's axis (Wierzbicki 1980), and lower is better. Unlike the
distance from the axis, it still finds the front where the axis misses it. With z = (f - best) / span,

    fitness = max(chebyshev_weights * (z + behind)) + sum_weights . z + fence * (how far z is outside [low, high]).

A *scout* is a cylinder with a weighted sum alone, which looks for an end of the front.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.preference import cylinders, simplex
from ccea_design.preference.regions import Area, Whole, Window
from ccea_design.search.frames import Frame
from ccea_design.search.guided.constants import CONSTANTS

# The `region` of the scouts that look for the ends of the whole front.
WHOLE_FRONT = -1


@dataclass(frozen=True)
class Cylinders:
    """k cylinders. `region` and `scout` are (k,), and the other fields (k, m)."""

    best: Floats
    span: Floats
    chebyshev_weights: Floats
    sum_weights: Floats
    low: Floats
    high: Floats
    region: Ints
    scout: Mask

    def __len__(self) -> int:
        return len(self.region)

    def __getitem__(self, rows: Ints) -> Cylinders:
        return Cylinders(*(part[rows] for part in vars(self).values()))

    @classmethod
    def joined(cls, parts: list[Cylinders]) -> Cylinders:
        return cls(*(np.concatenate(fields) for fields in zip(*(vars(part).values() for part in parts))))

    @classmethod
    def along(cls, axes: Floats, frame: Frame, region: int) -> Cylinders:
        direction = axes + CONSTANTS.behind
        weights = np.linalg.norm(direction, axis=1, keepdims=True) / direction
        return cls._in_frame(weights, np.full_like(weights, CONSTANTS.rho), frame, region, scout=False)

    @classmethod
    def scouts(cls, frame: Frame, region: int) -> Cylinders:
        """One for the best of each objective; above two objectives, also one for the best of all but each."""
        weights = cylinders.scouts(frame.axes.shape[1])
        if len(weights) > 2:
            weights = np.vstack([weights, weights.max() + weights.min() - weights])
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        return cls._in_frame(0 * weights, weights, frame, region, scout=True)

    @classmethod
    def _in_frame(cls, chebyshev: Floats, sums: Floats, frame: Frame, region: int, scout: bool) -> Cylinders:
        ones, scale, count = np.ones_like(sums), frame.scale, len(sums)
        low, high = -np.inf * ones, np.inf * ones
        if isinstance(frame.shape, Window):
            low, high = scale(frame.shape.lower) * ones, scale(frame.shape.upper) * ones
        kinds = np.full(count, region), np.full(count, scout)
        return cls(scale.best * ones, scale.span * ones, chebyshev, sums, low, high, *kinds)

    def scaled(self, f: Floats) -> Floats:
        return np.asarray(np.clip((f - self.best) / self.span, -1e12, 1e12))

    def fitness(self, f: Floats) -> Floats:
        """Of each cylinder's own design, for `f` (k, m); of every design in every cylinder, for `f` (n, 1, m)."""
        shape = np.broadcast_shapes(f.shape[:-1], (len(self),))
        largest, rest, z = np.full(shape, -np.inf), np.zeros(shape), np.empty(shape)
        fenced = np.asarray((np.isfinite(self.high) | np.isfinite(self.low)).any(axis=0))
        for j in range(f.shape[-1]):  # an objective at a time: NumPy is slow over a short last axis
            np.subtract(f[..., j], self.best[:, j], out=z)
            z /= self.span[:, j]
            z.clip(-1e12, 1e12, out=z)
            rest += self.sum_weights[:, j] * z
            if fenced[j]:
                rest += CONSTANTS.fence * np.maximum(np.maximum(self.low[:, j] - z, z - self.high[:, j]), 0.0)
            z += CONSTANTS.behind
            z *= self.chebyshev_weights[:, j]
            np.maximum(largest, z, out=largest)
        rest += largest
        return rest


def jittered(rng: np.random.Generator, frame: Frame) -> Floats:
    """The frame's axes, each moved about within its own cylinder, so that in time they sweep the whole region."""
    used, m = frame.axes > 0, frame.axes.shape[1]
    noise = rng.normal(size=frame.axes.shape) * used
    noise -= used * noise.sum(axis=1, keepdims=True) / used.sum(axis=1, keepdims=True)
    moved = simplex.place(
        frame.axes + noise * CONSTANTS.jitter * cylinders.spacing(frame.axes) / np.sqrt(max(m - 1, 1))
    )
    area = frame.shape if isinstance(frame.shape, Area) else Whole(m)
    if isinstance(area, Whole):  # with many objectives, nearly all of its even axes lie on its faces
        moved = np.where(rng.random((len(moved), 1)) > 2 / m, rng.dirichlet(np.ones(m), len(moved)), moved)
    moved = area.nearest(np.where(np.isfinite(moved), moved, frame.axes))
    return np.asarray(moved + CONSTANTS.rim * (frame.axes - moved))
