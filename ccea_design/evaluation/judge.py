"""What stored outputs mean under a design file: status, feasibility, and what still applies."""

from __future__ import annotations

from array import array

import numpy as np

from ccea_design.arrays import Column, Columns, Floats, Mask, as_numbers
from ccea_design.config.spec import Spec
from ccea_design.errors import listed, shown
from ccea_design.evaluation import merging
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.evaluation.values import ArraysOf, Values, array_names, compute
from ccea_design.formulas.parser import canonical
from ccea_design.preference.penalties import made_up
from ccea_design.results import RESERVED, History, brief
from ccea_design.store.records import Mark, Origin, Simulations, Stage

# The search squares values, so larger ones would overflow.
LARGEST = 1e150


def outcomes_of(spec: Spec, simulations: Simulations) -> Outcomes:
    """`simulations` is in order of number."""
    records = merging.evaluations(spec, simulations)
    count, fields = len(records), records.fields
    variables, outputs = spec.encoding.completed(records.variables, count), _outputs(spec, records)
    with_arrays = array_names(outputs)
    values = compute(spec, outputs | variables, count, with_arrays)
    x, y = spec.encode(variables, count), _within_range(spec, values.y(spec))

    answered, incomplete = fields["status"] == "ok", fields["mark"] == Mark.INCOMPLETE
    whole = answered & ~incomplete & np.isfinite(y).all(axis=1)
    given_up = answered & ~whole & ~incomplete & _given_up(spec, outputs, y)
    comparable = _comparable(spec, records)
    applies = comparable & _allowed(spec, variables, x)
    penalised = made_up(np.where((whole & applies)[:, None], y[:, : len(spec.objectives)], np.nan))
    ok = (whole & ~penalised) | given_up | incomplete | (answered & (fields["mark"] == Mark.OTHER_CASES))
    excused = ~ok & (fields["mark"] == Mark.EXCUSED)
    rules = {
        State.EXCLUDED: ~applies,
        State.INCOMPLETE: incomplete,
        State.EXCUSED: excused,
        State.PENALISED: penalised,
        State.OUTDATED: answered
        & ~ok
        & ((fields["mark"] == Mark.ONCE_OK) | _told_in_part(spec, records, outputs, ~ok)),
        State.FAILED: ~ok,
        State.FEASIBLE: whole & (spec.excess(y) <= 0).all(axis=1),
    }
    state = np.select(list(rules.values()), list(rules), State.INFEASIBLE)

    message = np.where(ok & ~incomplete & (given_up | bool(spec.cases)), "", fields["message"])
    for row in np.flatnonzero(answered & ~ok).tolist():
        reason = _penalty(spec, y[row]) if penalised[row] else _reason(spec, outputs, values, y, row)
        message[row] = "\n".join(filter(None, [reason, message[row]]))
    message[ok & ~applies] = "outside the variables' present bounds or values"
    message[ok & (fields["mark"] == Mark.OTHER_CASES)] = "simulated in other load cases than the present ones"
    fixed = {
        "evaluation": fields["number"],
        "status": np.where(answered & ~ok, "failed", fields["status"]),
        "feasible": state == State.FEASIBLE,
        "source": fields["source"],
        "seconds": fields["seconds"],
        "message": message,
    }
    origin, cancelled = simulations.fields["origin"], simulations.fields["stage"] == Stage.CANCELLED
    paid = (origin == Origin.SIMULATED) | ((origin == Origin.TOLD) & ~cancelled)
    return Outcomes(
        history=_history(spec, fixed, variables, outputs, with_arrays, values, ~answered | (ok & ~whole)),
        x=x,
        y=np.where((whole | given_up)[:, None], y, np.nan),
        state=state,
        ok=ok,
        comparable=comparable,
        elements=values.elements,
        spent=int((paid & ~np.isin(simulations.fields["number"], fields["number"][excused])).sum()),
        returned=frozenset(spec.split_case(name)[1] for name in records.outputs),
    )


def _outputs(spec: Spec, records: Simulations) -> Columns:
    """One that has the name of a variable, a formula or a column of the result files gets `output.` in front."""
    taken = {*map(canonical, spec.calculator.needs), *RESERVED}
    return {f"output.{name}" if canonical(name) in taken else name: c for name, c in records.outputs.items()}


def _within_range(spec: Spec, y: Floats) -> Floats:
    """With NaN for a value that is too large to use. A huge one that meets its constraint is just cut down."""
    usable, safe = np.abs(y) < LARGEST, np.zeros(y.shape, dtype=bool)
    if usable.all():
        return y
    limited = y[:, len(spec.objectives) :]
    safe[:, len(spec.objectives) :] = np.isfinite(limited) & (limited >= spec.bounds[0]) & (limited <= spec.bounds[1])
    return np.where(usable | safe, np.clip(y, -LARGEST, LARGEST), np.nan)


