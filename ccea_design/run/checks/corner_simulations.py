"""The simulations of one design off size: how they are asked for, and what the stored ones gave."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ccea_design.arrays import Columns, Floats
from ccea_design.evaluation.inputs import slots
from ccea_design.evaluation.merging import combined
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.problem import Output, Value
from ccea_design.run.checks.simulated_sides import variables_at
from ccea_design.run.checks.tolerance_box import ToleranceBox
from ccea_design.run.planning import Request, again, designs_at
from ccea_design.space.rounding import MOST_DIGITS
from ccea_design.states import Status
from ccea_design.store.records import Purpose, Settings, Simulation, Slot

# An offset that is read back from stored inputs is exact to so many decimals.
_DECIMALS = 6


class CornerSimulations:
    """For the design in this `row` of the outcomes. `space.corners` defines an offset (t,)."""

    def __init__(self, outcomes: Outcomes, row: int) -> None:
        self._ledger, self._spec = outcomes.ledger, outcomes.ledger.spec
        self._design, self._variables = designs_at(outcomes, [row])[0], variables_at(outcomes, [row])
        self._box = ToleranceBox(self._spec, self._variables, 1, list(self._spec.tolerances))
        self._cases = {slot.case: slot for slot in slots(self._spec)}
        self._own = [
            s for s in self._ledger.simulations.of_design(self._design.number) if s.slot.purpose == Purpose.CORNER
        ]
        self._repeats: dict[bytes, int] = {}

    def inputs(self, offset: Floats) -> Columns:
        """As formulas take them."""
        return self._box.at(np.zeros(1, dtype=int), offset[None])

    @cached_property
    def moving(self) -> Floats:
        """(t,): 1 for each tolerance that moves an input of this design, and 0 for that of an inactive one."""
        return np.asarray(np.any([widths > 0 for _, widths in self._ranges.values()], axis=0), dtype=float)

    @cached_property
    def begun(self) -> list[Floats]:
        """The offsets of the design's own stored simulations that lie within the present tolerances."""
        found: dict[bytes, Floats] = {}
        for simulation in self._own:
            if (offset := self._offset_of(simulation)) is not None:
                found.setdefault(offset.tobytes(), offset)
                self._repeats.setdefault(offset.tobytes(), simulation.slot.repeat)
        return list(found.values())

    def results(self, offset: Floats) -> dict[str, Simulation]:
        """The stored simulation at this offset in each case that has one, whatever it was run for."""
        found = {case: self._found(offset, case) for case in self._cases}
        return {
            case: combined(self._spec, self._cases[case], own)
            for case, own in found.items()
            if not all(map(self._ledger.is_excused, own))
        }

    def request(self, offset: Floats, case: str) -> Request:
        """The simulation at this offset; for a stored failure, another try."""
        stored, key = self._found(offset, case), (offset + 0.0).tobytes()
        _ = self.begun
        taken = [*self._repeats.values(), *(one.slot.repeat for one in self._own)]
        slot = replace(self._slot(offset, case), repeat=self._repeats.setdefault(key, max(taken, default=0) + 1))
        return again(self._ledger, self._design, {slot: stored})[0] if stored else Request(self._design, slot)

    def _found(self, offset: Floats, case: str) -> list[Simulation]:
        return self._ledger.find_one(self._design, self._slot(offset, case))

    def _slot(self, offset: Floats, case: str) -> Slot:
        drawn, (centres, widths) = self._drawn(case), self._ranges[case]
        moved = zip(self._spec.tolerances, (centres + offset * widths).tolist(), offset * widths != 0)
        corner: Settings = tuple((name, _as_input(value, drawn[name])) for name, value, differs in moved if differs)
        return replace(self._cases[case], purpose=Purpose.CORNER, corner=corner)

    def _drawn(self, case: str) -> dict[str, Value]:
        return self._design.variables | dict(self._cases[case].inputs)

    @cached_property
    def _ranges(self) -> dict[str, tuple[Floats, Floats]]:
        """For each case, the centres (t,) of the tolerances and their half-widths."""
        size, ranges = len(self._spec.tolerances), {}
        centres, ends = (self.inputs(np.full(size, side)) for side in (0.0, 1.0))
        for case in self._cases:
            names = [f"{case}.{name}" if name in self._spec.case_tolerances else name for name in self._spec.tolerances]
            own, upper = (np.concatenate([columns[name] for name in names]) for columns in (centres, ends))
            ranges[case] = own, upper - own
        return ranges

    def _offset_of(self, simulation: Simulation) -> Floats | None:
        """None if it is in none of the present cases, or outside the present tolerances."""
        given = list(map(simulation.inputs.get, self._spec.tolerances))
        if not all(isinstance(value, int | float) for value in given):
            return None
        for case, (centres, widths) in self._ranges.items():
            if dict(simulation.slot.inputs).items() <= self._drawn(case).items():
                offset = ((np.array(given, dtype=float) - centres) / np.where(widths > 0, widths, np.inf)).round(
                    _DECIMALS
                )
                if np.abs(offset).max() <= 1 and self._found(offset, case):
                    return np.asarray(offset + 0.0)
        return None


def outputs_of(results: dict[str, Simulation]) -> dict[str, Output]:
    """The outputs of those simulations that answered, each with its case in front."""
    answered = {case: one.outputs for case, one in results.items() if one.status == Status.OK}
    return {f"{case}.{name}" if case else name: value for case, own in answered.items() for name, value in own.items()}


def _as_input(value: float, drawn: Value) -> float:
    """With no more digits than a proposed value has. A whole number stays one."""
    value = float(f"{value:.{MOST_DIGITS}g}")
    return int(value) if isinstance(drawn, int) and value.is_integer() else value
