"""Splits a constraint into sides, each of which can have a worst corner of its own.

A *side* is one limit of a constraint, in one load case, for one element of its array. A long array is cut into blocks,
and a block counts as its worst element. A side's value is the constraint's for an upper limit, and its negative for a
lower one, so a larger value is always worse.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats, as_numbers
from ccea_design.config.quantities import ConstraintSpec
from ccea_design.formulas.operands import Operand, parts_of

# Each side costs a search of its own. Neighbouring elements mostly share their worst corner.
_MOST_BLOCKS = 16


@dataclass(frozen=True)
class Sides:
    """The k sides of one constraint: for each of its `signs`, so many `blocks` in each of so many `parts`."""

    rule: ConstraintSpec
    signs: tuple[float, ...]
    parts: int
    blocks: int

    @classmethod
    def of(cls, rule: ConstraintSpec, operand: Operand) -> Sides:
        """For values that have the shape of this `operand`, though their arrays may be longer or shorter."""
        signs = tuple(sign for sign, limit in ((1.0, rule.upper), (-1.0, rule.lower)) if np.isfinite(limit))
        longest = max(len(np.atleast_2d(part)) for part in parts_of(operand))
        return cls(rule, signs, len(parts_of(operand)), min(max(longest, 1), _MOST_BLOCKS))

    def __len__(self) -> int:
        return len(self.signs) * self.parts * self.blocks

    @property
    def limits(self) -> Floats:
        """(k,): the largest value that each side may have."""
        limits = [self.rule.upper if sign > 0 else -self.rule.lower for sign in self.signs]
        return np.repeat(limits, self.parts * self.blocks)

    def values(self, operand: Operand) -> Floats:
        """(n, k), with NaN for a side that has no value."""
        parts = [np.atleast_2d(as_numbers(part)) for part in parts_of(operand)]
        if len(parts) != self.parts:  # the formula could not be computed, or no case gave the output
            return np.full((parts[0].shape[1], len(self)), np.nan)
        return np.asarray(np.vstack([self._worst_in_blocks(sign * part) for sign in self.signs for part in parts]).T)

    def worst(self, values: Floats) -> Floats:
        """(n,): the constraint's value on the side that is nearest to its limit, or furthest beyond it."""
        if len(self.signs) == 1:
            return np.asarray(self.signs[0] * values.max(axis=1))
        highest, lowest = values.reshape(len(values), 2, -1).max(axis=2).T * np.array(self.signs)[:, None]
        downwards = np.isnan(lowest) | (self.rule.lower - lowest > highest - self.rule.upper)
        return np.asarray(np.where(downwards, lowest, highest))

    def _worst_in_blocks(self, elements: Floats) -> Floats:
        if len(elements) == self.blocks:
            return elements
        if not len(elements):
            return np.full((self.blocks, elements.shape[1]), np.nan)
        return np.asarray(np.maximum.reduceat(elements, np.arange(self.blocks) * len(elements) // self.blocks, axis=0))
