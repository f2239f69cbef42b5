"""The designs that the page holds: the table, the baseline, the rest of the front, failures, and a sample of others."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccea_design.analysis.models import thinned
from ccea_design.arrays import Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import State
from ccea_design.report.rounding import limits_of
from ccea_design.report.summary import Summary
from ccea_design.results import GROUPS, Row, values_of
from ccea_design.space.domains import Domain, Listed

# What a browser draws without a noticeable pause, and how many values beside the objectives are worth their bytes.
FRONT_POINTS = 1_000
FAILED_POINTS = 500
BACKGROUND_POINTS = 2_500
_CELLS = 200_000
# Of a failure's message: what fits in a cell of the table of all evaluations.
_REASON_LETTERS = 120


@dataclass(frozen=True)
class Selection:
    """The page's points are the `table`, then the evaluations at `rows`. The first `leading` end with the baseline.

    `marked` are the points that are looked at first: the baseline and the knees.
    """

    table: list[Row]
    rows: Ints
    numbers: list[int | None]
    baseline: int | None
    marked: list[int]

    @property
    def leading(self) -> int:
        return max(len(self.table), 0 if self.baseline is None else self.baseline + 1)


def select(summary: Summary) -> Selection:
    outcomes, front, result = summary.outcomes, summary.front, summary.result
    table = result.front or result.least_violating
    baseline = result.baseline.evaluation if result.baseline else None
    spare = ~np.isin(outcomes.numbers, [row.evaluation or 0 for row in table])
    on_front = front.rows[np.argsort(front.f[:, 0], kind="stable")] if front else np.empty(0, dtype=int)
    parts = []
    for rows, most in (
        (np.flatnonzero(outcomes.numbers == (baseline or 0)), 1),
        (on_front, FRONT_POINTS),
        (np.flatnonzero(outcomes.failed), FAILED_POINTS),
        (np.arange(len(spare)), BACKGROUND_POINTS),
    ):
        parts.append(thinned(rows[spare[rows]], most))
        spare[rows] = False
    rows = np.concatenate(parts)
    numbers = [row.evaluation for row in table] + outcomes.numbers[rows].tolist()
    knees = [insight.evaluation for insight in result.insights if insight.knee]
    marked = [numbers.index(number) for number in (baseline, *knees) if number]
    return Selection(table, rows, numbers, marked[0] if baseline else None, marked)


def points(summary: Summary, selection: Selection) -> dict[str, Any]:
    """Every point has its objectives. The first `detailed` have their other values too."""
    outcomes, history = summary.outcomes, summary.outcomes.history
    table, rows = selection.table, selection.rows
    detailed = rows[: _CELLS // len(history.values())]
    cells = [values_of(row) for row in table]
    stored = {number: point for point, number in enumerate(selection.numbers) if number}
    every_row = np.searchsorted(outcomes.numbers, list(stored))
    explained = np.flatnonzero(~history.fixed["feasible"][rows] & (history.fixed["message"][rows] != ""))
    return {
        "total": len(history) + len(selection.numbers) - len(stored),
        "detailed": len(table) + len(detailed),
        "numbers": selection.numbers,
        "kinds": ["table"] * len(table) + _kinds(summary, rows),
        "sources": {
            point: source
            for point, source in zip(stored.values(), history.fixed["source"][every_row].tolist())
            if source != "search"
        },
        "reasons": {
            len(table) + index: message.partition("\n")[0][:_REASON_LETTERS]
            for index, message in zip(explained.tolist(), history.fixed["message"][rows[explained]].tolist())
        },
        "values": [
            [row.get(name) for row in cells] + column[rows if name in history.objectives else detailed].tolist()
            for name, column in history.values().items()
        ],
    }


def _kinds(summary: Summary, rows: Ints) -> list[str]:
    outcomes = summary.outcomes
    kinds = {
        "failed": outcomes.failed[rows],
        "outside": ~outcomes.applies[rows],
        "outdated": outcomes.state[rows] == State.OUTDATED,
        "incomplete": outcomes.state[rows] == State.INCOMPLETE,
        "front": np.isin(rows, summary.front.rows if summary.front else []),
        "dominated": outcomes.history.fixed["feasible"][rows],
    }
    return list(np.select(list(kinds.values()), list(kinds), "infeasible").tolist())


def columns(summary: Summary) -> list[dict[str, Any]]:
    """What each list of `values` stands for. One name may be, say, both a variable and an objective."""
    spec, history = summary.spec, summary.outcomes.history
    return [
        {
            "name": name,
            "unit": spec.units.get(name, ""),
            "groups": [group for group in GROUPS if name in getattr(history, group)],
            **(_variable(spec.variables[name]) if name in spec.variables else {}),
            **_quantity(spec, name),
        }
        for name in history.values()
    ]


def _variable(domain: Domain) -> dict[str, Any]:
    if isinstance(domain, Listed) and (domain.fixed or not domain.ordered):
        return {"fixed": domain.fixed, "levels": domain.values}
    return {"range": domain.decode(np.array([0.0, 1.0])).tolist(), "log": getattr(domain, "log", False)}


def _quantity(spec: Spec, name: str) -> dict[str, Any]:
    described: dict[str, Any] = {}
    if objective := spec.objectives.get(name):
        described |= {"sign": objective.sign, "decades": objective.log}
    if bounds := spec.constraints.get(name):
        described |= {"rule": bounds.rule, "limits": [bounds.lower, bounds.upper]}
    if limits := limits_of(spec, name):
        described["intervals"] = limits
    if tolerance := spec.tolerances.get(name):
        described["tolerance"] = f"{100 * tolerance.size:g} %" if tolerance.relative else f"{tolerance.size:g}"
    if name not in spec.variables and (parts := spec.split_case(name))[0]:
        described["case"] = parts
    return described
