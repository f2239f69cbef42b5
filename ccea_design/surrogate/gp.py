"""Gaussian processes, one for each output, on a shared training set.

The kernel is Matern 5/2 with a length scale for each input, plus a linear and a square trend (Rasmussen and Williams
2006, eqs. 4.17 and 5.9). Engineering outputs often follow power laws, so the likelihood also decides how far to
take logarithms of the inputs and of the output (Snelson et al. 2003).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from ccea_design.arrays import Floats

# After the log inverse length scales come these settings: (start and prior mean, prior deviation, lowest, highest).
NOISE, LINEAR, SQUARE, LOG_INPUTS, SHIFT = range(-5, 0)
_SETTINGS = np.array(
    [
        (-14.0, 6.0, -19.0, 3.0),  # log variance of the noise
        (0.0, 3.0, -6.0, 11.0),  # log variance of the linear trend
        (-1.0, 3.0, -8.0, 11.0),  # log variance of the square trend
        (0.0, 0.5, 0.0, 1.0),  # 0: plain inputs; 1: their logarithms
        (3.0, 2.0, -3.0, 7.0),  # log of the shift under the output's logarithm; a large one leaves the output plain
    ]
)
_FAINT_NOISE, _SUSPECT_NOISE = -12.0, -9.0
# A design whose kernel value is within this of 1 is close.
_CLOSE = 0.003
_LEVEL, _LEVEL_DEVIATION, _SPREAD_DEVIATION = -0.5, 1.4, 1.5
# Kernel values worked on at a time. Larger temporary arrays leave the cache.
_BLOCK = 20_000


@dataclass(frozen=True)
class Inputs:
    """Designs as model inputs (n, p): `plain`, and `bend`, which added to them gives their logarithmic form."""

    plain: Floats
    bend: Floats


def first_settings(inputs: int) -> Floats:
    return np.concatenate([np.full(inputs, _LEVEL), _SETTINGS[:, 0]])


def _matern(squared: Floats) -> tuple[Floats, Floats]:
    """The kernel, and -2 times its derivative by the squared distance. The kernel overwrites `squared`."""
    np.abs(squared, out=squared)  # rounding can leave it a little below 0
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


def _squared_distances(a: Floats, b: Floats) -> Floats:
    """Between the rows of `a` and the points that `_targets` made `b` of, in one matrix product."""
    lengths = np.einsum("...i,...i", a, a)[..., None]
    return np.asarray(np.concatenate([a, lengths, np.ones(lengths.shape)], axis=-1) @ b)


def _targets(points: Floats) -> Floats:
    lengths = np.einsum("...i,...i", points, points)[..., None, :]
    return np.concatenate([-2 * np.swapaxes(points, -1, -2), np.ones(lengths.shape), lengths], axis=-2)


def _blocks(kernel: Floats) -> list[slice]:
    """Splits the outputs of `kernel` (q, n, designs) into groups of about `_BLOCK` values."""
    step = max(_BLOCK // max(kernel[0].size, 1), 1)
    return [slice(first, first + step) for first in range(0, len(kernel), step)]


def _trend(u: Floats, linear: Floats, square: Floats) -> Floats:
    """Features whose products are the kernel's linear, square and constant terms, with these variances."""
    constant = np.sqrt(1 + linear + square) * np.ones((*u.shape[:-1], 1))
    return np.concatenate([np.sqrt(linear) * u, np.sqrt(square) * u * u, constant], axis=-1)


def _heights(y: Floats) -> tuple[Floats, float, float]:
    """`y` as (heights, base, unit): heights start at 0, on the side away from the long tail, with a median near 1."""
    side = 1.0 if y.mean() >= np.median(y) else -1.0
    base = float(y.min() if side > 0 else y.max())
    heights = side * (y - base)
    unit = max(float(np.median(heights[heights > 0])), 1e-12 * float(heights.max()))
    return heights / unit, base, side * unit


