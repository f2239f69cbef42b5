"""What stored outputs mean under a design file: formulas, failures, feasibility, and what still applies."""

from __future__ import annotations

import numpy as np

from ccea_design.analysis.outcomes import Outcomes
from ccea_design.arrays import Columns, Floats, Mask, as_numbers
from ccea_design.config.spec import RESERVED, Spec
from ccea_design.errors import listed, shown
from ccea_design.formulas.parser import canonical
from ccea_design.results import History
from ccea_design.store.records import Records

# The search squares values, so larger ones would overflow. Simulators use them to mean a failure.
_LARGEST = 1e150


def _usable(values: Floats) -> Mask:
    return np.abs(values) < _LARGEST


def outcomes_of(spec: Spec, records: Records) -> Outcomes:
    count, fields = len(records), records.fields
    gap = np.full(count, None)
    variables = {name: records.variables.get(name, gap) for name in spec.variables}
    taken = {*map(canonical, [*spec.variables, *spec.calculator.formulas]), *RESERVED}
    outputs = {
        (f"output.{name}" if canonical(name) in taken else name): column for name, column in records.outputs.items()
    }
    formulas = spec.calculator({**outputs, **variables}, count)
    values = {**outputs, **variables, **formulas}

    y = quantity_values(spec, values, count)
    answered = fields["status"] == "ok"
    ok = answered & _usable(y).all(axis=1)
    x = spec.encode(variables, count)
    applies = _applies(spec, records, x)
    lower, upper = spec.bounds
    limited = y[:, len(spec.objectives) :]
    feasible = ok & applies & ((limited >= lower) & (limited <= upper)).all(axis=1)

    message = fields["message"].copy()
    for row in np.flatnonzero(answered & ~ok).tolist():
        message[row] = "\n".join(filter(None, [_reason(spec, values, y, row), message[row]]))
    message[ok & ~applies] = "outside the variables' present bounds or values"
    fixed = {
        "evaluation": fields["number"],
        "status": np.where(answered & ~ok, "failed", fields["status"]),
        "feasible": feasible,
        "source": fields["source"],
        "seconds": fields["seconds"],
        "message": message,
    }
    # A formula of outputs that never came is a gap, and not a NaN that the simulator returned.
    for name in formulas:
        if spec.needs(name) and not answered.all():
            values[name] = np.where(answered, values[name], gap)
    named = {*variables, *spec.quantities}
    further = {name: values[name] for name in (*outputs, *spec.tables["formulas"]) if name not in named}
    objectives, constraints = ({n: values.get(n, gap) for n in names} for names in (spec.objectives, spec.constraints))
    excused = fields["excused"] & ~ok
    return Outcomes(
        history=History(fixed, variables, objectives, constraints, further),
        x=x,
        y=np.where(ok[:, None], y, np.nan),
        ok=ok,
        applies=applies,
        excused=excused,
        charged=~excused & (fields["source"] != "imported"),
    )


def quantity_values(spec: Spec, values: Columns, count: int) -> Floats:
    """(count, objectives + constraints), with every objective minimised and NaN for what is no number."""
    y = np.empty((count, len(spec.quantities)))
    for column, name in enumerate(spec.quantities):
        y[:, column] = as_numbers(values[name]) if name in values else np.nan
    y[:, : len(spec.objectives)] *= spec.signs
    return y


def _applies(spec: Spec, records: Records, x: Floats) -> Mask:
    applies = np.isfinite(x).all(axis=1)
    for name in spec.variables.keys() - spec.free.keys():
        applies &= name in records.variables and np.isfinite(spec.variables[name].encode(records.variables[name]))
    for name in records.variables.keys() - spec.variables.keys():
        applies &= records.variables[name] == np.array(None)
    return np.asarray(applies)


def _reason(spec: Spec, values: Columns, y: Floats, row: int) -> str:
    cells = {canonical(name): column.item(row) for name, column in values.items()}
    bad = [name for name, value in zip(spec.quantities, _usable(y[row])) if not value]
    sources = list(dict.fromkeys(output for name in bad for output in sorted(spec.needs(name))))
    if missing := [name for name in sources if cells.get(canonical(name)) is None]:
        return f"the simulator did not return {listed(missing)}"
    wrong = [name for name in sources if not _usable(as_numbers(np.array([cells[canonical(name)]], dtype=object))[0])]
    name = (wrong or bad)[0]
    cell = cells[canonical(name)]
    fault = "is too large to use" if isinstance(cell, float) and np.isfinite(cell) else "is not a finite number"
    return f"{name} = {shown(cell)} {fault}"
