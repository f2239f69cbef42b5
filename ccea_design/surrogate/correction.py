"""Predicts a simulator from models of a similar one, such as a coarser mesh, and from how the two have differed.

With g(x) the similar model's prediction of a quantity, and r(x) a Gaussian process of what is left, the quantity is

    g(x) * exp(r(x))          by ratio, if all its values have one sign
    weight * g(x) + r(x)      by difference (Kennedy and O'Hagan 2000)

whichever predicts held-out designs better. Each of the quantity's terms is changed as the quantity is, so the two
simulators need not have the same elements. `composite` has the columns of a prediction.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.space.cube import Space
from ccea_design.surrogate import likelihood
from ccea_design.surrogate.composite import Composite
from ccea_design.surrogate.outputs import Formulas, Surrogate
from ccea_design.surrogate.quantities import Quantity
from ccea_design.surrogate.shared_kernel import Factorised
from ccea_design.surrogate.warping import Encoder, Inputs

# Each fit starts from the prior, and has few designs.
_ITERATIONS = 25
# The weight's prior, that the two simulators vary alike, counts as much as so many designs.
_PRIOR_DESIGNS = 3.0
# The similar model still orders the terms if it says next to nothing about the quantity.
_LEAST_WEIGHT = 0.05
# Keeps exp(r) finite far from the data.
_LARGEST_LOG = 20.0


class Correction:
    """Of one `quantity`, from its values `y` (n,) at the designs `x` (n, d). NaN is a missing value.

    `held_out` (n,) has each of them as the other designs predict it. With no design, nothing is corrected. It is not
    `possible` by ratio where the signs differ. Unless the `hyperparameters` of r are given, they are fitted.
    """

    def __init__(
        self,
        space: Space,
        quantity: Quantity,
        similar: Surrogate | Composite,
        x: Floats,
        y: Floats,
        by_ratio: bool,
        noisy: bool,
        hyperparameters: Floats | None = None,
    ) -> None:
        self.quantity, self.similar, self._by_ratio = quantity, similar, by_ratio
        self.columns: Ints = np.flatnonzero(similar.owners == quantity.column)
        # Between two bounds, the worst term jumps from side to side. Its distance from the middle does not.
        two_sided = len(self.columns) > 1 and np.isfinite([quantity.lower, quantity.upper]).all()
        self._middle = (quantity.lower + quantity.upper) / 2 if two_sided else None
        encoder, g = Encoder(space), quantity.worst(similar.predict(x)[:, self.columns].T) if len(x) else y
        side, g, y = self._side(y), self._folded(g), self._folded(y)
        known, prior = np.isfinite(y), likelihood.prior_mean(encoder.width)
        self._weight = 1.0 if by_ratio else _weight(encoder(x[known]), g[known], y[known])
        with np.errstate(divide="ignore", invalid="ignore"):
            r = np.log(y / g) if by_ratio else y - self._weight * g
        self.possible = bool(np.isfinite(r[known]).all())
        r, known = np.where(np.isfinite(r), r, np.nan), np.isfinite(r)
        if hyperparameters is None and known.sum() > 1:
            hyperparameters = likelihood.fit(prior, encoder(x[known]), r[known], _ITERATIONS, noisy or None).round(3)
        self.hyperparameters = prior if hyperparameters is None else hyperparameters
        modelled, no_floor = Formulas(space, np.array([False]), lambda x: x[:, :0]), np.array([-np.inf])
        self._rest = Surrogate(
            modelled, encoder, x, r[:, None], self.hyperparameters[None], no_floor, np.array([noisy])
        )
        factor, offset = self._factor_and_offset(self._rest.leave_one_out()[:, 0])
        self.held_out, self._pairs = self._unfolded(side, factor * g + offset), (g[known], y[known])

    def disagreement(self, values: Floats) -> float:
        """How much the two simulators' difference varies, over how much the similar one's `values` (k,) do.

        Above about 1, a constant would say as much as the similar simulator.
        """
        g, y, values = *self._pairs, self._folded(values[np.isfinite(values)])
        if self._by_ratio and values.all():
            g, y, values = (np.log(np.abs(own)) for own in (g, y, values))
        return float(np.std(y - g) / (np.std(values) + 1e-300)) if len(y) and len(values) else 0.0

    def predict(self, x: Floats, terms: Floats) -> Floats:
        """(n, k), from the similar model's `terms` (n, k)."""
        return self._applied(terms, self._rest.predict(x))

    def predict_bounds(self, x: Floats, terms: Floats, stds: float, unsure: bool) -> Floats:
        """(3, n, k), from the same of the similar model. With `unsure`, the correction's own error is added."""
        r, low, high = self._rest.predict_bounds(x, stds * unsure)
        mean, factor = self._applied(terms[0], r), self._factor_and_offset(r)[0]
        changes = np.array([self._applied(terms[0], bound) - mean for bound in (low, high)])
        down = np.hypot(factor * (terms[0] - terms[1]), changes.min(axis=0))
        return np.array([mean, mean - down, mean + np.hypot(factor * (terms[2] - terms[0]), changes.max(axis=0))])

    def predict_slopes(self, x: Floats, terms: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """(n, k) and (n, k, d), from the same of the similar model."""
        r, r_slopes = self._rest.predict_slopes(x)
        factor = self._factor_and_offset(r)[0]
        by_r = self._side(terms) * (factor * self._folded(terms) if self._by_ratio else 1.0)
        return self._applied(terms, r), factor[..., None] * slopes + by_r[..., None] * r_slopes

    def _applied(self, terms: Floats, r: Floats) -> Floats:
        factor, offset = self._factor_and_offset(r)
        return self._unfolded(self._side(terms), factor * self._folded(terms) + offset)

    def _factor_and_offset(self, r: Floats) -> tuple[Floats, Floats]:
        if self._by_ratio:
            return np.exp(np.clip(r, -_LARGEST_LOG, _LARGEST_LOG)), np.zeros_like(r)
        return np.full_like(r, self._weight), r

    def _side(self, values: Floats) -> Floats:
        return np.ones_like(values) if self._middle is None else np.where(values < self._middle, -1.0, 1.0)

    def _folded(self, values: Floats) -> Floats:
        return values if self._middle is None else np.abs(values - self._middle)

    def _unfolded(self, side: Floats, values: Floats) -> Floats:
        return values if self._middle is None else self._middle + side * np.maximum(values, 0.0)


def _weight(inputs: Inputs, g: Floats, y: Floats) -> float:
    """The slope of `y` on `g` by generalised least squares under the prior of r, drawn towards 1."""
    if len(y) <= 2:
        return 1.0
    whiten = Factorised(likelihood.prior_mean(inputs.plain.shape[1]), inputs).whiten
    white_g, white_y = (whiten @ (own - own.mean()) for own in (g, y))
    fitted = white_g @ white_y / (white_g @ white_g + 1e-300)
    return float(max(1 + (fitted - 1) * len(y) / (len(y) + _PRIOR_DESIGNS), _LEAST_WEIGHT))


class Corrected:
    """The simulator's `own` models, with some quantities by their `corrections` instead.

    Unless it is `unsure`, the bounds show only what the similar models do not know, which more similar results would
    tell. The methods are those of `Surrogate`.
    """

    def __init__(
        self, own: Surrogate | Composite, corrections: Sequence[Correction], objectives: int, unsure: bool = True
    ) -> None:
        self._own, self._corrections, self._unsure = own, corrections, unsure
        self._similar = list(dict.fromkeys(correction.similar for correction in corrections))
        counts = np.bincount(own.owners)
        for correction in corrections:
            counts[correction.quantity.column] = len(correction.columns)
        counts[:objectives] -= 1
        self.owners = np.concatenate([np.arange(objectives), np.repeat(np.arange(len(counts)), counts)])
        corrected = [correction.quantity.column for correction in corrections]
        self._at = [np.flatnonzero(self.owners == column) for column in corrected]
        self._kept, self._own_kept = (np.flatnonzero(~np.isin(each, corrected)) for each in (self.owners, own.owners))
        self.floors = np.full(len(self.owners), -np.inf)
        self.floors[self._kept] = own.floors[self._own_kept]

    def predict(self, x: Floats) -> Floats:
        y, similar = np.empty((len(x), len(self.owners))), {each: each.predict(x) for each in self._similar}
        y[:, self._kept] = self._own.predict(x)[:, self._own_kept]
        for correction, at in zip(self._corrections, self._at):
            y[:, at] = correction.predict(x, similar[correction.similar][:, correction.columns])
        return y

    def predict_bounds(self, x: Floats, stds: float) -> tuple[Floats, Floats, Floats]:
        y = np.empty((3, len(x), len(self.owners)))
        similar = {each: np.array(each.predict_bounds(x, stds)) for each in self._similar}
        y[..., self._kept] = np.array(self._own.predict_bounds(x, stds * self._unsure))[..., self._own_kept]
        for correction, at in zip(self._corrections, self._at):
            terms = similar[correction.similar][..., correction.columns]
            y[..., at] = correction.predict_bounds(x, terms, stds, self._unsure)
        return y[0], y[1], y[2]

    def predict_slopes(self, x: Floats) -> tuple[Floats, Floats]:
        y, slopes = np.empty((len(x), len(self.owners))), np.empty((len(x), len(self.owners), x.shape[1]))
        similar = {each: each.predict_slopes(x) for each in self._similar}
        y[:, self._kept], slopes[:, self._kept] = (part[:, self._own_kept] for part in self._own.predict_slopes(x))
        for correction, at in zip(self._corrections, self._at):
            terms, own_slopes = (part[:, correction.columns] for part in similar[correction.similar])
            y[:, at], slopes[:, at] = correction.predict_slopes(x, terms, own_slopes)
        return y, slopes