@dataclass(frozen=True)
class _Covariance:
    u: Floats
    z: Floats
    slope: Floats
    matrix: Floats


def _covariance(settings: Floats, inputs: Inputs) -> _Covariance:
    u = inputs.plain + settings[LOG_INPUTS] * inputs.bend
    z = u * np.exp(settings[:NOISE])
    matrix, slope = _matern(_squared_distances(z, _targets(z)))
    linear, square = np.exp(settings[[LINEAR, SQUARE]])
    trend = _trend(u, linear, square)
    matrix += trend @ trend.T.copy()  # with a copy, NumPy skips a slower routine for symmetric products
    # The second term keeps the matrix positive definite in floating point under a strong trend.
    matrix.flat[:: len(u) + 1] += np.exp(settings[NOISE]) + 1e-12 * (linear + square) * len(u)
    return _Covariance(u, z, slope, matrix)


def _cost(settings: Floats, inputs: Inputs, heights: Floats) -> tuple[float, Floats]:
    """The negative log posterior of the settings, with the signal's variance profiled out, and its gradient."""
    cov, count = _covariance(settings, inputs), len(heights)
    factor, failed = lapack.dpotrf(cov.matrix, lower=1)
    if failed:
        return 1e9, np.zeros_like(settings)
    inverse = lapack.dpotri(factor, lower=1)[0]
    inverse += inverse.T
    inverse.flat[:: count + 1] /= 2
    shift = np.exp(settings[SHIFT])
    t = np.log1p(heights / shift)
    total_t = t.sum()
    centred = t - total_t / count
    weights = inverse @ centred
    variance = max(centred @ weights / count, 1e-300)
    value = 0.5 * count * np.log(variance) + np.log(factor.diagonal()).sum() + total_t + count * settings[SHIFT]

    w = inverse.T - weights[:, None] * (weights / variance)  # LAPACK lays it out by columns
    linear, square = np.exp(settings[[LINEAR, SQUARE]])
    pull = w * cov.slope
    by_z = pull @ cov.z - pull.sum(axis=1)[:, None] * cov.z
    by_linear, by_square, total = linear * (w @ cov.u), square * (w @ cov.u**2), w.sum()
    by_u = by_z * np.exp(settings[:NOISE]) + by_linear + 2 * cov.u * by_square
    t_by_shift = -heights / (heights + shift)
    total_by_shift = t_by_shift.sum()
    gradient = np.empty_like(settings)
    gradient[:NOISE] = (by_z * cov.z).sum(axis=0)
    gradient[NOISE] = 0.5 * np.exp(settings[NOISE]) * w.trace()
    gradient[LINEAR] = 0.5 * ((by_linear * cov.u).sum() + linear * total)
    gradient[SQUARE] = 0.5 * ((by_square * cov.u**2).sum() + square * total)
    gradient[LOG_INPUTS] = (by_u * inputs.bend).sum()
    gradient[SHIFT] = weights @ (t_by_shift - total_by_shift / count) / variance + total_by_shift + count

    level = settings[:NOISE].sum() / (len(settings) + NOISE)
    spread, off = (settings[:NOISE] - level) / _SPREAD_DEVIATION, (level - _LEVEL) / _LEVEL_DEVIATION
    rest = (settings[NOISE:] - _SETTINGS[:, 0]) / _SETTINGS[:, 1]
    gradient[:NOISE] += spread / _SPREAD_DEVIATION + off / _LEVEL_DEVIATION / len(spread)
    gradient[NOISE:] += rest / _SETTINGS[:, 1]
    return float(value + 0.5 * (spread @ spread + off**2 + rest @ rest)), gradient


