"""Evaluations as a design file sees them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Column, Floats, Mask
from ccea_design.results import History


@dataclass(frozen=True)
class Outcomes:
    """`x` and `y` are what the search sees; `y` is NaN in the row of a failure.

    `applies`: the design is one that the file allows. `excused`: a failure in a streak, which says nothing about
    its design. `charged`: it counts against the budget.
    """

    history: History
    x: Floats
    y: Floats
    ok: Mask
    applies: Mask
    excused: Mask
    charged: Mask

    @property
    def numbers(self) -> Column:
        return self.history.fixed["evaluation"]

    @property
    def feasible_objectives(self) -> Floats:
        """(n, m), minimised, with NaN in the rows that are not feasible."""
        return np.where(self.history.fixed["feasible"][:, None], self.y[:, : len(self.history.objectives)], np.nan)
