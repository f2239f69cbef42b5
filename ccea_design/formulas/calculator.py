"""Computes all the formulas of a design file, on whole columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Columns
from ccea_design.formulas.parser import CONSTANTS, Formula, canonical


@dataclass(frozen=True)
class Calculator:
    """`formulas` is in an order that can be computed. `needs` has the simulator outputs behind each of them."""

    formulas: dict[str, Formula]
    needs: dict[str, frozenset[str]]
    using_e: frozenset[str]

    def __call__(self, values: Columns, count: int) -> Columns:
        """The column of each formula, from `count` designs' variables and outputs."""
        known = {name: np.array(value) for name, value in CONSTANTS.items()}
        known.update((canonical(name), column) for name, column in values.items())
        results = {}
        for name, formula in self.formulas.items():
            computed = formula({used: known.get(used, np.array(np.nan)) for used in formula.names})
            results[name] = known[canonical(name)] = np.full(count, computed, dtype=computed.dtype)
        return results
