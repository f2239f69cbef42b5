"""Which numbers of a design are modelled, in order to predict the sides of its simulated constraints. See `sides`.

They are the elements of the simulator's outputs in each load case, on which the formulas are then computed, so that an
`abs` or a `max` keeps its kink. A constraint whose outputs are too many, or hold text, or vary in length, has its sides
modelled instead.
"""

from __future__ import annotations

from array import array
from collections.abc import Mapping, Sequence

import numpy as np

from ccea_design.arrays import Columns, Floats
from ccea_design.config.spec import Spec
from ccea_design.formulas.names import canonical
from ccea_design.problem import Output
from ccea_design.run.checks.simulated_sides import SimulatedSides

# The most output elements that are modelled, over all constraints.
_MOST_ELEMENTS = 256


class Numbers:
    """Says which numbers are modelled, given the `outputs` of some designs, and computes the sides from them."""

    def __init__(self, spec: Spec, sides: SimulatedSides, outputs: Sequence[Mapping[str, Output]]) -> None:
        self._sides, self._lengths, self._by_formula = sides, dict[str, int](), list[str]()
        for name in sides.constraints:
            own = _lengths(spec, name, outputs)
            if own and sum(length or 1 for length in (self._lengths | own).values()) <= _MOST_ELEMENTS:
                self._lengths |= own
                self._by_formula.append(name)
        self._direct = [name for name in sides.constraints if name not in self._by_formula]
        self._widths = [length or 1 for length in self._lengths.values()]
        self._widths += [len(sides.constraints[name]) for name in self._direct]

    def of_one(self, inputs: Columns, outputs: Mapping[str, Output]) -> Floats:
        """(Q,), with NaN for those that the outputs lack."""
        parts = [_elements(outputs.get(name), length) for name, length in self._lengths.items()]
        sides = self._sides.of_one(inputs, outputs) if self._direct else np.empty(0)
        return np.concatenate([*parts, *(sides[self._sides.columns[name]] for name in self._direct)])

    def sides(self, inputs: Columns, numbers: Floats) -> Floats:
        """(m, K), from the inputs that the formulas read and the `numbers` (m, Q)."""
        blocks = np.split(np.ascontiguousarray(numbers.T), np.cumsum(self._widths)[:-1])
        outputs = {name: block if length else block[0] for (name, length), block in zip(self._lengths.items(), blocks)}
        found = self._sides.of_many(outputs | inputs, len(numbers), self._by_formula) if outputs else {}
        found |= {name: block.T for name, block in zip(self._direct, blocks[len(outputs) :])}
        return np.hstack([found[name] for name in self._sides.constraints])


def _lengths(spec: Spec, name: str, designs: Sequence[Mapping[str, Output]]) -> dict[str, int]:
    """The length of each output behind a constraint, or 0 for a number. Empty unless all can be modelled."""
    needs, lengths = set(map(canonical, spec.needs(name))), {}
    for output, first in designs[0].items() if name not in spec.calculator.using_e else ():
        if not needs.isdisjoint(map(canonical, (output, spec.split_case(output)[1]))):
            lengths[output] = length = len(first) if isinstance(first, array) else 0
            if (length or 1) > _MOST_ELEMENTS or not all(_is_ordinary(own.get(output), length) for own in designs):
                return {}
    return lengths


def _is_ordinary(value: Output | None, length: int) -> bool:
    return not isinstance(value, bool) and bool((np.abs(_elements(value, length)) < 1e100).all())


def _elements(value: Output | None, length: int) -> Floats:
    if (isinstance(value, array) and len(value) == length > 0) or (isinstance(value, int | float) and not length):
        return np.atleast_1d(np.array(value, dtype=float))
    return np.full(length or 1, np.nan)
