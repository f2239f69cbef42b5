"""One-off regression over a run's evaluations, for predictions that are shown to the user."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.preference.spacing import farthest_first
from ccea_design.space.cube import Space
from ccea_design.surrogate import gp
from ccea_design.surrogate.outputs import Encoder

# A fit costs the cube of this; with more designs it would take longer than a user waits for an answer.
MOST_DESIGNS = 300
_MAX_ITERATIONS = 60


class Regression:
    """Gaussian processes of the finite outputs `y` (n, q) at the designs `x` (n, d) of the unit cube; n >= 3."""

    def __init__(self, space: Space, x: Floats, y: Floats) -> None:
        rows = farthest_first(x, MOST_DESIGNS) if len(x) > MOST_DESIGNS else np.arange(len(x))
        self._encoder = Encoder(space)
        inputs, start = self._encoder(x[rows]), gp.first_settings(self._encoder.width)
        fitted = np.array([gp.tuned(start, inputs, column, _MAX_ITERATIONS) for column in y[rows].T])
        self._model = gp.Processes(fitted, inputs, y[rows], exact=False)
        self._x, self._rows = x, rows

    @property
    def noise(self) -> Floats:
        """(q,): the standard deviation of each output's noise, in its own units."""
        return self._model.noise()

    def leave_one_out(self) -> Floats:
        """(n, q): the mean at each design, by models that have not seen its outputs."""
        mean = self.predict(self._x)[0]
        mean[self._rows] = self._model.leave_one_out()
        return mean

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean (n, q) of each output, and the standard deviation of that mean."""
        mean, low, high = self._model.with_doubt(self._encoder(x), 1.0)
        return mean, (high - low) / 2
