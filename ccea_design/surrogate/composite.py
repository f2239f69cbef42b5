"""Predicts objectives and constraints by computing their formulas on models of the simulator's outputs.

`quantities` defines elements and terms. With q quantities, of which the first m are objectives, a prediction has

    the m objectives | the terms of those that have several | each other quantity, or its terms if it has several

and `owners` says which quantity each of these P columns belongs to. A constraint holds if all its terms do.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.space.cube import Space
from ccea_design.surrogate.decomposition import Decomposition
from ccea_design.surrogate.elements import ElementModels
from ccea_design.surrogate.outputs import Surrogate
from ccea_design.surrogate.warping import Encoder

# Draws of the elements' errors, each also with the opposite signs, from which a formula's bounds are estimated.
_DRAWS = 4


def pooled(decompositions: Sequence[Decomposition]) -> tuple[Floats, list[Ints]]:
    """Their data side by side, with each distinct column once; and the columns of each."""
    data, first = np.hstack([own.data for own in decompositions]), dict[bytes, int]()
    kept, columns = np.unique([first.setdefault(c.tobytes(), i) for i, c in enumerate(data.T)], return_inverse=True)
    return data[:, kept], np.split(columns, np.cumsum([own.data.shape[1] for own in decompositions])[:-1])


class Composite:
    """`whole` has a model of every quantity. Each of the `decompositions` replaces one, with its columns of `elements`.

    Where a formula has no value at the predicted elements, as the root of a negative number has not, `whole` stands in.
    The methods are those of `Surrogate`, with P columns.
    """

    def __init__(
        self,
        space: Space,
        objectives: int,
        whole: Surrogate,
        elements: ElementModels,
        decompositions: Sequence[tuple[Decomposition, Ints]],
    ) -> None:
        self._space, self._encoder, self._whole, self._elements = space, Encoder(space), whole, elements
        counts = np.ones(len(whole.floors), dtype=int)
        for own, _ in decompositions:
            counts[own.quantity.column] = own.count
        counts[:objectives] *= counts[:objectives] > 1
        self.owners = np.concatenate([np.arange(objectives), np.repeat(np.arange(len(counts)), counts)])
        self._parts = [
            (own, columns, np.flatnonzero(self.owners == own.quantity.column)[-own.count :])
            for own, columns in decompositions
        ]
        self._kinked = [(j, np.flatnonzero(self.owners == j)[1:]) for j in range(objectives) if counts[j]]
        self.floors = whole.floors[self.owners]
        self._above = elements.error_signs(_DRAWS)

    def predict(self, x: Floats) -> Floats:
        y, numbers = self._whole.predict(x)[:, self.owners], self._elements.predict(self._encoder(x))
        for own, columns, at in self._parts:
            y[:, at] = _or_else(own.terms(x, numbers[:, columns]), y[:, at])
        return self._with_objectives(y)

    def predict_bounds(self, x: Floats, stds: float) -> tuple[Floats, Floats, Floats]:
        y = np.array(self._whole.predict_bounds(x, stds))[..., self.owners]
        numbers = np.array(self._elements.predict_bounds(self._encoder(x), stds))
        for own, columns, at in self._parts:
            bounds = (
                self._through_formula(own, x, numbers[..., columns], columns) if own.compute else numbers[..., columns]
            )
            y[..., at] = np.where(np.isfinite(bounds).all(axis=0), bounds, y[..., at])
        mean, low, high = self._with_objectives(y)
        return mean, low, high

    def predict_slopes(self, x: Floats) -> tuple[Floats, Floats]:
        y, slopes = (part[:, self.owners] for part in self._whole.predict_slopes(x))
        numbers, by_input = self._elements.predict_slopes(self._encoder(x), self._encoder.to_log_slope(x))
        ordered = self._encoder.ordered
        for own, columns, at in self._parts:
            values, own_slopes = numbers[:, columns], by_input[:, columns, : len(ordered)]
            terms = own.terms(x, values)
            if own.compute:
                own_slopes = self._space.slopes(partial(_moved, own, x, values, own_slopes), x, terms)[..., ordered]
            place, known = np.ix_(np.arange(len(x)), at, ordered), np.isfinite(terms)
            slopes[place] = own_slopes if known.all() else np.where(known[..., None], own_slopes, slopes[place])
            y[:, at] = _or_else(terms, y[:, at])
        slopes[y < self.floors] = 0.0
        for objective, at in self._kinked:
            slopes[:, objective] = slopes[np.arange(len(x)), at[y[:, at].argmax(axis=1)]]
        return self._with_objectives(y), slopes

    def leave_one_out(self, x: Floats) -> Floats:
        """(n, q): each quantity at the training designs `x`, as the other designs predict it."""
        y, numbers = self._whole.leave_one_out(), self._elements.leave_one_out()
        for own, columns, _ in self._parts:
            column = own.quantity.column
            y[:, column] = _or_else(own.quantity.worst(own.terms(x, numbers[:, columns]).T), y[:, column])
        return y

    def _through_formula(self, own: Decomposition, x: Floats, numbers: Floats, columns: Ints) -> Floats:
        """(3, n, T): the terms and their bounds, from the same (3, n, E) of the elements.

        In each draw every element lies on one of its bounds. A term's bound on either side is then the root of twice
        its mean square change to that side, which is exact for a term that rises or falls with one element.
        """
        mean, low, high = numbers
        above = np.vstack([self._above[:, columns], ~self._above[:, columns]])[:, None]
        drawn = np.concatenate([mean[None], np.where(above, high, low)])
        terms = own.terms(np.tile(x, (len(drawn), 1)), drawn.reshape(-1, len(columns))).reshape(len(drawn), len(x), -1)
        with np.errstate(invalid="ignore", over="ignore"):
            change = terms[1:] - terms[0]
            down, up = (np.sqrt((side(change, 0.0) ** 2).sum(axis=0) / _DRAWS) for side in (np.fmin, np.fmax))
            return np.array([terms[0], terms[0] - down, terms[0] + up])

    def _with_objectives(self, y: Floats) -> Floats:
        """Fills in each objective as the largest of its terms."""
        for objective, at in self._kinked:
            y[..., objective] = y[..., at].max(axis=-1)
        return np.asarray(np.maximum(y, self.floors))


def _moved(own: Decomposition, x: Floats, numbers: Floats, slopes: Floats, moved: Floats) -> Floats:
    """The terms at designs that `Space.slopes` has `moved` from `x`, with the elements moved along their `slopes`."""
    steps = (moved.reshape(len(x), -1, x.shape[1]) - x[:, None]).sum(axis=2, keepdims=True)
    return own.terms(
        moved, (numbers[:, None] + steps * np.swapaxes(slopes, 1, 2)).reshape(len(moved), numbers.shape[1])
    )


def _or_else(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isfinite(values), values, otherwise)
