"""Why the outputs of a simulator that answered cannot be used, in words."""

from __future__ import annotations

from array import array
from collections.abc import Iterable

import numpy as np

from ccea_design.arrays import Columns, Floats, Mask, as_numbers
from ccea_design.config.spec import Spec
from ccea_design.errors import listed, shown
from ccea_design.evaluation.answers import LARGEST
from ccea_design.evaluation.inputs import slots
from ccea_design.evaluation.values import Values
from ccea_design.formulas.parser import canonical
from ccea_design.results import brief
from ccea_design.store.records import cells_at


def missing_behind(spec: Spec, outputs: Columns, row: int, names: Iterable[str]) -> list[list[str]]:
    """For each of these values, the outputs that it needs and that this row lacks."""
    cells = _cells(outputs, row)
    return [[output for output in _sources(spec, name) if canonical(output) not in cells] for name in names]


def lack_outputs(spec: Spec, outputs: Columns, among: Mask) -> Mask:
    """Those of the rows `among` that lack an output which is needed."""
    found = among.copy()
    for row in np.flatnonzero(among).tolist():
        found[row] = any(missing_behind(spec, outputs, row, spec.quantities))
    return found


def lack(spec: Spec, outputs: Columns, row: int) -> str:
    missing = dict.fromkeys(name for own in missing_behind(spec, outputs, row, spec.quantities) for name in own)
    return f"it has no value for {listed(missing)}, which the design file now needs"


def penalty(spec: Spec, y: Floats) -> str:
    axis = int(y[: len(spec.objectives)].argmax())
    value = brief(float(spec.to_user(y[: len(spec.objectives)])[axis]))
    return f"{spec.quantities[axis]} = {value} is so much worse than all other values that it counts as a penalty"


def failure(spec: Spec, outputs: Columns, values: Values, y: Floats, row: int) -> str:
    cells = _cells(outputs, row)
    bad = [name for name, value in zip(spec.quantities, y[row]) if np.isnan(value)]
    sources = dict.fromkeys(output for name in bad for output in _sources(spec, name))
    suspects = [(output, cells[canonical(output)]) for output in sources if canonical(output) in cells]
    if missing := [output for output in sources if canonical(output) not in cells]:
        # A case that gave nothing may not have been simulated, so the others are blamed first.
        heard = {"", *(spec.split_case(name)[0] for name in cells_at(outputs, row))}
        left_out = [output for output in missing if spec.split_case(output)[0] in heard]
        spoilt = "" if left_out else _first_unusable(suspects)
        return spoilt or f"the simulator did not return {listed(left_out or missing)}"
    if values.faults[row]:
        return str(values.faults[row])
    own = (values.constraints | values.objectives)[bad[0]].item(row)
    not_positive = f"{bad[0]} = {shown(own)} is not above 0, which log = true needs"
    return _first_unusable([*suspects, (bad[0], own)]) or not_positive


def _first_unusable(cells: Iterable[tuple[str, object]]) -> str:
    for name, cell in cells:
        if isinstance(cell, array):
            if not len(cell) or not np.isfinite(cell).all():
                return (
                    f"{name} is an array {'with a value that is not a finite number' if len(cell) else 'of no values'}"
                )
        elif not abs(number := as_numbers(np.array([cell], dtype=object))[0]) < LARGEST:
            return (
                f"{name} = {shown(cell)} {'is too large to use' if np.isfinite(number) else 'is not a finite number'}"
            )
    return ""


def _cells(outputs: Columns, row: int) -> dict[str, object]:
    return {canonical(name): cell for name, cell in cells_at(outputs, row).items()}


def _sources(spec: Spec, name: str) -> list[str]:
    """The outputs behind a value, each with its case."""
    return [
        output if spec.split_case(output)[0] or not slot.case else f"{slot.case}.{output}"
        for output in sorted(spec.needs(name))
        for slot in slots(spec)
    ]
