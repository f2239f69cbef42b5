"""Help with the decision, for each row of the table."""

from __future__ import annotations

import numpy as np

from ccea_design.analysis import tradeoffs
from ccea_design.analysis.table import Checked, Table
from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.report.exchange import Rates, TableRow
from ccea_design.results import Insight
from ccea_design.space.domains import Listed

_ACTIVE = 0.01
_AT_BOUND = 0.002


def find_insights(spec: Spec, outcomes: Outcomes, table: Table) -> list[Insight]:
    front, picks, y = table.front, table.picks, outcomes.y if table.expected is None else table.expected
    assert front
    margins, rates = _margins(spec, outcomes), Rates(spec, _as_shown(spec, outcomes, table), front)
    insights: list[Insight] = []
    for region in picks:
        knee = tradeoffs.knee(front.f[region.rows]) if region.reached else None
        for position, row in enumerate(front.rows[region.rows].tolist()):
            insights.append(
                Insight(
                    evaluation=int(outcomes.numbers[row]),
                    knee=position == knee,
                    exchange=rates.for_more(len(insights)),
                    active=_active(spec, y[row, len(spec.objectives) :], margins),
                    at_bound=_at_bound(spec, outcomes, row),
                )
            )
    return insights


def _as_shown(spec: Spec, outcomes: Outcomes, table: Table) -> list[TableRow]:
    """The table's rows in order. A row that was simulated again has the means of its repeats."""
    assert table.front
    rows = []
    for picks in table.picks:
        for row in table.front.rows[picks.rows].tolist():
            checked, own = table.checked.get(row, Checked()), outcomes.history.objectives
            values = checked.values.objectives if checked.values else {name: own[name][row] for name in spec.objectives}
            rows.append(TableRow(int(outcomes.numbers[row]), picks.region.name, values, checked.error))
    return rows


def _margins(spec: Spec, outcomes: Outcomes) -> Floats:
    """(2, constraints): how near each bound counts as active.

    A hundredth of the bound, or of the farthest distance from it if that is less. For 0, of the usual distance.
    """
    bounds = np.array(spec.bounds)
    values = outcomes.y[outcomes.measured, len(spec.objectives) :][:200]
    finite = np.where(np.isfinite(bounds), bounds, 0.0)
    usual, farthest = np.quantile(np.abs(values[:, None] - finite), [0.9, 1.0], axis=0)
    return np.asarray(_ACTIVE * np.where(finite != 0, np.minimum(np.abs(finite), farthest), usual))


def _active(spec: Spec, values: Floats, margins: Floats) -> list[str]:
    near = (np.abs(values - np.array(spec.bounds)) <= margins).any(axis=0)
    return [name for (name, bounds), hit in zip(spec.constraints.items(), near) if hit or bounds.equality]


def _at_bound(spec: Spec, outcomes: Outcomes, row: int) -> dict[str, str]:
    found = {}
    for (name, domain), position in zip(spec.free.items(), outcomes.x[row].tolist()):
        if outcomes.history.variables[name][row] is None:
            continue
        low, high = (_AT_BOUND, 1 - _AT_BOUND) if domain.grid is None else domain.grid[[0, -1]]
        if not low < position < high and not (isinstance(domain, Listed) and not domain.ordered):
            found[name] = "lower" if position <= low else "upper"
    return found
