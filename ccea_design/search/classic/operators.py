"""Crossover and mutation in the unit cube, a whole brood (n, d) at a time."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.space.cube import Space

_LINE_SHARE = 0.2
# Wider than the usual 20, for short runs: a variable must be able to reach its bound in a few generations.
_MUTATION_INDEX = 5.0


def cross(rng: np.random.Generator, space: Space, first: Floats, second: Floats, constrained: bool) -> Floats:
    """Children by blend crossover, BLX-0.5 (Eshelman and Schaffer 1993), and mutation.

    Some use one weight for every variable. In a `constrained` problem these are not mutated: they stay on the line
    through their parents, and so inside a thin feasible set such as that of an equality.
    """
    weight = rng.uniform(-0.5, 1.5, first.shape)
    on_line = (rng.random((len(first), 1)) < _LINE_SHARE) & (first != second).any(axis=1, keepdims=True)
    weight = np.where(on_line, weight[:, :1], weight)
    blended = np.where(space.unordered, np.where(weight < 0.5, first, second), first + weight * (second - first))
    return space.snap(np.where(on_line & constrained, blended, _mutated(rng, space, blended)))


def _mutated(rng: np.random.Generator, space: Space, x: Floats) -> Floats:
    """Polynomial mutation (Deb and Goyal 1996) of each variable with probability 1 / d.

    A discrete variable moves by at least one position, and a choice is drawn anew.
    """
    x = x.copy()
    rows, axes = np.nonzero(rng.random(x.shape) < min(0.5, 1 / space.dimensions))
    draw = rng.uniform(-1, 1, len(rows))
    step = np.sign(draw) * np.maximum(1 - np.abs(draw) ** (1 / (_MUTATION_INDEX + 1)), space.pitch[axes])
    x[rows, axes] = np.where(space.unordered[axes], rng.random(len(rows)), x[rows, axes] + step)
    return x
