"""Finds what a run already knows about a design, from its variables."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.store.records import Design, Values, from_dicts, from_rows, variables_of
from ccea_design.store.state import RunState


def keys_of(spec: Spec, designs: Sequence[Values]) -> list[int]:
    """`designs` have a value for each of the file's variables."""
    return spec.encoding.keys(from_rows(list(spec.variables), designs), len(designs)) if designs else []


def handed_out(spec: Spec, state: RunState) -> dict[int, int]:
    """By key, the number of each baseline or start row that `ask` handed out, whatever became of it."""
    pairs = [(number, own) for number, own in state.handed_out if own.keys() <= spec.variables.keys()]
    keys = spec.encoding.keys(from_dicts([own for _, own in pairs]), len(pairs)) if pairs else []
    return {key: number for key, (number, _) in zip(keys, pairs)}


class Index:
    """By `Encoding.keys`: the rows of finished designs, and the designs that are pending."""

    def __init__(self, spec: Spec, outcomes: Outcomes, pending: Collection[Design] = ()) -> None:
        self.outcomes, self._spec, self._pending = outcomes, spec, list(pending)

    @cached_property
    def finished(self) -> dict[int, list[int]]:
        keys = self._spec.encoding.keys(self.outcomes.history.variables, len(self.outcomes.numbers))
        rows: dict[int, list[int]] = {}
        for row in np.flatnonzero(self.outcomes.comparable).tolist():
            rows.setdefault(keys[row], []).append(row)
        return rows

    @cached_property
    def pending(self) -> dict[int, Design]:
        own = [design for design in self._pending if set(design.names) <= self._spec.variables.keys()]
        return dict(zip(self._spec.encoding.keys(variables_of(own), len(own)), own)) if own else {}

    def best_row(self, values: Values) -> int | None:
        """The row of this design: a success if there is one, else the last."""
        rows = self.finished.get(keys_of(self._spec, [values])[0], [])
        return next((row for row in rows if self.outcomes.ok[row]), rows[-1] if rows else None)