def _given_up(spec: Spec, outputs: Columns, y: Floats) -> Mask:
    """The designs for which the simulator returned a broken constraint, and left out other outputs."""
    simulated = np.array([bool(spec.needs(name)) for name in spec.constraints], dtype=bool)
    found = np.asarray((spec.excess(y)[:, simulated] > 0).any(axis=1))
    for row in np.flatnonzero(found & np.isnan(y).any(axis=1)).tolist():
        cells = _cells(outputs, row)
        found[row] = all(_missing(spec, cells, name) for name, v in zip(spec.quantities, y[row]) if np.isnan(v))
    return found


def _told_in_part(spec: Spec, records: Simulations, outputs: Columns, failed: Mask) -> Mask:
    """Told results that lack an output. It was not needed when they were told, or they would still be pending."""
    found = failed & (records.fields["origin"] == Origin.TOLD)
    for row in np.flatnonzero(found).tolist():
        found[row] = any(_missing(spec, _cells(outputs, row), name) for name in spec.quantities)
    return np.asarray(found)


def _comparable(spec: Spec, records: Simulations) -> Mask:
    comparable = records.fields["mark"] != Mark.OTHER_CASES
    for name in records.variables.keys() - spec.variables.keys():
        comparable &= records.variables[name] == np.array(None)
    return np.asarray(comparable)


def _allowed(spec: Spec, variables: Columns, x: Floats) -> Mask:
    allowed = np.isfinite(x).all(axis=1)
    for name in spec.variables.keys() - spec.free.keys():
        allowed &= np.isfinite(spec.variables[name].encode(variables[name]))
    return np.asarray(allowed)


def _history(
    spec: Spec, fixed: Columns, variables: Columns, outputs: Columns, with_arrays: list[str], values: Values, gaps: Mask
) -> History:
    """In the rows `gaps`, what needs outputs that never came is empty, and not a NaN that the simulator returned."""

    def shown_as(name: str, column: Column) -> Column:
        computed = name in spec.calculator.needs or (column.dtype != object and name not in outputs)
        if not computed or not spec.needs(name) or not gaps.any():
            return column
        return np.where(gaps & ((column != column) | (fixed["status"] != "ok")), np.array(None), column)

    objectives, constraints, formulas = (
        {name: shown_as(name, column) for name, column in columns.items()}
        for columns in (values.objectives, values.constraints, values.formulas)
    )
    hidden = {*variables, *spec.quantities, *with_arrays}
    arrays = (*with_arrays, *sorted(values.arrays))
    per_case = dict.fromkeys(rest for case, rest in map(spec.split_case, [*outputs, *formulas]) if case)
    over_cases = tuple(name for name in per_case if name not in hidden)
    inactive = spec.encoding.inactive(variables)
    return History(
        fixed,
        variables | {name: np.where(off, np.array(None), variables[name]) for name, off in inactive.items()},
        objectives,
        constraints,
        {name: column for name, column in (outputs | formulas).items() if name not in hidden},
        spec.encoding.lengths,
        frozenset(inactive),
        ArraysOf(spec.calculator, outputs | variables, arrays, over_cases) if arrays or over_cases else None,
    )


def _cells(outputs: Columns, row: int) -> dict[str, object]:
    return {canonical(name): cell for name, column in outputs.items() if (cell := column.item(row)) is not None}


def _sources(spec: Spec, name: str) -> list[str]:
    """The outputs behind a value, each with its case."""
    return [
        output if spec.split_case(output)[0] or not slot.case else f"{slot.case}.{output}"
        for output in sorted(spec.needs(name))
        for slot in merging.slots(spec)
    ]


def _missing(spec: Spec, cells: dict[str, object], name: str) -> list[str]:
    return [output for output in _sources(spec, name) if canonical(output) not in cells]


def _penalty(spec: Spec, y: Floats) -> str:
    axis = int(y[: len(spec.objectives)].argmax())
    value = brief(float(spec.to_user(y[: len(spec.objectives)])[axis]))
    return f"{spec.quantities[axis]} = {value} is so much worse than all other values that it counts as a penalty"


def _reason(spec: Spec, outputs: Columns, values: Values, y: Floats, row: int) -> str:
    cells = _cells(outputs, row)
    bad = [name for name, value in zip(spec.quantities, y[row]) if np.isnan(value)]
    if missing := list(dict.fromkeys(output for name in bad for output in _missing(spec, cells, name))):
        return f"the simulator did not return {listed(missing)}"
    if values.faults[row]:
        return str(values.faults[row])
    suspects = {output: cells[canonical(output)] for name in bad for output in _sources(spec, name)}
    own = (values.constraints | values.objectives)[bad[0]].item(row)
    for name, cell in [*suspects.items(), (bad[0], own)]:
        if isinstance(cell, array):
            if not len(cell) or not np.isfinite(cell).all():
                return (
                    f"{name} is an array {'with a value that is not a finite number' if len(cell) else 'of no values'}"
                )
        elif not abs(number := as_numbers(np.array([cell], dtype=object))[0]) < LARGEST:
            return (
                f"{name} = {shown(cell)} {'is too large to use' if np.isfinite(number) else 'is not a finite number'}"
            )
    return f"{bad[0]} = {shown(own)} is not above 0, which log = true needs"
