"""Chooses what to model in place of a quantity. `quantities` defines elements and terms.

A *decomposition* has E numbers for each of n designs, which are modelled, and a function from those to T terms. The
numbers are either elements of the simulator's outputs, or the quantity's own value in each load case.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.preference.penalties import made_up
from ccea_design.surrogate.quantities import DesignOutputs, Part, Quantity, TermFunction

# A term that is never worse than another, and correlates with it more than this, adds nothing to it.
_ALIKE = 0.99
# So many times as many terms as are wanted are looked through for such pairs.
_SHORTLIST = 3
# Two ways to compute a value agree if they differ by less than this share of it: by rounding alone.
_ROUNDING = 1e-9
# A formula that is linear over so many times the range of the data is taken for linear.
_STRETCH = 1e3
# With long arrays, fewer designs are ranked, down to the least. That bounds the time and the memory.
_RANKED_VALUES, _LEAST_RANKED = 2_000_000, 8
# Stands for infinity, and can still be squared.
_LARGEST = 1e100


@dataclass(frozen=True)
class Decomposition:
    """`data` (n, E) has NaN where a design lacks a number. `compute(x, numbers)` gives the `count` terms (n, T).

    Without `compute`, the numbers are the terms.
    """

    quantity: Quantity
    data: Floats
    count: int
    compute: Callable[[Floats, Floats], Floats] | None = None

    def terms(self, x: Floats, numbers: Floats) -> Floats:
        return self.compute(x, numbers) if self.compute else numbers


def by_cases(quantity: Quantity, x: Floats, designs: Sequence[DesignOutputs]) -> Decomposition | None:
    """Into its value in each load case, which also works for text and ragged arrays. None if it has only one."""
    if len(set(quantity.outputs.values())) < 2:
        return None
    values = [quantity.by_case(own, design) for own, design in zip(x, designs)]
    cases = max(map(len, values))
    data = np.array([own if len(own) == cases else np.full(cases, np.nan) for own in values])
    data = data[:, np.sort(np.unique(np.nan_to_num(data), axis=1, return_index=True)[1])]
    data = data[:, np.isfinite(data).any(axis=0)]
    return Decomposition(quantity, _without_absurd(data), data.shape[1]) if data.shape[1] > 1 else None


def by_elements(
    quantity: Quantity, x: Floats, y: Floats, designs: Sequence[DesignOutputs], leading: Ints, most: int
) -> Decomposition | None:
    """Into the `most` or so elements that come nearest to deciding its values `y` (n,) in the rows `leading`.

    None for text, for arrays whose length varies, and where a model of the elements would be that of the quantity.
    """
    shapes = _shapes(quantity, designs)
    rows = [row for row in leading if np.isfinite(y[row]) and quantity.outputs.keys() <= designs[row].values.keys()]
    if not shapes or not rows or len(shapes) > 2 * most:
        return None
    ranked = max(_RANKED_VALUES // sum(map(math.prod, shapes.values())), _LEAST_RANKED)
    rows = rows[:: -math.ceil(len(rows) / ranked)]
    outputs = {name: np.stack([designs[row].values[name] for row in rows], axis=-1) for name in shapes}
    function = next((f for f in quantity.functions if _holds(quantity, f(x[rows], outputs), y[rows])), None)
    if not function:
        return None
    places = _places(quantity, function, x[rows], y[rows], outputs, most)
    data = np.hstack([_gathered(designs, name, own) for name, own in places.items()])
    ends = np.cumsum([own.size for own in places.values()]).tolist()

    def parts_of(x: Floats, numbers: Floats) -> list[Part]:
        blocks = np.split(np.ascontiguousarray(numbers.T), ends[:-1])
        return function(x, {name: block if shapes[name] else block[0] for name, block in zip(shapes, blocks)})

    parts = parts_of(x[rows], np.vstack([np.atleast_2d(outputs[name])[own] for name, own in places.items()]).T)
    kept = _deciding(quantity, parts, most)

    def compute(x: Floats, numbers: Floats) -> Floats:
        return np.vstack([_taken(part.terms, own) for part, own in zip(parts_of(x, numbers), kept)]).T

    found = Decomposition(quantity, _without_absurd(data), sum(map(len, kept)), compute)
    return found if found.count and not _is_the_quantity(found, x[rows], found.data[rows]) else None


def _shapes(quantity: Quantity, designs: Sequence[DesignOutputs]) -> dict[str, tuple[int, ...]]:
    """Of each output; empty unless all are numbers, and have the same shape in every design."""
    shapes = {}
    for name in quantity.outputs:
        found = [design.values[name] for design in designs if name in design.values]
        if len({value.shape for value in found}) != 1 or any(value.dtype == object for value in found):
            return {}
        shapes[name] = found[0].shape
    return shapes if (0,) not in shapes.values() else {}


def _holds(quantity: Quantity, parts: list[Part], y: Floats) -> bool:
    """Whether the worst of the terms is `y`."""
    worst = quantity.worst(np.array([quantity.worst(part.terms) for part in parts]))
    return bool(np.allclose(quantity.badness(worst), quantity.badness(y), _ROUNDING, _ROUNDING * np.abs(y).min()))


def _places(
    quantity: Quantity, function: TermFunction, x: Floats, y: Floats, outputs: Mapping[str, Floats], most: int
) -> dict[str, Ints]:
    """The places of each output that are modelled.

    If the terms are computed element by element, these are the places of the deciding terms. Otherwise they are all;
    or if those are too many, an even sample, which keeps a mean or an integral about right.
    """
    lengths = {name: len(np.atleast_2d(values)) for name, values in outputs.items()}
    share = min(most / sum(lengths.values()), 1.0)
    even = {
        name: np.linspace(0, k - 1, min(max(int(share * k), 2), k)).round().astype(int) for name, k in lengths.items()
    }
    parts = function(x, outputs)
    deciding, places = _deciding(quantity, parts, most), dict(even)
    for name, length in lengths.items():
        fits = [part.case in ("", quantity.outputs[name]) and len(part.terms) == length for part in parts]
        if any(fits):
            own = np.unique(np.concatenate([own for own, fit in zip(deciding, fits) if fit]))
            places[name] = own if len(own) else np.zeros(1, dtype=int)
    shortened = {name: values[places[name]] if values.ndim > 1 else values for name, values in outputs.items()}
    return places if _holds(quantity, function(x, shortened), y) else even


def _deciding(quantity: Quantity, parts: list[Part], most: int) -> list[Ints]:
    """For each part, its share of the `most` terms that come nearest to being the worst in some design.

    Nearness is in units of the term's own spread over the designs.
    """
    badness = [quantity.badness(part.terms) for part in parts]
    places = [_peaks(own) if len(own) > _SHORTLIST * most else np.arange(len(own)) for own in badness]
    bad = np.vstack([own[rows] for own, rows in zip(badness, places)])
    with np.errstate(all="ignore"):
        gap = (np.fmax.reduce(bad, axis=0, initial=-np.inf) - bad).min(axis=1)
        nearness = np.where(gap == 0, 0.0, gap / bad.std(axis=1))
        order = np.lexsort((-bad.mean(axis=1), nearness))[: _SHORTLIST * most]
    order = order[np.isfinite(nearness[order])]
    kept = np.zeros(len(bad), dtype=bool)
    kept[order[~_redundant(np.clip(bad[order], -_LARGEST, _LARGEST))][:most]] = True
    return [rows[own] for rows, own in zip(places, np.split(kept, np.cumsum(list(map(len, places)))[:-1]))]


def _peaks(bad: Floats) -> Ints:
    """The terms (k, n) that are worse than both neighbours in some design. A peak's flanks add nothing to it."""
    rises = bad[1:] > bad[:-1]
    edge = np.ones((1, bad.shape[1]), dtype=bool)
    return np.flatnonzero((np.vstack([edge, rises]) & np.vstack([~rises, edge])).any(axis=1))


