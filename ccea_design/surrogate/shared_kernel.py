"""The posteriors of q Gaussian processes that share their n training designs and their hyperparameters.

The model is that of `gp`, and `kernel` has its symbols. Each output has its own mean, signal variance and
standardisation, but all have one covariance matrix K. So one factorisation serves them all, and each further output
costs a column in a matrix product.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ccea_design.arrays import Floats
from ccea_design.surrogate import kernel
from ccea_design.surrogate.gp import CLOSE, FAINT_NOISE, LARGEST_T, cholesky
from ccea_design.surrogate.kernel import INPUT_WARP, LENGTHS, LINEAR, NOISE, OUTPUT_WARP, SQUARE, Covariance
from ccea_design.surrogate.warping import Inputs


class Factorised:
    """One vector of `hyperparameters` on the training `inputs`. `whiten` is the inverse of K's Cholesky factor."""

    def __init__(self, hyperparameters: Floats, inputs: Inputs) -> None:
        self.hyperparameters, self.centre = hyperparameters, inputs.mean()
        cov = Covariance.of(hyperparameters, inputs - self.centre)
        self.u, self.scaled, self.shift = cov.u, cov.scaled, np.exp(hyperparameters[OUTPUT_WARP])
        self.whiten = lapack.dtrtri(cholesky(cov.matrix), lower=1)[0]

    def negative_log_likelihood(self, s: Floats) -> Floats:
        """(q,): of each standardised output in `s` (n, q), as `likelihood` defines it."""
        t = np.log1p(s / self.shift)
        white = self.whiten @ (t - t.mean(axis=0))
        variance = np.maximum(np.einsum("ij,ij->j", white, white) / len(s), 1e-300)
        fixed = len(s) * np.log(self.shift) - np.log(self.whiten.diagonal()).sum()
        return np.asarray(len(s) * np.log(variance) / 2 + t.sum(axis=0) + fixed)


class SharedKernelProcesses:
    """Conditioned on the outputs `origin + unit * s`, with `s` (n, q). The methods are those of `GaussianProcesses`.

    `white` (n, q) has the training values with their covariance taken out, in units of each signal's deviation. Its
    columns correlate as the outputs' errors do.
    """

    def __init__(self, own: Factorised, s: Floats, origin: Floats, unit: Floats, interpolate: bool) -> None:
        self._own, self._origin, self._unit = own, origin, unit * own.shift
        self._t = np.log1p(s / own.shift)
        self._mean = self._t.mean(axis=0)
        white = own.whiten @ (self._t - self._mean)
        self._signal_std = np.sqrt((white**2).mean(axis=0))
        self.white, self._weights = white / self._signal_std, own.whiten.T @ white
        noise, self._linear, self._square = np.exp(own.hyperparameters[[NOISE, LINEAR, SQUARE]])
        self._residuals = noise * self._weights if interpolate and noise > np.exp(FAINT_NOISE) else None
        self._inverse_lengths, self._columns = np.exp(own.hyperparameters[LENGTHS]), kernel.as_columns(own.scaled)
        self._trends = kernel.trend_features(own.u, self._linear, self._square).T.copy()
        self._trend_weights = self._trends @ self._weights

    def predict(self, inputs: Inputs) -> Floats:
        return self._unwarped(self._posterior_mean(inputs)[-1])

    def predict_bounds(self, inputs: Inputs, stds: float) -> tuple[Floats, Floats, Floats]:
        _, trend, matern, _, t = self._posterior_mean(inputs)
        white = (matern + trend @ self._trends) @ self._own.whiten.T
        variance = 1 + np.einsum("ij,ij->i", trend, trend) - np.einsum("ij,ij->i", white, white)
        width = np.sqrt(np.maximum(variance, 0.0))[:, None] * (stds * self._signal_std * np.sign(self._unit))
        return self._unwarped(t), self._unwarped(t - width), self._unwarped(t + width)

    def predict_slopes(self, inputs: Inputs, to_log_slope: Floats) -> tuple[Floats, Floats]:
        u, _, _, slope, t = self._posterior_mean(inputs)
        w, p = self._inverse_lengths, u.shape[1]
        by_u = (slope @ self._weighted_designs).reshape(len(u), -1, p)
        by_u -= (slope @ self._weights)[..., None] * (u * w * w)[:, None]
        by_u += np.sqrt(self._linear) * self._trend_weights[:p].T
        by_u += (2 * np.sqrt(self._square) * u)[:, None] * self._trend_weights[p:-1].T
        by_u *= (1 + self._own.hyperparameters[INPUT_WARP] * to_log_slope)[:, None]
        by_u *= (self._unit * np.exp(np.minimum(t, LARGEST_T)))[..., None]
        return self._unwarped(t), by_u

    def leave_one_out(self) -> Floats:
        return self._unwarped(self._t - self._weights / (self._own.whiten**2).sum(axis=0)[:, None])

    def noise_std(self) -> Floats:
        slope = np.abs(self._unit) * np.exp(np.median(self._t, axis=0))
        return np.asarray(slope * self._signal_std * np.exp(self._own.hyperparameters[NOISE] / 2))

    @cached_property
    def _weighted_designs(self) -> Floats:
        """(n, q * p): each output's weights times the training designs' w² u."""
        designs = self._own.scaled * self._inverse_lengths
        return np.asarray((self._weights[..., None] * designs[:, None]).reshape(len(designs), -1))

    def _unwarped(self, t: Floats) -> Floats:
        return np.asarray(self._origin + self._unit * np.expm1(np.minimum(t, LARGEST_T)))

    def _posterior_mean(self, inputs: Inputs) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """u, its trend features, the Matern term and its slope, and the mean of t."""
        u = (inputs - self._own.centre).warped(self._own.hyperparameters[INPUT_WARP])
        matern, slope = kernel.matern(kernel.squared_distances(u * self._inverse_lengths, self._columns))
        trend = kernel.trend_features(u, self._linear, self._square)
        t = matern @ self._weights + trend @ self._trend_weights + self._mean
        if self._residuals is not None:
            near = np.reciprocal(np.square(1 + 1e-9 - matern))
            t += near @ self._residuals / (near.sum(axis=1, keepdims=True) + CLOSE**-2)
        return u, trend, matern, slope, t
