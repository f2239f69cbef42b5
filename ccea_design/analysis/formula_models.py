"""Predicts a quantity by computing its formula on models of the simulator's outputs, where that beats its own model.

The rivals and the rule that chooses among them are the search's: see `search/guided/output_models`. Values are as a
`Quantity` has them, so an objective is minimised. `surrogate/quantities` defines elements and terms.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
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
# Kernels go to the largest groups of elements. So a formula of up to so many gets other kernels than long arrays do.
_FEW_NUMBERS = 8


@dataclass(frozen=True)
class _Rival:
    """A `decomposition` of the quantity `index`, with its `columns` of the `elements`.

    `held_out` (n,) is the quantity in each design, from its elements as the other designs predict them.
    """

    index: int
    decomposition: Decomposition
    elements: ElementRegression
    columns: Ints
    held_out: Floats

    def change(self, x: Floats, numbers: Floats, errors: Floats) -> Floats:
        """(m,): the quantity's root mean square change, if the `numbers` (m, E) are off by `errors` to either side."""
        signs = np.where(self.elements.error_signs(_DRAWS)[:, self.columns], 1.0, -1.0)
        signs = np.vstack([0 * signs[:1], signs, -signs])[:, None]
        step, parts = max(_DRAWN_AT_ONCE // signs.size, 1), []
        for rows in (slice(first, first + step) for first in range(0, len(x), step)):
            drawn = numbers[rows, self.columns] + signs * errors[rows, self.columns]
            values = _value(self.decomposition, np.tile(x[rows], (len(signs), 1)), np.vstack(list(drawn)))
            parts.append(values.reshape(len(signs), -1))
        values = np.hstack(parts)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(np.sqrt(((values[1:] - values[0]) ** 2).mean(axis=0)))


class FormulaModels:
    """Of the `quantities` at the designs `x` (n, d), with their values `y` (n, q) and the simulator's `outputs`.

    `whole` (n, q) has the leave-one-out predictions of each quantity's own model. NaN in `y` is a missing value.
    Every method gives NaN for a quantity whose own model is better, and where a formula has no value.
    """

    def __init__(
        self,
        space: Space,
        quantities: Sequence[Quantity],
        x: Floats,
        y: Floats,
        outputs: Sequence[DesignOutputs],
        whole: Floats,
    ) -> None:
        most = int(np.clip(CONSTANTS.all_elements // len(quantities), CONSTANTS.least_elements, CONSTANTS.elements))
        best: dict[int, tuple[float, _Rival]] = {}
        for rival in _fitted(space, x, _offered(quantities, x, y, outputs, most)):
            ratio = error_ratio(quantities[rival.index], y[:, rival.index], rival.held_out, whole[:, rival.index])
            if ratio < best.get(rival.index, (CONSTANTS.error_allowance,))[0]:
                best[rival.index] = ratio, rival
        self._x, self._count, self._chosen = x, len(quantities), [rival for _, rival in best.values()]
        self._elements = {own.elements for own in self._chosen}
        self._misfits = [_misfit(own.decomposition, x, y[:, own.index], outputs, most) for own in self._chosen]

    def mean(self, x: Floats) -> Floats:
        """(m, q)."""
        numbers, mean = self._numbers(x), np.full((len(x), self._count), np.nan)
        for own in self._chosen:
            mean[:, own.index] = _value(own.decomposition, x, numbers[own.elements][:, own.columns])
        return mean

    def leave_one_out(self) -> Floats:
        """(n, q): each design's values, as predicted without it."""
        held_out = np.full((len(self._x), self._count), np.nan)
        for own in self._chosen:
            held_out[:, own.index] = own.held_out
        return held_out

    def std(self, x: Floats) -> Floats:
        """(m, q): the standard deviation of `mean`."""
        numbers, errors = self._numbers(x), {elements: elements.std(x) for elements in self._elements}
        std = np.full((len(x), self._count), np.nan)
        for own, misfit in zip(self._chosen, self._misfits):
            std[:, own.index] = np.hypot(own.change(x, numbers[own.elements], errors[own.elements]), misfit)
        return std

    def noise(self) -> Floats:
        """(q,): the standard deviation that the elements' noise gives each quantity, over the designs."""
        numbers, noise = self._numbers(self._x), np.full(self._count, np.nan)
        for own in self._chosen:
            errors = np.broadcast_to(own.elements.noise, numbers[own.elements].shape)
            noise[own.index] = _root_mean_square(own.change(self._x, numbers[own.elements], errors))
        return noise

    def _numbers(self, x: Floats) -> dict[ElementRegression, Floats]:
        return {elements: elements.predict(x) for elements in self._elements}


def _fitted(space: Space, x: Floats, offered: Sequence[tuple[int, Decomposition]]) -> Iterator[_Rival]:
    """The decompositions into few numbers share one set of kernels, and the others another."""
    for few in (True, False):
        if group := [(index, own) for index, own in offered if (own.data.shape[1] <= _FEW_NUMBERS) == few]:
            data, columns = pooled([own for _, own in group])
            elements = ElementRegression(space, x, data)
            held_out = elements.leave_one_out()
            for (index, own), at in zip(group, columns):
                yield _Rival(index, own, elements, at, _value(own, x, held_out[:, at]))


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
