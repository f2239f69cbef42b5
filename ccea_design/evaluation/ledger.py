"""The stored simulations, found by their inputs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ccea_design.arrays import Mask
from ccea_design.config.spec import Spec
from ccea_design.evaluation.answers import is_usable
from ccea_design.evaluation.inputs import draw_of, keys_in, keys_of, slots
from ccea_design.states import Status
from ccea_design.store.records import (
    ONLY,
    Design,
    Mark,
    Origin,
    Purpose,
    Simulation,
    Simulations,
    Slot,
    Stage,
    variables_of,
)

# For each slot of one evaluation, the simulations that answer it. There are none for a slot that is missing.
Found: TypeAlias = dict[Slot, list[Simulation]]


class Ledger:
    """`simulations` is in order of design number."""

    def __init__(self, spec: Spec, simulations: Simulations) -> None:
        self.spec, self.simulations = spec, simulations

    @cached_property
    def keys(self) -> list[int]:
        return keys_of(self.spec, self.simulations)

    @cached_property
    def excused(self) -> Mask:
        """The failures of a streak that stopped a solve. One that an edit has made usable needs no excuse."""
        excused = np.asarray(self.simulations.fields["mark"] == Mark.EXCUSED)
        for row in np.flatnonzero(excused).tolist():
            excused[row] = not is_usable(self.spec, self.simulations.at(row))
        return excused

    def is_excused(self, simulation: Simulation) -> bool:
        return simulation.mark == Mark.EXCUSED and not is_usable(self.spec, simulation)

    def find(self, designs: Sequence[Design], like: Slot = ONLY) -> list[Found]:
        """For each design, what is known in each load case. `like` may name a repeat or a corner of it."""
        wanted = slots(self.spec, like)
        if not (designs and len(self.simulations)):
            return [{slot: [] for slot in wanted} for _ in designs]
        variables = variables_of([self.as_now(design) for design in designs])
        keys = zip(*(keys_in(self.spec, variables, len(designs), slot) for slot in wanted))
        return [
            {
                slot: self._chosen(design.number, slot, self._rows.get((key, draw_of(slot)), []))
                for slot, key in zip(wanted, own)
            }
            for design, own in zip(designs, keys)
        ]

    def find_one(self, design: Design, slot: Slot) -> list[Simulation]:
        """What is known of a design in one slot, such as a corner in a single load case."""
        (key,) = keys_in(self.spec, variables_of([self.as_now(design)]), 1, slot)
        return self._chosen(design.number, slot, self._rows.get((key, draw_of(slot)), []))

    def as_now(self, design: Design) -> Design:
        """The design in the present file's terms, where an input has moved between the variables and the cases.

        A case's input that has become a variable takes the value of one of the design's simulations: an allowed
        one, if there is any.
        """
        variables, case_inputs = design.variables, dict(slots(self.spec)[0].inputs)
        if self._turned_variables:
            own = [one for one in self.simulations.of_design(design.number) if one.slot.purpose == Purpose.DESIGN]
            names = {name for one in own for name, _ in one.slot.inputs} & self._turned_variables
            given = [self.spec.encoding.earlier | one.inputs for one in own]
            choices = [{name: value for name, value in inputs.items() if name in names} for inputs in given]
            choices.insert(0, {name: variables[name] for name in names if variables.get(name) is not None})
            choices = [choice for choice in choices if choice.keys() == names]
            variables |= ([choice for choice in choices if self._allows(choice)] or choices or [{}])[0]
        elif case_inputs.keys().isdisjoint(design.names):
            return design
        return design.having({name: value for name, value in variables.items() if name not in case_inputs})

    def _allows(self, values: dict[str, object]) -> bool:
        domains = self.spec.variables
        return all(np.isfinite(domains[name].encode(np.array([v], dtype=object))[0]) for name, v in values.items())

    def _chosen(self, number: int, slot: Slot, rows: list[int]) -> list[Simulation]:
        """A design's own simulations come first, pooled with the same experiment told under another number.

        Without any, it borrows those of one other design. An excused failure stands only where nothing else does.
        """
        found = {row: self.simulations.at(row) for row in rows}
        mine = [row for row, one in found.items() if one.design.number == number and one.slot.purpose == slot.purpose]
        own = [found[row] for row in mine if not self.excused[row]]
        others = [
            one
            for row, one in found.items()
            if row not in mine
            and not self.excused[row]
            and not (one.origin == Origin.TOLD and one.design.stage != Stage.FINISHED)
        ]
        good = [one for one in others if one.status == Status.OK]
        if any(one.origin == Origin.TOLD and one.status == Status.OK for one in own):
            return [*(one for one in good if one.origin == Origin.TOLD), *own]
        if own:
            return own
        if others:
            lender = (good or others)[-1].design.number
            return [one for one in others if one.design.number == lender]
        return [found[row] for row in mine]

    @cached_property
    def _rows(self) -> dict[tuple[int, int], list[int]]:
        """By the key of their inputs, and by draw."""
        rows: dict[tuple[int, int], list[int]] = {}
        for row, (key, slot) in enumerate(zip(self.keys, self.simulations.fields["slot"].tolist())):
            rows.setdefault((key, draw_of(slot)), []).append(row)
        return rows

    @cached_property
    def _turned_variables(self) -> set[str]:
        """The variables that some simulation was given apart from its design's."""
        distinct = {id(slot): slot for slot in self.simulations.fields["slot"].tolist()}.values()
        return {name for slot in distinct for name, _ in slot.inputs} & self.spec.variables.keys()
