"""This round's cylinders, and how well outcomes do in each.

A cylinder's fitness is an achievement function on its axis (Wierzbicki 1980). Unlike the distance from the axis,
it still finds the front where the axis misses it. A *scout* is a cylinder that looks for an end of the front.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.preference import cylinders, simplex
from ccea_design.preference.regions import Area, Whole, Window
from ccea_design.search.frames import Frame
from ccea_design.search.task import Task

PENALTY = 30.0
# Axes start a little behind the best corner, so that one on an edge of the simplex has no zero to divide by.
_BEHIND = 0.03
# The weight of the sum of all objectives, which makes a design beat one that it dominates.
_TIE = 0.02
_FENCE = 5.0
# In spacings of the axes.
_JITTER = 0.8
_WIDEST_MARGIN = 0.03


@dataclass(frozen=True)
class Aims:
    """k cylinders. With z = (f - best) / span, fitness is max(steep * (z + _BEHIND)) + weights . z, plus a penalty
    outside `low` <= z <= `high`. All of these are (k, m). `frame` is each cylinder's region, and -1 for the scouts
    of the whole front.
    """

    best: Floats
    span: Floats
    steep: Floats
    weights: Floats
    low: Floats
    high: Floats
    frame: Ints
    scout: Mask

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, rows: Ints) -> Aims:
        return Aims(*(part[rows] for part in vars(self).values()))

    @classmethod
    def joined(cls, parts: list[Aims]) -> Aims:
        return cls(*(np.concatenate(fields) for fields in zip(*(vars(part).values() for part in parts))))

    def scaled(self, f: Floats) -> Floats:
        return np.asarray(np.clip((f - self.best) / self.span, -1e12, 1e12))

    def peaks(self, z: Floats) -> Floats:
        return self.steep * (z + _BEHIND)

    def fitness(self, f: Floats) -> Floats:
        """Of each cylinder's own design, for `f` (k, m); of every design in every cylinder, for `f` (n, 1, m)."""
        shape = np.broadcast_shapes(f.shape[:-1], (len(self),))
        peak, rest, z = np.full(shape, -np.inf), np.zeros(shape), np.empty(shape)
        fenced = np.asarray(np.isfinite(self.high).any(axis=0))
        for j in range(f.shape[-1]):  # an objective at a time: NumPy is slow over a short last axis
            np.subtract(f[..., j], self.best[:, j], out=z)
            z /= self.span[:, j]
            z.clip(-1e12, 1e12, out=z)
            rest += self.weights[:, j] * z
            if fenced[j]:
                rest += _FENCE * np.maximum(np.maximum(self.low[:, j] - z, z - self.high[:, j]), 0.0)
            z += _BEHIND
            z *= self.steep[:, j]
            np.maximum(peak, z, out=peak)
        rest += peak
        return rest


def along(axes: Floats, frame: Frame, index: int) -> Aims:
    direction = axes + _BEHIND
    steep = np.linalg.norm(direction, axis=1, keepdims=True) / direction
    return _in_frame(steep, np.full_like(steep, _TIE), frame, index, scout=False)


def scouts(frame: Frame, index: int) -> Aims:
    """One for the best of each objective; above two objectives, also one for the best of all but each."""
    weights = cylinders.scouts(frame.axes.shape[1])
    if len(weights) > 2:
        weights = np.vstack([weights, weights.max() + weights.min() - weights])
    return _in_frame(0 * weights, weights / np.linalg.norm(weights, axis=1, keepdims=True), frame, index, scout=True)


def _in_frame(steep: Floats, weights: Floats, frame: Frame, index: int, scout: bool) -> Aims:
    ones, scale = np.ones_like(steep), frame.scale
    low, high = -np.inf * ones, np.inf * ones
    if isinstance(frame.shape, Window):
        low, high = scale(frame.shape.lower) * ones, scale(frame.shape.upper) * ones
    count = len(steep)
    return Aims(
        scale.best * ones, scale.span * ones, steep, weights, low, high, np.full(count, index), np.full(count, scout)
    )


def jittered(rng: np.random.Generator, frame: Frame) -> Floats:
    """The frame's axes, each moved about within its own cylinder, so that in time they sweep the whole region."""
    noise = rng.normal(size=frame.axes.shape) * (frame.axes > 0)
    noise -= (frame.axes > 0) * noise.sum(axis=1, keepdims=True) / (frame.axes > 0).sum(axis=1, keepdims=True)
    moved = simplex.place(
        frame.axes + noise * _JITTER * cylinders.spacing(frame.axes) / np.sqrt(max(noise.shape[1] - 1, 1))
    )
    area = frame.shape if isinstance(frame.shape, Area) else Whole(moved.shape[1])
    moved = area.nearest(np.where(np.isfinite(moved), moved, frame.axes))
    return 0.93 * moved + 0.07 * frame.axes  # a child aimed at the very rim would land outside half the time


@dataclass(frozen=True)
class Rules:
    """The constraints and the risk of failure, as bounds on the last columns of a prediction, in units of `usual`."""

    lower: Floats
    upper: Floats
    usual: Floats

    @classmethod
    def of(cls, task: Task, y: Floats) -> Rules:
        return cls(np.append(task.lower, -np.inf), np.append(task.upper, 0.0), np.append(task.usual_excess(y), 0.3))

    def sides(self, predicted: Floats) -> tuple[Floats, Floats]:
        """How far values lie below their lower bounds and above their upper bounds."""
        values = predicted[..., -len(self.usual) :]
        return (self.lower - values) / self.usual, (values - self.upper) / self.usual

    def violation(self, predicted: Floats, margin: Floats | float = 0.0) -> Floats:
        total = np.maximum(np.maximum(*self.sides(predicted)) + margin, 0.0).sum(axis=-1)
        return np.where(np.isfinite(predicted).all(axis=-1), np.minimum(total, 1e12), 1e13)

    def margin(self, doubt: Floats) -> Floats:
        """How far to stay inside each bound: the model's doubt, but never much, nor most of a narrow band."""
        wanted = np.clip(np.nan_to_num(doubt[..., -len(self.usual) :]) / self.usual, 1e-6, _WIDEST_MARGIN)
        return np.asarray(np.minimum(wanted, 0.45 * (self.upper - self.lower) / self.usual))


def with_risk(y: Floats) -> Floats:
    """Outcomes in the form of predictions."""
    return np.column_stack([y, np.full(len(y), -1.0)])
