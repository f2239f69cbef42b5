"""What to show when no design is feasible."""

from __future__ import annotations

from typing import Any

import numpy as np

from ccea_design.arrays import Floats, as_numbers
from ccea_design.config.spec import Spec
from ccea_design.errors import listed
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.results import GROUPS, Row, Stop, brief

_SHOWN = 5


def closest_misses(
    spec: Spec, outcomes: Outcomes, expected: Floats | None, refused: Outcomes, stop: Stop
) -> tuple[list[Row], list[str]]:
    """The least violating designs, each with its `gap` to every constraint it breaks; and notes on what is to blame.

    `expected` is that of a `Table` with noise or tolerances.
    """
    simulated = (outcomes.state <= State.INFEASIBLE).any()
    source = outcomes if simulated else refused
    rows = np.flatnonzero(source.state <= State.INFEASIBLE if simulated else source.applies)
    if not len(rows) or not spec.constraints:
        return [], []
    values = np.column_stack([as_numbers(column)[rows] for column in source.history.constraints.values()])
    if simulated and expected is not None:
        values = np.where(np.isnan(worst := expected[rows, len(spec.objectives) :]), values, worst)
    lower, upper = spec.bounds
    excess = np.maximum(lower - values, values - upper)
    violation = np.where(excess > 0, excess, 0.0)
    usual = [np.median(column[column > 0]) if column.any() else 1.0 for column in violation.T]
    best = np.argsort((violation / usual).sum(axis=1), kind="stable")[:_SHOWN]

    misses = []
    for index in best.tolist():
        design = source.history[int(rows[index])]
        gap = {name: size for name, size in zip(spec.constraints, violation[index].tolist()) if size}
        groups: dict[str, Any] = {group: {k: v for k, v in design[group].items() if v == v} for group in GROUPS}
        misses.append(
            Row(evaluation=design.evaluation if simulated else None, region=None, inside=False, gap=gap, **groups)
        )

    unfinished = stop in (Stop.RUNNING, Stop.INTERRUPTED, Stop.ERROR, Stop.TIME, Stop.WAITING)
    so_far, advice = (" so far", "") if unfinished else ("", " Relax it, or widen the variables' bounds.")
    within = " within its tolerances" if spec.tolerances and simulated else ""
    never = [
        f"No design{so_far} met the constraint on {name}{within}: it must be {bounds.rule}, and the closest was "
        f"{brief(float(values[violation[:, column].argmin(), column]))}.{advice}"
        for column, (name, bounds) in enumerate(spec.constraints.items())
        if violation[:, column].all()
    ]
    blamed = listed(misses[0].gap) or "a constraint that cannot be computed"
    together = f"Each constraint was met by some design, but never all at once. The closest design breaks {blamed}."
    return misses, never[:_SHOWN] or [together]
