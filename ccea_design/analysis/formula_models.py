"""Predicts a quantity by computing its formula on models of the simulator's outputs, where that beats its own model.

The rivals and the rule that chooses among them are the search's: see `search/guided/output_models`. Values are as a
`Quantity` has them, so an objective is minimised. `surrogate/quantities` defines elements and terms.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.output_models import error_ratio
from ccea_design.space.cube import Space
from ccea_design.surrogate.composite import pooled
from ccea_design.surrogate.decomposition import Decomposition, by_cases, by_elements
from ccea_design.surrogate.element_regression import ElementRegression
from ccea_design.surrogate.quantities import DesignOutputs, Quantity

# Draws of the elements' errors, each also with the opposite signs. They give a deviation to about a fifth of its size.
_DRAWS = 8
# A formula is computed on about so many drawn elements at a time, which bounds the memory.
_DRAWN_AT_ONCE = 500_000


@dataclass(frozen=True)
class _Choice:
    """The `decomposition` that stands for the quantity `index`, with its `columns` of the elements."""

    index: int
    decomposition: Decomposition
    columns: Ints

    def value(self, x: Floats, numbers: Floats) -> Floats:
        """(n,), from the elements (n, E) of all quantities."""
        return _value(self.decomposition, x, numbers[:, self.columns])


class FormulaModels:
    """Of the `quantities` at the designs `x` (n, d), with their values `y` (n, q) and the simulator's `outputs`.

    `rival` (n, q) has the leave-one-out predictions of each quantity's own model. NaN in `y` is a missing value.
    Every method gives NaN for a quantity whose own model is better, and where a formula has no value.
    """

    def __init__(
        self,
        space: Space,
        quantities: Sequence[Quantity],
        x: Floats,
        y: Floats,
        outputs: Sequence[DesignOutputs],
        rival: Floats,
    ) -> None:
        self._x, self._count, self._choices = x, len(quantities), list[_Choice]()
        most = int(np.clip(CONSTANTS.all_elements // len(quantities), CONSTANTS.least_elements, CONSTANTS.elements))
        if not (offered := _offered(quantities, x, y, outputs, most)):
            return
        data, columns = pooled([own for _, own in offered])
        self._elements = ElementRegression(space, x, data)
        self._above, self._held_out = self._elements.error_signs(_DRAWS), self._elements.leave_one_out()
        best: dict[int, tuple[float, _Choice]] = {}
        for (index, own), own_columns in zip(offered, columns):
            choice = _Choice(index, own, own_columns)
            ratio = error_ratio(own.quantity, y[:, index], choice.value(x, self._held_out), rival[:, index])
            if ratio < best.get(index, (CONSTANTS.error_allowance,))[0]:
                best[index] = ratio, choice
        self._choices = [choice for _, choice in best.values()]
        self._misfits = [_misfit(own.decomposition, x, y[:, own.index], outputs, most) for own in self._choices]

    def mean(self, x: Floats) -> Floats:
        """(m, q)."""
        return self._values(x, self._elements.predict(x) if self._choices else x)

    def leave_one_out(self) -> Floats:
        """(n, q): each design's values, from its elements as the other designs predict them."""
        return self._values(self._x, self._held_out if self._choices else self._x)

    def std(self, x: Floats) -> Floats:
        """(m, q): the standard deviation of `mean`."""
        std = np.full((len(x), self._count), np.nan)
        if self._choices:
            numbers, errors = self._elements.predict(x), self._elements.std(x)
            for choice, misfit in zip(self._choices, self._misfits):
                std[:, choice.index] = np.hypot(self._change(choice, x, numbers, errors), misfit)
        return std

    def noise(self) -> Floats:
        """(q,): the standard deviation that the elements' noise gives each quantity, over the designs."""
        noise = np.full(self._count, np.nan)
        if self._choices:
            numbers = self._elements.predict(self._x)
            errors = np.broadcast_to(self._elements.noise, numbers.shape)
            for choice in self._choices:
                noise[choice.index] = _root_mean_square(self._change(choice, self._x, numbers, errors))
        return noise

    def _values(self, x: Floats, numbers: Floats) -> Floats:
        values = np.full((len(x), self._count), np.nan)
        for choice in self._choices:
            values[:, choice.index] = choice.value(x, numbers)
        return values

    def _change(self, choice: _Choice, x: Floats, numbers: Floats, errors: Floats) -> Floats:
        """(m,): the root mean square change of a quantity, if each element is off by its error to either side."""
        signs = np.where(self._above[:, choice.columns], 1.0, -1.0)
        signs = np.vstack([0 * signs[:1], signs, -signs])[:, None]
        step, parts = max(_DRAWN_AT_ONCE // signs.size, 1), []
        for rows in (slice(first, first + step) for first in range(0, len(x), step)):
            drawn = numbers[rows, choice.columns] + signs * errors[rows, choice.columns]
            values = _value(choice.decomposition, np.tile(x[rows], (len(signs), 1)), np.vstack(list(drawn)))
            parts.append(values.reshape(len(signs), -1))
        values = np.hstack(parts)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(np.sqrt(((values[1:] - values[0]) ** 2).mean(axis=0)))


def _offered(
    quantities: Sequence[Quantity], x: Floats, y: Floats, outputs: Sequence[DesignOutputs], most: int
) -> list[tuple[int, Decomposition]]:
    """Every way to model a quantity other than as a whole, with the quantity's index.

    All designs say which elements matter, since these predictions are wanted all over the bounds.
    """
    return [
        (index, own)
        for index, (quantity, values) in enumerate(zip(quantities, y.T))
        for own in (by_elements(quantity, x, values, outputs, np.arange(len(x)), most), by_cases(quantity, x, outputs))
        if own
    ]


def _misfit(chosen: Decomposition, x: Floats, y: Floats, outputs: Sequence[DesignOutputs], most: int) -> float:
    """The root mean square error that comes of leaving elements out, even if those that are kept are known exactly.

    The designs that chose the elements hardly show it, so it is also measured with every second design choosing.
    """
    by_half = chosen.compute and by_elements(chosen.quantity, x, y, outputs, np.flatnonzero(np.isfinite(y))[::2], most)
    return max(_root_mean_square(_value(own, x, own.data) - y) for own in (chosen, by_half) if own)


def _value(decomposition: Decomposition, x: Floats, numbers: Floats) -> Floats:
    return decomposition.quantity.worst(decomposition.terms(x, numbers).T)


def _root_mean_square(values: Floats) -> float:
    """Of those that are finite."""
    finite = values[np.isfinite(values)]
    return float(np.linalg.norm(finite) / np.sqrt(max(len(finite), 1)))
