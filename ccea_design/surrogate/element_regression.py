"""One-off regression of many outputs of a simulator, for the corners of tolerances and for shown predictions."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats, Mask
from ccea_design.space.cube import Space
from ccea_design.surrogate import likelihood
from ccea_design.surrogate.elements import ElementModels, fit_kernels
from ccea_design.surrogate.warping import Encoder

# So many vectors of hyperparameters are fitted, with so many iterations each. The outputs share them.
_KERNELS, _ITERATIONS = 8, 60
# Predictions are made for so many designs at a time, which bounds the memory.
_AT_ONCE = 256


class ElementRegression:
    """Gaussian processes of the outputs `y` (n, q) at the designs `x` (n, d) of the unit cube.

    NaN is a missing value, and each output needs 3 others. Each learns its noise, and predicts the noise-free value.
    Designs to predict may lie a little beyond the cube. The models end at its faces, and an output goes on as it came.
    """

    def __init__(self, space: Space, x: Floats, y: Floats) -> None:
        self._encoder = Encoder(space)
        inputs, start = self._encoder(x), likelihood.prior_mean(self._encoder.width)[None]
        kernels = fit_kernels(start, inputs, y, _KERNELS, _ITERATIONS, noisy=True)
        if (np.fmin.reduce(y) < np.fmax.reduce(y)).sum() > _KERNELS:  # the first groups were a guess
            kernels = fit_kernels(kernels, inputs, y, _KERNELS, _ITERATIONS // 2, noisy=None)
        self._model = ElementModels(kernels, inputs, y, noisy=True)

    @property
    def noise(self) -> Floats:
        """(q,): the standard deviation of each output's noise, in its own units."""
        return self._model.noise_std()

    def predict(self, x: Floats) -> Floats:
        """(m, q)."""
        inside = np.clip(x, 0.0, 1.0)
        mean = self._mean(inside)
        if (beyond := (x != inside).any(axis=1)).any():
            mean[beyond] += mean[beyond] - self._mean(_mirrored(x[beyond]))
        return mean

    def std(self, x: Floats) -> Floats:
        """(m, q): the standard deviation of `predict`."""
        bounds = [self._model.predict_bounds(self._encoder(part), 1.0) for part in _blocks(_mirrored(x))]
        return np.vstack([(high - low) / 2 for _, low, high in bounds])

    def slopes(self, x: Floats) -> Floats:
        """(m, q, d): the derivatives at designs inside the cube. They are 0 for choices."""
        by_input = self._model.predict_slopes(self._encoder(x), self._encoder.to_log_slope(x))[1]
        slopes = np.zeros((*by_input.shape[:2], x.shape[1]))
        slopes[..., self._encoder.ordered] = by_input[..., : len(self._encoder.ordered)]
        return slopes

    def leave_one_out(self) -> Floats:
        """(n, q): the mean at each design, given the others; NaN where `y` has."""
        return self._model.leave_one_out()

    def error_signs(self, count: int) -> Mask:
        """(count, q): see `ElementModels`."""
        return self._model.error_signs(count)

    def _mean(self, x: Floats) -> Floats:
        return np.vstack([self._model.predict(self._encoder(part)) for part in _blocks(x)])


def _mirrored(x: Floats) -> Floats:
    """With what lies beyond a face of the cube as far inside it."""
    return np.asarray(np.clip(2 * np.clip(x, 0.0, 1.0) - x, 0.0, 1.0))


def _blocks(x: Floats) -> list[Floats]:
    return np.array_split(x, len(x) // _AT_ONCE + 1)
