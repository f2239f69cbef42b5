"""`Effects` of outputs that not every design has, as where load cases were skipped."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.surrogate.effects import Effects


class PartialEffects:
    """Each output is learnt from the designs `x` (m, d) at which its change (m, k) is not NaN. There must be one."""

    def __init__(self, x: Floats, values: Floats, changes: Floats) -> None:
        patterns, kinds = np.unique(np.isfinite(changes), axis=1, return_inverse=True)
        groups = [(rows, kinds.ravel() == kind) for kind, rows in enumerate(patterns.T)]
        self._parts = [(own, Effects(x[rows], values[rows][:, own], changes[rows][:, own])) for rows, own in groups]

    def predict(self, x: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The change (n, k) at the designs `x` (n, d) whose outputs are `values`, and its standard deviation."""
        mean, std = np.empty((2, *values.shape))
        for columns, effects in self._parts:
            mean[:, columns], std[:, columns] = effects.predict(x, values[:, columns])
        return mean, std
