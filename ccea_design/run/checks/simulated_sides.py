"""The sides of all the constraints that need the simulator and must hold within the tolerances. See `sides`."""

from __future__ import annotations

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ccea_design.arrays import Columns, Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.formulas.names import canonical
from ccea_design.formulas.reading import array_under, behind, inputs_read
from ccea_design.problem import Output
from ccea_design.run.checks.sides import Sides


def simulated_constraints(spec: Spec) -> list[str]:
    return [name for name in spec.toleranced if not spec.is_exact(name)]


class SimulatedSides:
    """The K sides side by side. One design's `variables` and `outputs`, in every case, show how many there are.

    `columns` has each constraint's sides, `limits` (K,) their limits, and `read` the inputs that their formulas read.
    """

    def __init__(self, spec: Spec, variables: Columns, outputs: Mapping[str, Output]) -> None:
        names = simulated_constraints(spec)
        self._spec, self._calculator, self._example = spec, behind(spec.calculator, names), (variables, outputs)
        self._taken = set(map(canonical, spec.calculator.needs))
        read = set[str]().union(*(inputs_read(self._calculator, name) for name in names))
        for parts in spec.encoding.vectors.values():
            read.update(map(canonical, parts) if not read.isdisjoint(map(canonical, parts)) else ())
        self.read = [name for name in (*spec.variables, *spec.case_tolerances) if canonical(name) in read]
        # An upper limit on max(a) is one on every element of a, and these have no kinks. The same goes for min(a).
        self._limited, formulas = {name: name for name in names}, dict(self._calculator.formulas)
        for name in [name for name in names if name in formulas]:
            rule = spec.constraints[name]
            extreme = "max" if np.isinf(rule.lower) else "min" if np.isinf(rule.upper) else ""
            if elements := array_under(formulas[name], extreme):
                self._limited[name] = f"\t{name}"  # no name of a design file has a tab
                formulas[self._limited[name]] = elements
        self._calculator = replace(self._calculator, formulas=formulas)
        scope = self._calculator(self._operands(outputs) | variables, 1)
        self.constraints = {name: Sides.of(spec.constraints[name], scope[self._limited[name]]) for name in names}
        ends = np.cumsum([len(sides) for sides in self.constraints.values()]).tolist()
        self.columns = {name: slice(start, end) for name, start, end in zip(names, [0, *ends], ends)}
        self.limits = np.concatenate([sides.limits for sides in self.constraints.values()])

    def of_many(self, columns: Columns, count: int, names: list[str]) -> dict[str, Floats]:
        """(count, k) for each of the constraints `names`, from inputs and outputs as formulas take them."""
        scope = self._calculator(columns, count)
        return {name: self.constraints[name].values(scope[self._limited[name]]) for name in names}

    def of_one(self, inputs: Columns, outputs: Mapping[str, Output]) -> Floats:
        """(K,), with NaN where an output is missing. A case's outputs have its name in front."""
        found = self.of_many(self._operands(outputs) | inputs, 1, list(self.columns))
        return np.concatenate([values[0] for values in found.values()])

    def worst(self, values: Floats) -> dict[str, Floats]:
        """(n,) for each constraint: its value on the worst of the sides `values` (n, K)."""
        return {name: sides.worst(values[:, self.columns[name]]) for name, sides in self.constraints.items()}

    @cached_property
    def cases(self) -> list[list[str]]:
        """For each side, the load cases without which it has no value. Without cases, it is one of no name."""
        variables, outputs = self._example
        every, needed = list(self._spec.cases) or [""], list[list[str]]([] for _ in self.limits)
        for case in self._spec.cases:
            others = {name: value for name, value in outputs.items() if self._spec.split_case(name)[0] != case}
            for side in np.flatnonzero(np.isnan(self.of_one(variables, others))).tolist():
                needed[side].append(case)
        return [own or every for own in needed]

    def _operands(self, outputs: Mapping[str, Output]) -> Columns:
        """One design's outputs as formulas take them. One with the name of an input or a formula is left out."""
        return {
            name: np.array(value)[:, None]
            if isinstance(value, array)
            else np.array([value], dtype=object if isinstance(value, str) else float)
            for name, value in outputs.items()
            if canonical(name) not in self._taken
        }


def sides_of(spec: Spec, outcomes: Outcomes) -> SimulatedSides:
    """As the first measured design shows them. There must be one."""
    row = int(np.flatnonzero(outcomes.measured)[0])
    return SimulatedSides(spec, variables_at(outcomes, [row]), outputs_at(outcomes, row))


def variables_at(outcomes: Outcomes, rows: Sequence[int] | Ints) -> Columns:
    """The variables of these designs, as the simulator is given them."""
    stored = {name: column[rows] for name, column in outcomes.history.variables.items()}
    return outcomes.ledger.spec.encoding.completed(stored, len(rows))


def outputs_at(outcomes: Outcomes, row: int) -> dict[str, Output]:
    return {name: cell for name, column in outcomes.outputs.items() if (cell := column.item(row)) is not None}
