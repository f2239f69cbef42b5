"""Models of a run's objectives and constraints: for explaining it, for `ask`, and for noisy outputs.

A quantity that a formula gives from the variables alone is computed. The others are Gaussian processes. Values are in
the user's sign, and an objective with `log = true` is modelled as its decimal logarithm.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ccea_design.arrays import Columns, Floats, Ints, as_numbers
from ccea_design.blas import ThreadpoolController
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.evaluation.values import compute
from ccea_design.preference.spacing import farthest_first

# With fewer designs than this, or than the variables and two more, cross-validation says nothing.
_FEWEST_DESIGNS = 12
# The training designs are chosen among this many of a long run's, which bounds the cost of choosing them.
_CANDIDATES = 2_000
# Designs predicted at a time. A prediction holds a number for each pair of a design and a training design.
_BLOCK = 1_000
# `latest_rows` gives so many of the latest designs, which lie near the table, and so many of the earlier ones.
_LATEST, _EARLIER = 240, 60


def designs_needed(spec: Spec) -> int:
    """The fewest measured designs that a model is fitted to."""
    return max(_FEWEST_DESIGNS, len(spec.free) + 2)


def thinned(rows: Ints, most: int) -> Ints:
    """At most `most` of the rows, evenly spaced, with the first and the last."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).round().astype(int)]


@contextmanager
def one_thread() -> Iterator[None]:
    """For work with models: on a busy machine one thread is faster, and it always gives the same last digits."""
    import scipy.linalg  # noqa: F401  (the limit misses a library that is loaded later)

    with ThreadpoolController().limit(limits=1, user_api="blas"):
        yield


class Models:
    """Models of the quantities `names`, from the measured designs `rows` of the outcomes.

    `x` (n, d) and `y` (n, q) are those designs. They are `enough` from `fewest` on; by default, from `designs_needed`.
    `exact` (q,) marks the formulas, and `fitted` (q,) the quantities with a Gaussian process. One that is neither is
    predicted as its one value, or as NaN if there are too few designs.
    """

    def __init__(self, spec: Spec, outcomes: Outcomes, names: Sequence[str], rows: Ints, fewest: int = 0) -> None:
        self.spec, self.names = spec, list(names)
        values = outcomes.history.values()
        self.x = outcomes.x[rows]
        self.y = np.column_stack([self._on_scale(name, as_numbers(values[name][rows])) for name in names])
        self.exact = np.array([spec.is_exact(name) for name in names])
        self.enough = len(rows) >= (fewest or designs_needed(spec))
        self.fitted = ~self.exact & (np.ptp(self.y, axis=0) > 0 if self.enough and spec.free else False)
        self._regression = None
        if self.fitted.any():
            from ccea_design.surrogate.regression import Regression  # slow to import, and most commands fit nothing

            with one_thread():
                self._regression = Regression(spec.space, self.x, self.y[:, self.fitted])

    @property
    def noise(self) -> Floats:
        """(q,): the standard deviation of each quantity's noise."""
        noise = np.zeros(len(self.names))
        if self._regression:
            noise[self.fitted] = self._regression.noise
        return noise

    def is_log(self, name: str) -> bool:
        return name in self.spec.objectives and self.spec.objectives[name].log

    def _on_scale(self, name: str, values: Floats) -> Floats:
        return np.log10(np.where(values > 0, values, np.nan)) if self.is_log(name) else values

    def leave_one_out(self) -> Floats:
        """(n, q): each training design's values, as predicted without it."""
        predicted = np.where(self.exact, self.y, np.nan)
        if self._regression:
            predicted[:, self.fitted] = self._regression.leave_one_out()
        return predicted

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean (n, q) at the designs `x` (n, d), and its standard deviation."""
        return self._predicted(x, self.spec.decode(x) if self.exact.any() else {})

    def predict_values(self, variables: Columns, count: int) -> tuple[Floats, Floats]:
        """Like `predict`, from the values of `count` designs. They may lie between the steps of a variable."""
        x = self.spec.encoding.positions(variables, count)
        with one_thread():
            mean, std = self._predicted(np.clip(np.nan_to_num(x), 0.0, 1.0), variables)
        return np.where(self.exact | np.isfinite(x).all(axis=1, keepdims=True), mean, np.nan), std

    def _predicted(self, x: Floats, variables: Columns) -> tuple[Floats, Floats]:
        mean, std = np.full((len(x), len(self.names)), np.nan), np.zeros((len(x), len(self.names)))
        if self.enough:
            mean[:] = self.y.mean(axis=0)
        if self.exact.any():
            computed = compute(self.spec, variables, len(x))
            values = computed.constraints | computed.objectives
            for column in np.flatnonzero(self.exact):
                mean[:, column] = self._on_scale(self.names[column], as_numbers(values[self.names[column]]))
        if self._regression:
            for start in range(0, len(x), _BLOCK):
                block = slice(start, start + _BLOCK)
                mean[block, self.fitted], std[block, self.fitted] = self._regression.predict(x[block])
        return np.where(np.isfinite(mean), mean, np.nan), std


def latest_rows(outcomes: Outcomes) -> Ints:
    """The measured designs to learn from for predictions near the table: the latest, and some of the others."""
    rows = np.flatnonzero(outcomes.measured)
    return np.union1d(thinned(rows[:-_LATEST], _EARLIER), rows[-_LATEST:])


def spread_rows(outcomes: Outcomes, most: int, keep: Ints) -> Ints:
    """At most `most` measured designs that are spread out, and include the rows `keep`."""
    measured = outcomes.measured
    if measured.sum() <= most:
        return np.flatnonzero(measured)
    # Half of the candidates are the earliest designs, since a search spreads those over the bounds.
    keep, rows = keep[measured[keep]], np.flatnonzero(measured)
    rows = np.unique(np.concatenate([keep, rows[: _CANDIDATES // 2], thinned(rows, _CANDIDATES // 2)]))
    return rows[farthest_first(outcomes.x[rows], most, np.searchsorted(rows, keep).tolist() or [0])]
