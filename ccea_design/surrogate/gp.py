"""The posteriors of q Gaussian processes that share n training designs. `kernel` has the model and its symbols.

Each process is of t = log(1 + s / shift), where s is its standardised output. Predictions are turned back into the
output's units, so the "mean" is the posterior's median and the bounds are its quantiles. Inside, arrays are laid out
(q, designs, ...), so that all outputs are predicted in one matrix product.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ccea_design.arrays import Floats
from ccea_design.surrogate import kernel
from ccea_design.surrogate.kernel import INPUT_WARP, LENGTHS, LINEAR, NOISE, OUTPUT_WARP, SQUARE, Covariance
from ccea_design.surrogate.warping import Inputs, standardise

# Below this log noise, a process passes through its data anyway.
FAINT_NOISE = -12.0
# A design whose Matern value is within this of 1 is close to a training design.
CLOSE = 0.003
# Kernel values worked on at a time. Larger temporary arrays leave the cache.
_BLOCK = 20_000
# Keeps exp(t) finite far from the data.
LARGEST_T = 40.0


class GaussianProcesses:
    """Conditioned on `y` (n, q), with `hyperparameters` (q, p + 5).

    What the likelihood calls noise in a deterministic output is real detail. With `interpolate`, each design's
    residual is put back close to it (Shepard 1968), or a search would return again and again to a spot it has tried.
    """

    def __init__(self, hyperparameters: Floats, inputs: Inputs, y: Floats, interpolate: bool = False) -> None:
        self._centre = inputs.mean()
        parts = [_condition(own, inputs - self._centre, column) for own, column in zip(hyperparameters, y.T)]
        u, self._t, self._weights, self._whiten, scalars = (np.array(part) for part in zip(*parts))
        self._origin, self._unit, self._signal_std = scalars.T[:, :, None]
        self._inverse_lengths = np.exp(hyperparameters[:, None, LENGTHS])
        self._input_warp = hyperparameters[:, INPUT_WARP, None, None]
        self._noise, self._linear, self._square = np.exp(hyperparameters[:, [NOISE, LINEAR, SQUARE]]).T[..., None, None]
        self._residuals = interpolate * (self._noise > np.exp(FAINT_NOISE)) * self._noise * self._weights
        self._scaled = u * self._inverse_lengths
        self._columns = kernel.as_columns(self._scaled)
        self._trends = np.swapaxes(kernel.trend_features(u, self._linear, self._square), 1, 2).copy()
        self._by_u = self._linear * (np.swapaxes(u, 1, 2) @ self._weights)
        self._by_square = self._square * (np.swapaxes(u**2, 1, 2) @ self._weights)
        constant = (1 + self._linear + self._square)[:, 0] * self._weights.sum(axis=1)
        self._offset = constant + self._t.mean(axis=1, keepdims=True)

    def predict(self, inputs: Inputs) -> Floats:
        """(n, q)."""
        return self._unwarped(self._posterior_mean(inputs)[2])

    def predict_bounds(self, inputs: Inputs, stds: float) -> tuple[Floats, Floats, Floats]:
        """(n, q) each: the mean, and the values so many standard deviations below and above it. Noise is left out."""
        u, covariance, t = self._posterior_mean(inputs)
        trend = kernel.trend_features(u, self._linear, self._square)
        variance = 1 + np.einsum("...i,...i", trend, trend)
        for block in _blocks(covariance):
            covariance[block] += trend[block] @ self._trends[block]
            white = covariance[block] @ np.swapaxes(self._whiten[block], 1, 2)
            variance[block] -= np.einsum("...i,...i", white, white)
        width = stds * self._signal_std * np.sqrt(np.maximum(variance, 0.0))
        first, second = self._unwarped(t - width), self._unwarped(t + width)
        return self._unwarped(t), np.minimum(first, second), np.maximum(first, second)

    def predict_slopes(self, inputs: Inputs, to_log_slope: Floats) -> tuple[Floats, Floats]:
        """The mean (n, q), and its derivatives (n, q, p) by the plain inputs."""
        slope = np.empty((len(self._t), len(inputs), self._t.shape[1]))
        u, _, t = self._posterior_mean(inputs, slope)
        slope *= np.swapaxes(self._weights, 1, 2)
        w = self._inverse_lengths
        by_u = w * (slope @ self._scaled - slope.sum(axis=2, keepdims=True) * u * w)
        by_u += np.swapaxes(self._by_u, 1, 2) + 2 * u * np.swapaxes(self._by_square, 1, 2)
        by_u *= (1 + self._input_warp * to_log_slope) * (self._unit * np.exp(np.minimum(t, LARGEST_T)))[..., None]
        return self._unwarped(t), np.swapaxes(by_u, 0, 1)

    def leave_one_out(self) -> Floats:
        """(n, q): the mean at each training design, given the others (Rasmussen and Williams 2006, eq. 5.12)."""
        return self._unwarped(self._t - self._weights[..., 0] / (self._whiten**2).sum(axis=1))

    def noise_std(self) -> Floats:
        """(q,): in each output's units, at its median."""
        slope = np.abs(self._unit) * np.exp(np.median(self._t, axis=1, keepdims=True))
        return np.asarray((slope * self._signal_std * np.sqrt(self._noise[:, 0]))[:, 0])

    def _unwarped(self, t: Floats) -> Floats:
        return np.asarray((self._origin + self._unit * np.expm1(np.minimum(t, LARGEST_T))).T)

    def _posterior_mean(self, inputs: Inputs, slope: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """u, the Matern term, and the mean of t. Fills `slope`, if given, with the Matern term's."""
        u = (inputs - self._centre).warped(self._input_warp)
        matern = kernel.squared_distances(u * self._inverse_lengths, self._columns)
        detail = np.zeros(matern.shape[:2])
        for block in _blocks(matern):
            values, slopes = kernel.matern(matern[block])
            if slope is not None:
                slope[block] = slopes
            if self._residuals[block].any():
                near = 1 + 1e-9 - values
                np.reciprocal(np.square(near, out=near), out=near)
                detail[block] = (near @ self._residuals[block])[..., 0] / (near.sum(axis=2) + CLOSE**-2)
        t = (matern @ self._weights + u @ self._by_u + (u * u) @ self._by_square)[..., 0] + self._offset
        return u, matern, t + detail


def _condition(hyperparameters: Floats, inputs: Inputs, y: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """For one output: u, t, K⁻¹ (t - mean), the inverse of K's Cholesky factor, and (origin, unit, signal's std)."""
    cov, shift = Covariance.of(hyperparameters, inputs), np.exp(hyperparameters[OUTPUT_WARP])
    s, origin, unit = standardise(y)
    t = np.log1p(s / shift)
    factor = cholesky(cov.matrix)
    whiten = lapack.dtrtri(factor, lower=1)[0]
    white = whiten @ (t - t.mean())
    weights = lapack.dpotrs(factor, t - t.mean(), lower=1)[0]
    return cov.u, t, weights[:, None], whiten, np.array([origin, unit * shift, np.sqrt(white @ white / len(y))])


def cholesky(matrix: Floats) -> Floats:
    """The lower factor. As much is added to the diagonal of `matrix` as it takes to have one."""
    for jitter in 10.0 ** np.arange(-10, 9):
        factor, failed = lapack.dpotrf(matrix, lower=1)
        if not failed:
            break
        matrix.flat[:: len(matrix) + 1] += jitter
    return np.asarray(factor)


def _blocks(values: Floats) -> list[slice]:
    """Splits the outputs of `values` (q, designs, n) into groups of about `_BLOCK` numbers."""
    step = max(_BLOCK // max(values[0].size, 1), 1)
    return [slice(first, first + step) for first in range(0, len(values), step)]
