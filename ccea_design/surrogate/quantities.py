"""How an objective or a constraint follows from the simulator's outputs.

An *element* is one number that the simulator returns: a plain output, or one place of an array, in one load case. A
*quantity* is an objective or a constraint. Its *terms* are the values of which it is the worst: one for each place of a
constraint's array, for each case, and for each value under a `max`. Terms are smooth where their worst has kinks.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from ccea_design.arrays import Column, Floats


class Part(NamedTuple):
    """The terms (k, n) of n designs in one load case. `case` is empty if they belong to none."""

    case: str
    terms: Floats


# From designs (n, d) and their outputs, each (n,) or (k, n), to the terms. An objective's are minimised.
TermFunction: TypeAlias = Callable[[Floats, Mapping[str, Column]], list[Part]]


@dataclass(frozen=True, eq=False)
class DesignOutputs:
    """One design's outputs by name, each of shape () or (k,). Any may be missing.

    `by_case` keeps what `Quantity.by_case` has computed from them.
    """

    values: Mapping[str, Column]
    by_case: dict[int, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Quantity:
    """A `column` of the outcomes. `outputs` has the load case of each output that it reads. An objective is unbounded.

    The last of the `functions` is the formula as written. Those before it leave out `max` and `min`, and hold only if
    the worst of their terms turns out to be the quantity: it is for `2 * max(a)`, and is not for `max(a) - min(a)`.
    """

    column: int
    outputs: Mapping[str, str]
    functions: tuple[TermFunction, ...]
    lower: float = -np.inf
    upper: float = np.inf

    def badness(self, values: Floats) -> Floats:
        """Larger for a worse value, in the quantity's units."""
        if np.isinf(self.lower) or np.isinf(self.upper):
            return values if np.isinf(self.lower) else -values
        return np.asarray(np.maximum(self.lower - values, values - self.upper))

    def worst(self, terms: Floats) -> Floats:
        """(n,) of `terms` (k, n). NaN if any of them is, or if there is none."""
        if not len(terms):
            return np.full(terms.shape[1], np.nan)
        return np.asarray(terms[self.badness(terms).argmax(axis=0), np.arange(terms.shape[1])])

    def by_case(self, x: Floats, design: DesignOutputs) -> Floats:
        """(cases,): the value of the design `x` (d,) in each load case; NaN in one that it lacks."""
        if self.column not in design.by_case:
            outputs = {name: design.values.get(name, np.array(np.nan))[..., None] for name in self.outputs}
            parts = self.functions[-1](x[None], outputs)
            design.by_case[self.column] = np.concatenate([self.worst(part.terms) for part in parts])
        return design.by_case[self.column]
