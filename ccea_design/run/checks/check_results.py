"""The further simulations of a table's rows, as evaluations of their own: repeats, and corners of the tolerances."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from ccea_design.arrays import Columns, Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation import merging
from ccea_design.evaluation.judge import outcomes_of
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.results import Evaluation
from ccea_design.run.checks.corners import moved
from ccea_design.run.planning import designs_at
from ccea_design.space.rounding import MOST_DIGITS
from ccea_design.store.records import ONLY, Purpose, Settings, Simulation, Simulations, Slot, from_rows


def corner_at(spec: Spec, variables: Columns, signs: Ints) -> Settings:
    """The variables that differ at one design's corner `signs` (1, tolerances)."""
    shifted = moved(spec, variables, signs)
    changed = [name for name in spec.tolerances if shifted[name][0] != variables[name][0]]
    values = {name: float(f"{shifted[name][0]:.{MOST_DIGITS}g}") for name in changed}
    whole = [name for name in changed if isinstance(variables[name].item(0), int) and values[name].is_integer()]
    return tuple((name, int(value) if name in whole else value) for name, value in values.items())


class Further:
    """Everything is asked for by the design's row in the outcomes. `rows` are those that have any."""

    def __init__(self, spec: Spec, records: Simulations, outcomes: Outcomes) -> None:
        self._spec, self._outcomes = spec, outcomes
        groups: dict[tuple[int, Slot], list[Simulation]] = {}
        for index, slot in enumerate(records.fields["slot"]):
            row = outcomes.row_of(records.fields["number"][index]) if slot.purpose != Purpose.DESIGN else None
            if row is not None and outcomes.measured[row]:
                like = Slot(slot.purpose, slot.repeat, corner=slot.corner)
                groups.setdefault((row, like), []).append(records.record(index))
        self._begun: dict[int, list[Slot]] = {}
        for row, like in groups:
            self._begun.setdefault(row, []).append(like)
        self._records = {key: own for key, own in groups.items() if not merging.unfilled(spec, own, key[1])}
        evaluated = self._evaluated(list(self._records.values()))
        self._y = dict(zip(self._records, evaluated.y))
        messages = zip(self._records, evaluated.history.fixed["message"], evaluated.ok)
        self._failures = {key: str(message) for key, message, ok in messages if not ok}
        self.rows = list(self._begun)

    def failures(self, row: int) -> dict[Slot, str]:
        """The reason for each one that failed."""
        return {like: self._failures[row, like] for like in self._begun.get(row, ()) if (row, like) in self._failures}

    def repeats(self, row: int) -> list[int]:
        """Those that have ended, well or not."""
        return [like.repeat for like in self._ended(row, Purpose.REPEAT)]

    def draws(self, row: int) -> Floats:
        """(k, q): `y` of the repeats that succeeded."""
        draws = [self._y[row, like] for like in self._succeeded(row)]
        return np.reshape(draws, (len(draws), len(self._spec.quantities)))

    def mean(self, row: int) -> Evaluation | None:
        records = [record for like in self._succeeded(row) for record in self._records[row, like]]
        return self._evaluated([records]).history[0] if records else None

    def corners(self, row: int) -> dict[Settings, Floats]:
        """`y` at each corner of the present tolerances that was simulated with success."""
        if not self._spec.tolerances or not (ended := list(self._ended(row, Purpose.CORNER))):
            return {}
        design = designs_at(self._spec, self._outcomes, [row])[0]
        nominal, variables, found = design.variables, from_rows(design.names, [design.values]), {}
        for like in ended:
            values = nominal | dict(like.corner)
            signs = np.array([[1 if values[name] > nominal[name] else -1 for name in self._spec.tolerances]])
            if corner_at(self._spec, variables, signs) == like.corner and (row, like) not in self._failures:
                found[like.corner] = self._y[row, like]
        return found

    def corner_slots(self, row: int, corners: list[Settings]) -> list[Slot]:
        """A corner of which some cases have run keeps its number."""
        begun = {like.corner: like.repeat for like in self._begun.get(row, ()) if like.purpose == Purpose.CORNER}
        free = count(max(begun.values(), default=0) + 1)
        return [Slot(Purpose.CORNER, begun.get(corner) or next(free), corner=corner) for corner in corners]

    def _ended(self, row: int, purpose: Purpose) -> Iterator[Slot]:
        return (like for like in self._begun.get(row, ()) if like.purpose == purpose and (row, like) in self._y)

    def _succeeded(self, row: int) -> list[Slot]:
        return [like for like in self._ended(row, Purpose.REPEAT) if np.isfinite(self._y[row, like]).all()]

    def _evaluated(self, groups: list[list[Simulation]]) -> Outcomes:
        """With each group taken for a design of its own."""
        records = []
        for number, group in enumerate(groups, 1):
            for record in group:
                variables = record.design.variables | dict(record.slot.corner)
                design = record.design._replace(number=number, names=tuple(variables), values=tuple(variables.values()))
                slot = Slot(case=record.slot.case, inputs=record.slot.inputs) if record.slot.case else ONLY
                records.append(record._replace(design=design, slot=slot))
        return outcomes_of(self._spec, Simulations.of(records))
