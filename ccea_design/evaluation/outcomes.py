"""Evaluations as a design file sees them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ccea_design.arrays import Column, Floats, Ints, Mask
from ccea_design.results import History


class State(IntEnum):
    """What a finished design means under the present file. `docs/architecture.md` has the table."""

    FEASIBLE = 0
    INFEASIBLE = 1  # breaks a constraint, and may lack its other outputs
    FAILED = 2
    PENALISED = 3  # an objective is a made-up penalty; a failure, once there are ordinary values to compare it with
    EXCUSED = 4  # failed in a streak, which is the simulator's fault: it is free, and may be tried again
    OUTDATED = 5  # lacks an output that the simulator did not yet give when it ran
    INCOMPLETE = 6  # lacks a load case that was added later
    EXCLUDED = 7  # not a design that the file allows


@dataclass(frozen=True, kw_only=True)
class Outcomes:
    """`x` and `y` are what the search sees; `y` has NaN for what is missing, and a failure's row is all NaN.

    `ok`: the status is "ok". `comparable`: it has no variable or load case that the file lacks, though it may lie
    outside the bounds. `elements` has for each row None, or the short arrays behind its constraints, by name.
    `spent` counts simulations, and `returned` is every name that the simulator gave.
    """

    history: History
    x: Floats
    y: Floats
    state: Ints
    ok: Mask
    comparable: Mask
    elements: Column
    spent: int
    returned: frozenset[str]

    @property
    def numbers(self) -> Column:
        return self.history.fixed["evaluation"]

    @property
    def applies(self) -> Mask:
        return np.asarray(self.state != State.EXCLUDED)

    @property
    def informative(self) -> Mask:
        """The evaluations that the search learns from."""
        return np.asarray(self.state <= State.PENALISED)

    @cached_property
    def measured(self) -> Mask:
        """Allowed designs with a number for every objective and constraint."""
        return np.asarray((self.state <= State.INFEASIBLE) & np.isfinite(self.y).all(axis=1))

    @property
    def imported(self) -> Mask:
        return np.asarray(self.history.fixed["source"] == "imported")

    @property
    def feasible_objectives(self) -> Floats:
        """(n, m), minimised, with NaN in the rows that are not feasible."""
        return np.where((self.state == State.FEASIBLE)[:, None], self.y[:, : len(self.history.objectives)], np.nan)

    def row_of(self, number: int) -> int | None:
        found = np.flatnonzero(self.numbers == number)
        return int(found[0]) if len(found) else None
