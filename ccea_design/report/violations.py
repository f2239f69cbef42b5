"""What to show when no design is feasible."""

from __future__ import annotations

from typing import Any

import numpy as np

from ccea_design.arrays import Floats, as_numbers
from ccea_design.config.spec import Spec
from ccea_design.errors import listed
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.report.rounding import rounded
from ccea_design.results import GROUPS, Row, Stop

_SHOWN, _DIGITS = 5, 5
_UNFINISHED = (Stop.RUNNING, Stop.INTERRUPTED, Stop.ERROR, Stop.TIME, Stop.WAITING)


def closest_misses(
    spec: Spec, outcomes: Outcomes, expected: Floats | None, refused: Outcomes, stop: Stop
) -> tuple[list[Row], list[str]]:
    """The least violating designs, each with its `gap` to every constraint it breaks; and notes on what is to blame.

    `expected` is that of a `Table` with noise or tolerances. The `refused` designs have theirs as `so_far`.
    """
    simulated = (outcomes.state <= State.INFEASIBLE).any()
    source = outcomes if simulated else refused
    # A design that was simulated has met the constraints on the variables, and an edit may let a refused one meet them.
    still_refused = refused.applies & (spec.excess(refused.so_far) > 0).any(axis=1) & ~outcomes.applies.any()
    rows = np.flatnonzero(source.state <= State.INFEASIBLE if simulated else still_refused)
    if not len(rows) or not spec.constraints:
        return [], []
    values = own = np.column_stack([as_numbers(column)[rows] for column in source.history.constraints.values()])
    if (counted := expected if simulated else refused.so_far) is not None:
        values = np.where(np.isnan(worst := counted[rows, len(spec.objectives) :]), values, worst)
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

    never = [
        _never_met(spec, name, values[:, column], own[:, column], stop)
        for column, name in enumerate(spec.constraints)
        if not (excess[:, column] <= 0).any()
    ]
    return misses, never[:_SHOWN] or [_not_together(misses[0], excess, stop)]


def _never_met(spec: Spec, name: str, values: Floats, own: Floats, stop: Stop) -> str:
    """`values` (n,) are those that count, which with noise or tolerances may differ from the designs' `own`."""
    rule, opening = spec.constraints[name], "No design so far" if stop in _UNFINISHED else "No design"
    if np.isnan(values).all():
        return f"{opening} gave a value for the constraint on {name}."
    closest = int(np.nanargmin(rule.badness(values)))
    value = rounded(float(values[closest]), [(rule.lower, rule.upper)], _DIGITS)
    value += "" if values[closest] == own[closest] or spec.is_exact(name) else " as estimated"
    within = " within its tolerances" if name in spec.toleranced else ""
    advice = " Relax it, or widen the variables' bounds."
    if stop != Stop.EXHAUSTED:
        advice = "" if stop in _UNFINISHED else f"{advice} A longer search may also find one."
    return (
        f"{opening} met the constraint on {name}{within}: it must be {rule.rule}, and the closest was {value}.{advice}"
    )


def _not_together(closest: Row, excess: Floats, stop: Stop) -> str:
    """`excess` (n, constraints) is how far each design lies beyond each limit."""
    if (excess <= 0).all(axis=1).any():
        return "The designs that met every constraint when first simulated did not pass their further checks."
    blamed = f"breaks {listed(closest.gap)}" if closest.gap else "lacks a value for one of them"
    so_far = " so far" if stop in _UNFINISHED else ""
    return f"Each constraint was met by some design, but never all at once{so_far}. The closest design {blamed}."
