"""The forms of region. Each says how far designs lie outside it, and lays its own axes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.preference import simplex
from ccea_design.preference.scale import Scale
from ccea_design.preference.spacing import centres, farthest_first, repel

# Rounding must not put a design that lies on a region's edge outside it.
_EDGE = 1e-9


class Area(ABC):
    """A convex part of the simplex."""

    @abstractmethod
    def nearest(self, places: Floats) -> Floats:
        """The points of the area that are nearest to `places` (n, m)."""

    @abstractmethod
    def cloud(self, rng: np.random.Generator, size: int) -> Floats:
        """About `size` places that fill the area."""

    @cached_property
    def _sample(self) -> Floats:
        return self.cloud(np.random.default_rng(0), 3000)

    def axes(self, count: int) -> Floats:
        """Exactly `count` places, evenly laid inside the area. They depend on nothing else, not even the seed."""
        cloud = self._sample if count <= 300 else self.cloud(np.random.default_rng(0), 10 * count)
        if cloud.shape[1] > 2:
            return centres(cloud, count)
        ends = self.nearest(np.eye(2))
        along = (np.arange(count)[:, None] + 0.5) / count
        return np.asarray(ends[0] + along * (ends[1] - ends[0]))

    def offset(self, f: Floats, scale: Scale) -> Floats:
        """(n, m): each design's place minus the nearest place in the area."""
        places = simplex.place(scale(f))
        placed = np.isfinite(places).all(axis=1)
        offsets = np.zeros_like(places)
        if placed.any():
            offsets[placed] = places[placed] - self.nearest(places[placed])
        return np.where(np.linalg.norm(offsets, axis=1, keepdims=True) > _EDGE, offsets, 0.0)

    def distance(self, f: Floats, scale: Scale) -> Floats:
        """(n,): how far outside each design is; 0 inside."""
        return np.asarray(np.linalg.norm(self.offset(f, scale), axis=1))

    def gap(self, f: Floats, scale: Scale) -> Floats:
        """(n, m): how much each objective would have to change to bring the design inside."""
        return np.asarray(
            np.abs(self.offset(f, scale)) * np.maximum(scale(f), 0.0).sum(axis=1, keepdims=True) * scale.span
        )


@dataclass(frozen=True, eq=False)
class Whole(Area):
    objectives: int

    def nearest(self, places: Floats) -> Floats:
        return places

    def cloud(self, rng: np.random.Generator, size: int) -> Floats:
        return simplex.faces(rng, size, self.objectives)

    def axes(self, count: int) -> Floats:
        """The corners and edges get axes too: the ends of the whole front are part of what was asked for."""
        if count == 1 or self.objectives == 1:
            return np.full((count, self.objectives), 1 / self.objectives)
        if self.objectives == 2:
            return np.linspace([1.0, 0.0], [0.0, 1.0], count)
        cloud = self.cloud(np.random.default_rng(0), max(4000, 10 * count))
        chosen = farthest_first(cloud, count, range(self.objectives))
        return cloud[repel(cloud, chosen, self.objectives, sweeps=max(2, min(12, 1500 // count)))]


@dataclass(frozen=True, eq=False)
class Ball(Area):
    centre: Floats
    radius: float

    def nearest(self, places: Floats) -> Floats:
        away = places - self.centre
        length = np.linalg.norm(away, axis=1, keepdims=True)
        return np.asarray(self.centre + away * (self.radius / np.maximum(length, self.radius)))

    def cloud(self, rng: np.random.Generator, size: int) -> Floats:
        return simplex.fill(rng, size, self.centre, self.radius, np.zeros_like(self.centre), np.ones_like(self.centre))


@dataclass(frozen=True, eq=False)
class Ranges(Area):
    lower: Floats
    upper: Floats

    def nearest(self, places: Floats) -> Floats:
        return simplex.project(places, self.lower, self.upper)

    def cloud(self, rng: np.random.Generator, size: int) -> Floats:
        middle = self.nearest((self.lower + self.upper)[None] / 2)[0]
        return simplex.fill(rng, size, middle, 2.0, self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class Hull(Area):
    vertices: Floats
    radius: float

    def nearest(self, places: Floats) -> Floats:
        from scipy.optimize import nnls

        # Non-negative w that minimise |D w|² + (sum(w) - 1)², scaled to add up to 1, give the point of the hull
        # of D's columns nearest to the origin (Lawson and Hanson 1974, least distance programming).
        goal = np.append(np.zeros(places.shape[1]), 1.0)
        ones = np.ones(len(self.vertices))
        weights = np.array([nnls(np.vstack([(self.vertices - point).T, ones]), goal)[0] for point in places])
        on_hull = weights / weights.sum(axis=1, keepdims=True) @ self.vertices
        away = places - on_hull
        length = np.linalg.norm(away, axis=1, keepdims=True)
        return np.asarray(on_hull + away * (self.radius / np.maximum(length, max(self.radius, 1e-300))))

    def cloud(self, rng: np.random.Generator, size: int) -> Floats:
        count, objectives = self.vertices.shape
        corners = rng.random((3 * size, count)).argsort(axis=1)[:, :objectives]
        weights = rng.dirichlet(np.ones(corners.shape[1]), size=3 * size)
        points = (weights[:, :, None] * self.vertices[corners]).sum(axis=1)
        push = rng.normal(size=points.shape)
        push -= push.mean(axis=1, keepdims=True)
        push /= np.maximum(np.linalg.norm(push, axis=1, keepdims=True), 1e-300)
        points = simplex.project(points + push * self.radius * rng.random((3 * size, 1)) ** (1 / objectives))
        return points[farthest_first(points, size)]  # overlapping simplices crowd the middle; thinning evens it


@dataclass(frozen=True, eq=False)
class Window:
    """Limits (m,) in the objectives' own units; infinite where there is none."""

    lower: Floats
    upper: Floats

    def gap(self, f: Floats, scale: Scale) -> Floats:
        return np.asarray(np.maximum(np.maximum(self.lower - f, f - self.upper), 0.0))

    def distance(self, f: Floats, scale: Scale) -> Floats:
        return np.asarray(np.linalg.norm(self.gap(f, scale) / scale.span, axis=-1))


@dataclass(frozen=True, eq=False)
class Target:
    """A wished-for point (m,) in the objectives' own units; infinite where any value will do."""

    point: Floats
    radius: float

    def ball(self, front: Floats, scale: Scale) -> Ball:
        """The ball around the design of `front` that best meets the target (Wierzbicki 1980)."""
        z = scale(front)
        miss = (z - scale(self.point)).max(axis=1) + 1e-6 * z.sum(axis=1)
        centre = simplex.place(z[miss.argmin()])
        return Ball(np.nan_to_num(centre, nan=1 / len(centre)), self.radius)


@dataclass(frozen=True)
class Region:
    name: str
    designs: int
    shape: Area | Window | Target

    def on(self, front: Floats, scale: Scale) -> Area | Window:
        """The region's shape, given the front found so far (n >= 1)."""
        return self.shape.ball(front, scale) if isinstance(self.shape, Target) else self.shape
