"""Help with the decision, for each row of the table."""

from __future__ import annotations

import numpy as np

from ccea_design.analysis import tradeoffs
from ccea_design.analysis.table import Table
from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.preference.spacing import neighbour_gaps
from ccea_design.results import Insight, Result, brief
from ccea_design.space.domains import Listed

_ACTIVE = 0.01
_AT_BOUND = 0.002


def find_insights(spec: Spec, outcomes: Outcomes, table: Table) -> list[Insight]:
    front, picks, y = table.front, table.picks, outcomes.y if table.expected is None else table.expected
    assert front
    z, names, margins = front.scale(front.f), list(spec.objectives), _margins(spec, outcomes)
    insights = []
    for region in picks:
        knee = tradeoffs.knee(front.f[region.rows]) if region.reached else None
        reach = 1.2 * float(np.median(neighbour_gaps(z[region.rows]))) if len(region.rows) > 1 else 0.05
        for position, on_front in enumerate(region.rows.tolist()):
            row = front.rows[on_front]
            stretch = front.scale.span * [goal.slope(f) for goal, f in zip(spec.objectives.values(), front.f[on_front])]
            rates = (tradeoffs.slopes(z, on_front, reach) * stretch / stretch[:, None]).tolist()
            exchange = {a: {b: rate for b, rate in zip(names, line) if rate == rate} for a, line in zip(names, rates)}
            insights.append(
                Insight(
                    evaluation=int(outcomes.numbers[row]),
                    knee=position == knee,
                    exchange={name: line for name, line in exchange.items() if line},
                    active=_active(spec, y[row, len(names) :], margins),
                    at_bound=_at_bound(spec, outcomes, row),
                )
            )
    return insights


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


def exchange_steps(result: Result) -> dict[str, float]:
    """A round amount of each objective. It is small beside the middle half of the table: a rate holds only nearby."""
    steps = {}
    for name in result.scale:
        least, low, high, most = np.quantile([float(row.objectives[name]) for row in result.front], [0, 0.25, 0.75, 1])
        steps[name] = 10.0 ** float(np.floor(np.log10((high - low or most - least or 1.0) / 2)))
    return steps


def exchange_sentence(spec: Spec, result: Result, insight: Insight, steps: dict[str, float] | None = None) -> str:
    """What giving up a round amount of one objective buys of the others, in the user's units; or nothing."""

    def amount(name: str, size: float, worse: bool) -> str:
        more = (spec.objectives[name].sign > 0) == worse
        return " ".join(filter(None, [brief(size, 3), spec.units.get(name), "more" if more else "less", name]))

    for name, rates in insight.exchange.items():
        step = (steps or exchange_steps(result))[name]
        if spec.objectives[name].log:  # a round tenth of the row's own value, since the table spans decades
            own = next(float(row.objectives[name]) for row in result.front if row.evaluation == insight.evaluation)
            step = 10.0 ** float(np.floor(np.log10(own / 3)))
        # Along a curve the gains come together. On a surface they trade against each other too, so one must choose.
        either = any(other in insight.exchange.get(one, ()) for one in rates for other in rates)
        gains = [amount(other, abs(rate) * step, False) for other, rate in rates.items()]
        return f"{amount(name, step, True)} buys {(', or ' if either else ' and ').join(gains)}"
    return ""