def tuned(settings: Floats, inputs: Inputs, y: Floats, effort: int, noisy: bool = True) -> Floats:
    """Better settings for one output (n,), from at most about `effort` evaluations of the likelihood."""
    if np.ptp(y) == 0:
        return settings
    centred = Inputs(inputs.plain - inputs.plain.mean(axis=0), inputs.bend - inputs.bend.mean(axis=0))
    heights = _heights(y)[0]
    # The optimiser works in prior deviations, where the settings are about equally sensitive.
    size = np.concatenate([np.ones(len(settings) + NOISE), _SETTINGS[:, 1] / 2])
    bounds = np.vstack([np.tile([-7.0, 4.5], (len(settings) + NOISE, 1)), _SETTINGS[:, 2:]]) / size[:, None]

    if not noisy:
        bounds[NOISE, 1] = _SUSPECT_NOISE / size[NOISE]

    def cost(scaled: Floats) -> tuple[float, Floats]:
        value, gradient = _cost(scaled * size, centred, heights)
        return value, gradient * size

    options = {"maxiter": effort, "maxfun": effort, "ftol": 1e-4, "maxls": 8}
    starts = [settings]
    if settings[NOISE] > _SUSPECT_NOISE:  # what was taken for noise may be detail, which shorter length scales can fit
        starts.append(np.concatenate([np.minimum(settings[:NOISE] + 1.5, 3.0), _SETTINGS[:-2, 0], settings[-2:]]))
    fits = [
        minimize(cost, start / size, jac=True, method="L-BFGS-B", bounds=bounds, options=options) for start in starts
    ]
    found = min(fits, key=lambda fit: fit.fun)
    return np.asarray(found.x * size) if found.fun < 1e9 else first_settings(len(settings) + NOISE)


