"""Fits the hyperparameters of one Gaussian process by their posterior mode. `kernel` has the symbols.

The signal's variance is profiled out of the marginal likelihood (Rasmussen and Williams 2006, eqs. 5.8 and 5.9), and
the output warp adds the log of its Jacobian. The priors are normal.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from ccea_design.arrays import Floats
from ccea_design.surrogate.kernel import INPUT_WARP, LENGTHS, LINEAR, NOISE, NUGGET, OUTPUT_WARP, SQUARE, Covariance
from ccea_design.surrogate.warping import Inputs, standardise

_MEAN, _STD, _LOWEST, _HIGHEST = np.array(
    [
        (-14.0, 6.0, -19.0, 3.0),  # noise: most simulators have none, but the data may say otherwise
        (0.0, 3.0, -6.0, 11.0),  # linear: as large as the Matern term, or far larger
        (-1.0, 3.0, -8.0, 11.0),  # square: a little smaller
        (0.0, 0.5, 0.0, 1.0),  # input warp: 0 is plain, and 1 logarithmic
        (3.0, 2.0, -3.0, 7.0),  # output warp: a large shift leaves the output plain
    ]
).T
# The mean of log w is about this for one input, and falls as distances grow with the root of their number
# (Hvarfner, Hellsten and Nardi 2024). Its standard deviation, and that of each log w around it, is `_LENGTH_STD`.
_LENGTH_LEVEL, _LENGTH_STD, _LENGTH_BOUNDS = -0.6, 1.5, (-7.0, 4.5)
# Log noise above this is more than rounding: real noise, or detail that the length scales miss.
_NOTICEABLE_NOISE = -9.0
# Where the log noise starts for an output that is expected to have some.
_SOME_NOISE = -4.0
_SINGULAR = 1e9


def prior_mean(inputs: int) -> Floats:
    return np.concatenate([np.full(inputs, _LENGTH_LEVEL - np.log(max(inputs, 1)) / 2), _MEAN])


def negative_log_likelihood(hyperparameters: Floats, inputs: Inputs, s: Floats) -> tuple[float, Floats]:
    """Of the standardised output `s` (n,), up to a constant; and its gradient. For `s` (n, q), their mean."""
    cov, count, outputs = Covariance.of(hyperparameters, inputs), len(s), s[0].size
    factor, failed = lapack.dpotrf(cov.matrix, lower=1)
    if failed:
        return _SINGULAR, np.zeros_like(hyperparameters)
    log_determinant = 2 * np.log(factor.diagonal()).sum()
    inverse = lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
    inverse += inverse.T
    inverse.flat[:: count + 1] /= 2
    shift = np.exp(hyperparameters[OUTPUT_WARP])
    t = np.log1p(s / shift)
    centred = t - t.mean(axis=0)
    weights = inverse @ centred
    variance = np.maximum(_column_products(centred, weights) / count, 1e-300)
    value = (count * np.log(variance).mean() + log_determinant) / 2 + t.sum() / outputs
    value += count * hyperparameters[OUTPUT_WARP]

    explained = np.dot(weights.reshape(count, -1), (weights / variance / outputs).reshape(count, -1).T)
    by_matrix = inverse.T - explained  # twice the derivative; LAPACK's is by columns
    noise, linear, square = np.exp(hyperparameters[[NOISE, LINEAR, SQUARE]])
    by_distance = by_matrix * cov.slope
    by_scaled = by_distance @ cov.scaled - by_distance.sum(axis=1)[:, None] * cov.scaled
    by_linear, by_square = linear * (by_matrix @ cov.u), square * (by_matrix @ cov.u**2)
    by_constant = by_matrix.sum() + NUGGET * count * by_matrix.trace()
    by_u = by_scaled * np.exp(hyperparameters[LENGTHS]) + by_linear + 2 * cov.u * by_square
    t_by_shift = -s / (s + shift)
    gradient = np.empty_like(hyperparameters)
    gradient[LENGTHS] = (by_scaled * cov.scaled).sum(axis=0)
    gradient[NOISE] = noise * by_matrix.trace() / 2
    gradient[LINEAR] = ((by_linear * cov.u).sum() + linear * by_constant) / 2
    gradient[SQUARE] = ((by_square * cov.u**2).sum() + square * by_constant) / 2
    gradient[INPUT_WARP] = (by_u * inputs.to_log).sum()
    by_shift = _column_products(weights, t_by_shift - t_by_shift.mean(axis=0)) / variance
    gradient[OUTPUT_WARP] = by_shift.mean() + t_by_shift.sum() / outputs + count
    return float(value), gradient


def _column_products(a: Floats, b: Floats) -> Floats:
    return np.asarray(a @ b if a.ndim == 1 else np.einsum("ij,ij->j", a, b))


def negative_log_posterior(hyperparameters: Floats, inputs: Inputs, s: Floats) -> tuple[float, Floats]:
    value, gradient = negative_log_likelihood(hyperparameters, inputs, s)
    offset = hyperparameters - prior_mean(inputs.plain.shape[1])
    level = offset[LENGTHS].mean() / _LENGTH_STD
    spread, rest = offset[LENGTHS] / _LENGTH_STD - level, offset[NOISE:] / _STD
    gradient[LENGTHS] += (spread + level / len(spread)) / _LENGTH_STD
    gradient[NOISE:] += rest / _STD
    return float(value + (spread @ spread + level**2 + rest @ rest) / 2), gradient


def fit(start: Floats, inputs: Inputs, y: Floats, max_iterations: int, noisy: bool | None = None) -> Floats:
    """Better hyperparameters than `start` for one output (n,). With `noisy` None, the data alone decide on noise."""
    return fit_standardised(start, inputs, standardise(y)[0], max_iterations, noisy) if np.ptp(y) != 0 else start


def fit_standardised(start: Floats, inputs: Inputs, s: Floats, max_iterations: int, noisy: bool | None) -> Floats:
    """As `fit`, for one standardised output (n,), or for several (n, q) that share the hyperparameters.

    Noise and fine detail are rival explanations with a mode each, so where either is likely both are tried.
    """
    centred, width = inputs - inputs.mean(), inputs.plain.shape[1]
    unit = np.concatenate([np.ones(width), _STD / 2])  # in these units all are about equally sensitive
    bounds = np.vstack([np.tile(_LENGTH_BOUNDS, (width, 1)), np.column_stack([_LOWEST, _HIGHEST])])
    starts = [start]
    if noisy is False:
        bounds[NOISE, 1] = _NOTICEABLE_NOISE
    elif noisy:
        starts.append(prior_mean(width))
        starts[-1][NOISE] = _SOME_NOISE
    elif start[NOISE] > _NOTICEABLE_NOISE:
        starts.append(np.concatenate([start[LENGTHS] + _LENGTH_STD, _MEAN[:INPUT_WARP], start[INPUT_WARP:]]))

    def cost(scaled: Floats) -> tuple[float, Floats]:
        value, gradient = negative_log_posterior(scaled * unit, centred, s)
        return value, gradient * unit

    options = {"maxiter": max_iterations, "maxfun": max_iterations, "ftol": 1e-4, "maxls": 8}
    box = bounds / unit[:, None]
    fits = [minimize(cost, first / unit, jac=True, method="L-BFGS-B", bounds=box, options=options) for first in starts]
    best = min(fits, key=lambda found: found.fun)
    return np.asarray(best.x * unit) if best.fun < _SINGULAR else prior_mean(width)
