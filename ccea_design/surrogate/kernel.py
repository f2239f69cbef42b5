"""The covariance of the Gaussian processes, and the layout of their hyperparameters.

With u (n, p) the warped and centred inputs, and w (p,) the inverse length scales, the covariance over the signal's
variance is

    k(u, u') = Matern52(|w * (u - u')|) + linear * u . u' + square * u² . u'² + (1 + linear + square) + noise * same

where `same` is 1 for a design with itself (Rasmussen and Williams 2006, eq. 4.17 and section 2.7).
A vector of hyperparameters (p + 5,) holds log w and then
log noise, log linear, log square, the input warp, and the log of the output warp's shift.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.surrogate.warping import Inputs

NOISE, LINEAR, SQUARE, INPUT_WARP, OUTPUT_WARP = range(-5, 0)
LENGTHS = slice(NOISE)
# For each design and each unit of the trend's variance. It keeps the matrix positive definite in floating point.
NUGGET = 1e-12


def matern(squared: Floats) -> tuple[Floats, Floats]:
    """Matern 5/2 of squared distances, which it overwrites, and -2 times its derivative by them."""
    np.abs(squared, out=squared)  # rounding can leave one a little below 0
    squared *= 5 / 3
    r = squared * 3
    decay = np.negative(np.sqrt(r, out=r))
    np.exp(decay, out=decay)
    r += 1
    r *= decay
    squared *= decay
    squared += r
    r *= 5 / 3
    return squared, r


def as_columns(points: Floats) -> Floats:
    """Points (..., n, p) in the form (..., p + 2, n) that `squared_distances` takes."""
    lengths = np.einsum("...i,...i", points, points)[..., None, :]
    return np.concatenate([-2 * np.swapaxes(points, -1, -2), np.ones(lengths.shape), lengths], axis=-2)


def squared_distances(points: Floats, columns: Floats) -> Floats:
    """Between `points` and those that `as_columns` was given, in one matrix product."""
    lengths = np.einsum("...i,...i", points, points)[..., None]
    return np.asarray(np.concatenate([points, lengths, np.ones(lengths.shape)], axis=-1) @ columns)


def trend_features(u: Floats, linear: Floats, square: Floats) -> Floats:
    """Features whose products are the linear, square and constant terms."""
    constant = np.sqrt(1 + linear + square) * np.ones((*u.shape[:-1], 1))
    return np.concatenate([np.sqrt(linear) * u, np.sqrt(square) * u * u, constant], axis=-1)


@dataclass(frozen=True)
class Covariance:
    """The `matrix` (n, n) of training inputs `u`, with `scaled` = w * u and the Matern term's `slope`."""

    u: Floats
    scaled: Floats
    slope: Floats
    matrix: Floats

    @classmethod
    def of(cls, hyperparameters: Floats, inputs: Inputs) -> Covariance:
        u = inputs.warped(hyperparameters[INPUT_WARP])
        scaled = u * np.exp(hyperparameters[LENGTHS])
        matrix, slope = matern(squared_distances(scaled, as_columns(scaled)))
        noise, linear, square = np.exp(hyperparameters[[NOISE, LINEAR, SQUARE]])
        trend = trend_features(u, linear, square)
        matrix += trend @ trend.T.copy()  # with a copy, NumPy skips a slower routine for symmetric products
        matrix.flat[:: len(u) + 1] += noise + NUGGET * (linear + square) * len(u)
        return cls(u, scaled, slope, matrix)