class Processes:
    """Fitted to `y` (n, q) with `settings` (q, p + 5). All outputs are predicted together."""

    def __init__(self, settings: Floats, inputs: Inputs, y: Floats, exact: bool = True) -> None:
        self._middle = Inputs(inputs.plain.mean(axis=0), inputs.bend.mean(axis=0))
        centred = Inputs(inputs.plain - self._middle.plain, inputs.bend - self._middle.bend)
        parts = [self._fit(own, centred, column) for own, column in zip(settings, y.T)]
        self._u, self._weights, self._whiten, constants = (np.array(part) for part in zip(*parts))
        self._base, self._unit, self._mean, self._deviation = constants.T[:, :, None]
        self._stretch, self._blend = np.exp(settings[:, None, :NOISE]), settings[:, LOG_INPUTS, None, None]
        self._linear, self._square = np.exp(settings[:, [LINEAR, SQUARE]]).T[:, :, None, None]
        noise = settings[:, NOISE, None, None]
        self._residuals = np.where(noise > _FAINT_NOISE, np.exp(noise), 0.0) * self._weights * exact
        self._t, self._noise = np.log1p((y.T - self._base) / np.where(self._unit, self._unit, 1.0)), noise[:, 0]
        self._z = self._u * self._stretch
        self._targets = _targets(self._z)
        self._trends = np.swapaxes(_trend(self._u, self._linear, self._square), 1, 2).copy()
        self._by_u = self._linear * (np.swapaxes(self._u, 1, 2) @ self._weights)
        self._by_square = self._square * (np.swapaxes(self._u**2, 1, 2) @ self._weights)
        self._offset = (1 + self._linear + self._square)[:, 0] * self._weights.sum(axis=1) + self._mean

    @staticmethod
    def _fit(settings: Floats, inputs: Inputs, y: Floats) -> tuple[Floats, Floats, Floats, list[float]]:
        cov, shift = _covariance(settings, inputs), np.exp(settings[SHIFT])
        heights, base, unit = _heights(y) if np.ptp(y) > 0 else (np.zeros(len(y)), float(y[0]), 0.0)
        t = np.log1p(heights / shift)
        for jitter in 10.0 ** np.arange(-10, 9):
            factor, failed = lapack.dpotrf(cov.matrix, lower=1)
            if not failed:
                break
            cov.matrix.flat[:: len(y) + 1] += jitter
        whiten = lapack.dtrtri(factor, lower=1)[0]
        white = whiten @ (t - t.mean())
        weights = lapack.dpotrs(factor, t - t.mean(), lower=1)[0]
        return cov.u, weights[:, None], whiten, [base, unit * shift, t.mean(), np.sqrt(white @ white / len(y))]

    def _near(self, inputs: Inputs, slope: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Each output's inputs, kernel and prediction on its own scale. Fills `slope`, if given, with the kernel's."""
        u = inputs.plain - self._middle.plain + self._blend * (inputs.bend - self._middle.bend)
        kernel = _squared_distances(u * self._stretch, self._targets)
        detail = np.zeros(kernel.shape[:2])
        for block in _blocks(kernel):
            values, slopes = _matern(kernel[block])
            if slope is not None:
                slope[block] = slopes
            if self._residuals[block].any():
                # What the likelihood calls noise is often real detail. Close to a design, its own residual is put back
                # (Shepard 1968); otherwise the search would return again and again to a spot that it has seen fail.
                near = 1 + 1e-9 - values
                np.reciprocal(np.square(near, out=near), out=near)
                detail[block] = (near @ self._residuals[block])[..., 0] / (near.sum(axis=2) + _CLOSE**-2)
        t = (kernel @ self._weights + u @ self._by_u + (u * u) @ self._by_square)[..., 0] + self._offset
        return u, kernel, np.minimum(t + detail, 40.0)

    def noise(self) -> Floats:
        std = np.abs(self._unit) * np.exp(self._t) * self._deviation * np.exp(self._noise / 2)
        return np.asarray(np.median(std, axis=1))

    def leave_one_out(self) -> Floats:
        t = self._t - self._weights[..., 0] / (self._whiten**2).sum(axis=1)
        return np.asarray((self._base + self._unit * np.expm1(np.minimum(t, 40.0))).T)

    def predict(self, inputs: Inputs) -> Floats:
        """(n, q)."""
        return np.asarray((self._base + self._unit * np.expm1(self._near(inputs)[2])).T)

    def with_slopes(self, inputs: Inputs, bend_slope: Floats) -> tuple[Floats, Floats]:
        """Predictions (n, q) and their derivatives (n, q, p), given the derivative (n, p) of the bend."""
        slope = np.empty((len(self._u), len(inputs.plain), self._u.shape[1]))
        u, _, t = self._near(inputs, slope)
        slope *= np.swapaxes(self._weights, 1, 2)
        by_u = self._stretch * (slope @ self._z - slope.sum(axis=2, keepdims=True) * u * self._stretch)
        by_u += np.swapaxes(self._by_u, 1, 2) + 2 * u * np.swapaxes(self._by_square, 1, 2)
        by_u *= (1 + self._blend * bend_slope) * (self._unit * np.exp(t))[..., None]
        return (self._base + self._unit * np.expm1(t)).T, np.swapaxes(by_u, 0, 1)

    def with_doubt(self, inputs: Inputs, deviations: float) -> tuple[Floats, Floats, Floats]:
        """(n, q) each: predictions, and the lower and upper values that lie so many standard deviations away."""
        u, kernel, t = self._near(inputs)
        trend = _trend(u, self._linear, self._square)
        prior, explained = 1 + np.einsum("...i,...i", trend, trend), np.empty_like(t)
        for block in _blocks(kernel):
            kernel[block] += trend[block] @ self._trends[block]
            white = kernel[block] @ np.swapaxes(self._whiten[block], 1, 2)
            explained[block] = np.einsum("...i,...i", white, white)
        doubt = np.minimum(deviations * self._deviation * np.sqrt(np.maximum(prior - explained, 0.0)), 20.0)
        middle, first, second = ((self._base + self._unit * np.expm1(t + side * doubt)).T for side in (0, -1, 1))
        return middle, np.minimum(first, second), np.maximum(first, second)
