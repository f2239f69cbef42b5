"""Today's design: where the search starts, and what the limits of regions and constraints may refer to."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ccea_design.arrays import as_numbers
from ccea_design.config.spec import Spec
from ccea_design.evaluation.judge import judge_found
from ccea_design.evaluation.ledger import Ledger
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.run.index import Index, handed_out, keys_of
from ccea_design.run.planning import designs_at
from ccea_design.store.records import Values, from_rows, to_rows
from ccea_design.store.state import RunState


def baseline_row(spec: Spec, outcomes: Outcomes, state: RunState) -> int | None:
    """Its row of the outcomes; also if it was told with slightly other variables than it was asked with."""
    if not spec.baseline:
        return None
    number = handed_out(spec, state).get(keys_of(spec, [spec.baseline])[0])
    row = Index(spec, outcomes).best_row(spec.baseline)
    if row is None and number and (row := outcomes.row_of(number)) is not None and not outcomes.comparable[row]:
        return None
    return row


def with_limits(spec: Spec, outcomes: Outcomes, state: RunState) -> Spec:
    """With limits such as "baseline - 10%" worked out, as far as the baseline's values are known."""
    if not spec.refers_to_baseline:
        return spec
    row = baseline_row(spec, outcomes, state)
    if row is None or not outcomes.ok[row] or not np.isfinite(outcomes.y[row]).all():
        return spec.beside_baseline({}, {})
    objectives = {name: float(value) for name, value in outcomes.history[row].objectives.items()}
    least, largest = (_extremes(spec, outcomes, row, side) for side in (-1, 1))
    return spec.beside_baseline(objectives, dict(zip(spec.constraints, zip(least, largest))))


def _extremes(spec: Spec, outcomes: Outcomes, row: int, side: int) -> list[float]:
    """For each constraint, a design's largest value over its elements and cases; or with a `side` of -1, its least."""
    ends = {"lower": -math.inf, "upper": 0.0} if side > 0 else {"lower": 0.0, "upper": math.inf}
    rules = {name: replace(rule, lower=ends["lower"], upper=ends["upper"]) for name, rule in spec.constraints.items()}
    ledger, designs = Ledger(replace(spec, constraints=rules), outcomes.ledger.simulations), designs_at(outcomes, [row])
    values = judge_found(ledger, designs, outcomes.ledger.find(designs)).history.constraints
    return [float(as_numbers(values[name])[0]) for name in spec.constraints]


def nearest_allowed(spec: Spec, values: Values) -> Values:
    """The design itself, if the variables allow it."""
    columns = from_rows(list(spec.variables), [values])
    x = spec.encode(columns, 1)
    for axis, (name, domain) in enumerate(spec.free.items()):
        if np.isnan(x[0, axis]):
            ends = as_numbers(domain.decode(np.array([0.0, 1.0])))
            x[0, axis] = np.nan_to_num(domain.position(np.clip(as_numbers(columns[name]), *ends)))[0]
    return to_rows(spec.decode(x))[0]
