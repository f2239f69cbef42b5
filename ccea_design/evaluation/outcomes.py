"""Evaluations as a design file sees them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ccea_design.arrays import Column, Columns, Floats, Ints, Mask
from ccea_design.evaluation.ledger import Ledger
from ccea_design.results import History
from ccea_design.states import DesignSource, Status
from ccea_design.store.records import Design, Simulation, Stage, cells_at


class State(IntEnum):
    """What a finished design means under the present file. `docs/architecture.md` has the table."""

    FEASIBLE = 0
    INFEASIBLE = 1  # breaks a constraint, and may lack its other outputs
    FAILED = 2
    PENALISED = 3  # an objective is a made-up penalty; a failure, once there are ordinary values to compare it with
    EXCUSED = 4  # failed in a streak, which is the simulator's fault: it is free, and may be tried again
    OUTDATED = 5  # lacks an output that the simulator did not yet give when it ran
    INCOMPLETE = 6  # lacks a load case, or a limit that waits for the baseline
    EXCLUDED = 7  # not a design that the file allows


@dataclass(frozen=True, kw_only=True)
class Outcomes:
    """`x` and `y` are what the search sees; `y` has NaN for what is missing, and a failure's row is all NaN.

    `ok`: the answer is usable. `comparable`: it has no variable or load case that the file lacks, though it may lie
    outside the bounds. `outputs` has what the simulator returned, by the names that formulas use, with arrays whole.
    `so_far` is `y` with the worst of the load cases that a design has, also where it lacks some. `returned` is every
    name that the simulator gave, and `ledger` has the simulations.
    """

    history: History
    x: Floats
    y: Floats
    so_far: Floats
    state: Ints
    ok: Mask
    comparable: Mask
    outputs: Columns
    returned: frozenset[str]
    ledger: Ledger

    @property
    def numbers(self) -> Column:
        return self.history.fixed["evaluation"]

    @property
    def applies(self) -> Mask:
        return np.asarray(self.state != State.EXCLUDED)

    @property
    def failed(self) -> Mask:
        """Those that users see as failures. A measurement that only lacks an output added later is not among them."""
        return np.asarray(self.history.fixed["status"] != Status.OK.value)

    @property
    def informative(self) -> Mask:
        """The evaluations that the search learns from."""
        known = np.isfinite(
            self.so_far[:, [bool(self.ledger.spec.needs(name)) for name in self.ledger.spec.quantities]]
        )
        return np.asarray((self.state <= State.PENALISED) | ((self.state == State.OUTDATED) & known.any(axis=1)))

    @cached_property
    def learnt(self) -> Floats:
        """`y`, with the values that an outdated evaluation does have."""
        outdated = self.state == State.OUTDATED
        return np.where(outdated[:, None], self.so_far, self.y) if outdated.any() else self.y

    @cached_property
    def measured(self) -> Mask:
        """Allowed designs with a number for every objective and constraint."""
        return np.asarray((self.state <= State.INFEASIBLE) & np.isfinite(self.y).all(axis=1))

    @property
    def imported(self) -> Mask:
        return np.asarray(self.history.fixed["source"] == DesignSource.IMPORTED.value)

    @property
    def feasible_objectives(self) -> Floats:
        """(n, m), minimised, with NaN in the rows that are not feasible."""
        return np.where((self.state == State.FEASIBLE)[:, None], self.y[:, : len(self.history.objectives)], np.nan)

    def row_of(self, number: int) -> int | None:
        row = int(np.searchsorted(self.numbers, number))
        return row if row < len(self.numbers) and self.numbers[row] == number else None

    def simulations_behind(self, number: int) -> list[Simulation]:
        """Those that give an evaluation its values."""
        if (row := self.row_of(number)) is None:
            return []
        design = Design(number, DesignSource(self.history.fixed["source"][row]), (), (), Stage.FINISHED)
        found = self.ledger.find([design.having(cells_at(self.history.variables, row))])[0]
        return [one for own in found.values() for one in own] or self.ledger.simulations.of_design(number)[-1:]