def _redundant(bad: Floats) -> Mask:
    """(k,): the terms (k, n) that go up and down with an earlier one, and are never worse than it."""
    centred = bad - bad.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300
    constant = np.ptp(bad, axis=1) == 0
    later, earlier = np.nonzero(np.tril((centred @ centred.T > _ALIKE) | (constant & constant[:, None]), -1))
    for column in bad.T:
        covered = column[later] <= column[earlier] + _ROUNDING * np.abs(column[earlier])
        later, earlier = later[covered], earlier[covered]
    return np.isin(np.arange(len(bad)), later)


def _gathered(designs: Sequence[DesignOutputs], name: str, places: Ints) -> Floats:
    """(n, places), with NaN for a design that lacks the output. A value that is no number counts as the usual one."""
    given = np.array([name in design.values for design in designs])
    values = np.array([design.values[name].reshape(-1)[places] for design in designs if name in design.values])
    values = np.clip(values, -_LARGEST, _LARGEST)
    for index in np.flatnonzero(np.isnan(values).any(axis=0)):
        known = ~np.isnan(values[:, index])
        values[~known, index] = np.median(values[known, index]) if known.any() else 0.0
    data = np.full((len(designs), len(places)), np.nan)
    data[given] = values
    return data


def _without_absurd(data: Floats) -> Floats:
    """A value such as 1e20 for an infinite life becomes the largest ordinary value of its column, or the least."""
    data = np.clip(data, -_LARGEST, _LARGEST)
    for index in np.flatnonzero((np.abs(data) > 1).any(axis=0)):
        column = data[:, index]
        if (absurd := made_up(np.abs(column)[:, None])).any():
            np.clip(column, np.nanmin(column[~absurd]), np.nanmax(column[~absurd]), out=column)
    return data


def _is_the_quantity(found: Decomposition, x: Floats, data: Floats) -> bool:
    """Whether one element is the quantity itself, but for its unit and origin; or whether none varies.

    The data is stretched first, since `abs(f - 150)` is the same as f only until a design gets past 150.
    """
    centred = data - data.mean(axis=0)
    varying = centred[:, np.ptp(data, axis=0) > 0]
    with np.errstate(all="ignore"):
        y = found.quantity.worst(found.terms(x, data + _STRETCH * centred).T)
        correlation = (y - y.mean()) @ varying / np.linalg.norm(y - y.mean()) / np.linalg.norm(varying, axis=0)
    return not varying.size or bool((np.abs(correlation) > 1 - _ROUNDING).any())


def _taken(terms: Floats, places: Ints) -> Floats:
    """A test such as `a[a > 0]` may pick fewer terms from predictions than it did from the data."""
    return terms[np.minimum(places, len(terms) - 1)] if len(terms) else np.full((len(places), terms.shape[1]), np.nan)
