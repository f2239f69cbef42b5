"""Models of a run's objectives and constraints: for explaining it, for `ask`, and for noisy outputs.

A quantity that a formula gives from the variables alone is computed. Any other is learnt from the designs that have it:
by a Gaussian process of its own or, where that predicts better, by its formula on models of the simulator's outputs.
Values are in the user's sign, and an objective with `log = true` is modelled as its decimal logarithm.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from ccea_design.analysis.output_formulas import needed_outputs, quantities_of
from ccea_design.arrays import Columns, Floats, Ints, Mask, as_numbers
from ccea_design.blas import ThreadpoolController
from ccea_design.config.spec import Spec
from ccea_design.evaluation.answers import LARGEST
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.evaluation.values import array_names, compute
from ccea_design.preference.spacing import farthest_first
from ccea_design.surrogate.quantities import DesignOutputs

if TYPE_CHECKING:
    from ccea_design.analysis.formula_models import FormulaModels
    from ccea_design.surrogate.regression import Regression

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
    """Models of the quantities `names`, from the designs `rows` of the outcomes.

    `x` (n, d) and `y` (n, q) are those designs, with NaN for a value that one lacks. A quantity has `enough` (q,) of
    them from `fewest` on; by default, from `designs_needed`. `exact` (q,) marks the formulas of the variables, and
    `fitted` (q,) the quantities with a model. One that is neither is predicted as its one value, or as NaN if it has
    too few designs. `noise` (q,) is the standard deviation of each quantity's noise.
    """

    def __init__(self, spec: Spec, outcomes: Outcomes, names: Sequence[str], rows: Ints, fewest: int = 0) -> None:
        self.spec, self.names = spec, list(names)
        values = _values_at(spec, outcomes, self.names, rows)
        self.x, self.y = outcomes.x[rows], np.column_stack(list(map(self._on_scale, names, values.T)))
        self.exact = np.array([spec.is_exact(name) for name in names])
        self.enough = np.isfinite(self.y).sum(axis=0) >= (fewest or designs_needed(spec))
        self._averages = np.nansum(self.y, axis=0) / np.maximum(np.isfinite(self.y).sum(axis=0), 1)
        varies = np.fmax.reduce(self.y, initial=-np.inf) > np.fmin.reduce(self.y, initial=np.inf)
        self.fitted = ~self.exact & self.enough & varies & bool(spec.free)
        self.noise = np.zeros(len(self.names))
        self._regressions: list[tuple[Mask, Ints, Regression]] = []
        # The quantities that `_formulas` has, and the signs that turn its minimised objectives into the user's.
        self._formulas: FormulaModels | None = None
        self._computed, self._signs = np.empty(0, dtype=int), np.empty(0)
        if self.fitted.any():
            with one_thread():
                self._fit_wholes()
                self._fit_formulas(needed_outputs(spec, outcomes.outputs, rows.tolist()))

    def _fit_wholes(self) -> None:
        """One regression for the quantities that the same designs have."""
        from ccea_design.surrogate.regression import Regression  # slow to import, and most commands fit nothing

        known, alike = np.isfinite(self.y), dict[bytes, list[int]]()
        for column in np.flatnonzero(self.fitted).tolist():
            alike.setdefault(known[:, column].tobytes(), []).append(column)
        for columns in map(np.array, alike.values()):
            rows = known[:, columns[0]]
            regression = Regression(self.spec.space, self.x[rows], self.y[rows][:, columns])
            self._regressions.append((rows, columns, regression))
            self.noise[columns] = regression.noise

    def _fit_formulas(self, outputs: Sequence[DesignOutputs | None]) -> None:
        """A problem with plain outputs has no `outputs`, and fits nothing."""
        if not any(outputs):
            return
        from ccea_design.analysis.formula_models import FormulaModels

        spec = self.spec
        # A name that is both an objective and a constraint has the constraint's value, as it has in the history.
        by_name = {spec.quantities[quantity.column]: quantity for quantity in quantities_of(spec)}
        # The constraint's formula gives no logarithm, so such an objective with `log` keeps its own model.
        usable = [name in by_name and not (name in spec.constraints and self.is_log(name)) for name in self.names]
        self._computed = np.flatnonzero(self.fitted & usable)
        if not (names := [self.names[column] for column in self._computed]):
            return
        self._signs = np.array([1.0 if name in spec.constraints else spec.objectives[name].sign for name in names])
        y, rival = (self._signs * own[:, self._computed] for own in (self.y, self.leave_one_out()))
        designs = [own or DesignOutputs({}) for own in outputs]
        self._formulas = FormulaModels(spec.space, [by_name[name] for name in names], self.x, y, designs, rival)
        noise = self._formulas.noise()
        self.noise[self._computed] = np.where(np.isfinite(noise), noise, self.noise[self._computed])

    def is_log(self, name: str) -> bool:
        return name in self.spec.objectives and self.spec.objectives[name].log

    def _on_scale(self, name: str, values: Floats) -> Floats:
        return np.log10(np.where(values > 0, values, np.nan)) if self.is_log(name) else values

    def leave_one_out(self) -> Floats:
        """(n, q): each training design's values, as predicted without it; NaN for those that it lacks."""
        predicted = np.where(self.exact, self.y, np.nan)
        for rows, columns, regression in self._regressions:
            predicted[np.ix_(rows, columns)] = regression.leave_one_out()
        if self._formulas:
            self._replace(predicted, self._signs * self._formulas.leave_one_out())
        return np.where(np.isfinite(self.y), predicted, np.nan)

    def mean(self, x: Floats) -> Floats:
        """(n, q), at the designs `x` (n, d). It can be much quicker than `predict`."""
        return self._predicted(x, self.spec.decode(x) if self.exact.any() else {}, with_std=False)[0]

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean (n, q) at the designs `x` (n, d), and its standard deviation."""
        return self._predicted(x, self.spec.decode(x) if self.exact.any() else {})

    def predict_values(self, variables: Columns, count: int) -> tuple[Floats, Floats]:
        """Like `predict`, from the values of `count` designs. They may lie between the steps of a variable."""
        x = self.spec.encoding.positions(variables, count)
        with one_thread():
            mean, std = self._predicted(np.clip(np.nan_to_num(x), 0.0, 1.0), variables)
        return np.where(self.exact | np.isfinite(x).all(axis=1, keepdims=True), mean, np.nan), std

    def _predicted(self, x: Floats, variables: Columns, with_std: bool = True) -> tuple[Floats, Floats]:
        mean = np.tile(np.where(self.enough, self._averages, np.nan), (len(x), 1))
        std = np.zeros(mean.shape)
        if self.exact.any():
            computed = compute(self.spec, variables, len(x))
            values = computed.constraints | computed.objectives
            for column in np.flatnonzero(self.exact):
                mean[:, column] = self._on_scale(self.names[column], as_numbers(values[self.names[column]]))
        for block in (slice(start, start + _BLOCK) for start in range(0, len(x), _BLOCK)):
            for _, columns, regression in self._regressions:
                mean[block, columns], std[block, columns] = regression.predict(x[block])
            if self._formulas:
                self._replace(mean[block], self._signs * self._formulas.mean(x[block]))
            if self._formulas and with_std:
                self._replace(std[block], self._formulas.std(x[block]))
        return np.where(np.isfinite(mean), mean, np.nan), std

    def _replace(self, wholes: Floats, by_formula: Floats) -> None:
        """Put the values that `FormulaModels` has into `wholes` (n, q)."""
        wholes[:, self._computed] = np.where(np.isfinite(by_formula), by_formula, wholes[:, self._computed])


def _values_at(spec: Spec, outcomes: Outcomes, names: Sequence[str], rows: Ints) -> Floats:
    """(rows, names), in the user's units. A design has a value only if it has all outputs behind it, in every case."""
    shown = outcomes.history.values()
    values = np.column_stack([as_numbers(shown[name][rows]) for name in names])
    if (partial := ~outcomes.measured[rows]).any():
        own = rows[partial]
        outputs = {name: column[own] for name, column in outcomes.outputs.items()}
        variables = {name: column[own] for name, column in outcomes.history.variables.items()}
        computed = compute(spec, outputs | spec.encoding.completed(variables, len(own)), len(own), array_names(outputs))
        columns = computed.objectives | computed.constraints
        values[partial] = np.column_stack([as_numbers(columns[name]) for name in names])
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def partly_measured(outcomes: Outcomes) -> Mask:
    """The allowed designs that did not fail, and lack an output or a load case."""
    states = State.INFEASIBLE, State.OUTDATED, State.INCOMPLETE
    return np.asarray(np.isin(outcomes.state, states) & ~outcomes.measured)


def latest_rows(among: Mask) -> Ints:
    """The designs to learn from for predictions near the table: the latest, and some of the others."""
    rows = np.flatnonzero(among)
    return np.union1d(thinned(rows[:-_LATEST], _EARLIER), rows[-_LATEST:])


def spread_rows(outcomes: Outcomes, most: int, keep: Ints) -> Ints:
    """At most `most` designs that are spread out, and include the measured rows `keep`.

    Partly measured designs get the places that the measured ones leave.
    """
    rows = _spread(outcomes.x, outcomes.measured, most, keep)
    return np.concatenate([_spread(outcomes.x, partly_measured(outcomes), most - len(rows), keep[:0]), rows])


def _spread(x: Floats, among: Mask, most: int, keep: Ints) -> Ints:
    if among.sum() <= most:
        return np.flatnonzero(among)
    # Half of the candidates are the earliest designs, since a search spreads those over the bounds.
    keep, rows = keep[among[keep]], np.flatnonzero(among)
    rows = np.unique(np.concatenate([keep, rows[: _CANDIDATES // 2], thinned(rows, _CANDIDATES // 2)]))
    return rows[farthest_first(x[rows], most, np.searchsorted(rows, keep).tolist() or [0])]
