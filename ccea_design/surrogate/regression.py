"""One-off regression over a run's evaluations, for predictions that are shown to the user."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.preference.spacing import farthest_first
from ccea_design.space.cube import Space
from ccea_design.surrogate import likelihood
from ccea_design.surrogate.gp import GaussianProcesses
from ccea_design.surrogate.warping import Encoder

# A fit costs the cube of this; with more designs it would take longer than a user waits for an answer.
MOST_DESIGNS = 300
# Conditioning on designs is done once, not at each step of the fit, so it can take more.
_MOST_CONDITIONED = 800
_MAX_ITERATIONS = 60
# Predictions are made for so many designs at a time, which bounds the memory.
_AT_ONCE = 500


class Regression:
    """Gaussian processes of the finite outputs `y` (n, q) at the designs `x` (n, d) of the unit cube; n >= 3.

    Each learns its noise level, and predicts the noise-free value.
    """

    def __init__(self, space: Space, x: Floats, y: Floats) -> None:
        self._encoder, self._x = Encoder(space), x
        rows, start = _spread(x, MOST_DESIGNS), likelihood.prior_mean(self._encoder.width)
        inputs = self._encoder(x[rows])
        fitted = np.array([likelihood.fit(start, inputs, column, _MAX_ITERATIONS, noisy=True) for column in y[rows].T])
        self._rows = _spread(x, _MOST_CONDITIONED)
        self._model = GaussianProcesses(fitted, self._encoder(x[self._rows]), y[self._rows])

    @property
    def noise(self) -> Floats:
        """(q,): the standard deviation of each output's noise, in its own units."""
        return self._model.noise_std()

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean (n, q) of each output, and the standard deviation of that mean."""
        parts = np.array_split(x, len(x) // _AT_ONCE + 1)
        mean, low, high = np.concatenate([self._model.predict_bounds(self._encoder(part), 1.0) for part in parts], 1)
        return mean, (high - low) / 2

    def leave_one_out(self) -> Floats:
        """(n, q): the mean at each design, given the other designs' outputs and the hyperparameters fitted to all."""
        mean = self.predict(self._x)[0]
        mean[self._rows] = self._model.leave_one_out()
        return mean


def _spread(x: Floats, most: int) -> Ints:
    return farthest_first(x, most) if len(x) > most else np.arange(len(x))
