"""The designs that the page holds: the table first, then the rest of the front, then a sample of the others."""

from __future__ import annotations

from typing import Any

import numpy as np

from ccea_design.arrays import Ints
from ccea_design.config.spec import Spec
from ccea_design.report.summary import Summary
from ccea_design.results import GROUPS, Row, values_of
from ccea_design.space.domains import Domain, Listed

# What a browser draws without a noticeable pause, and how many values beside the objectives are worth their bytes.
FRONT_POINTS = 1_000
BACKGROUND_POINTS = 2_500
_CELLS = 200_000


def thinned(rows: Ints, most: int) -> Ints:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).round().astype(int)]


def points(summary: Summary, table: list[Row]) -> dict[str, Any]:
    """Every point has its objectives. The first `detailed` have their other values too."""
    outcomes, history, front = summary.outcomes, summary.outcomes.history, summary.front
    spare = outcomes.ok & outcomes.applies & ~np.isin(outcomes.numbers, [row.evaluation or 0 for row in table])
    on_front = front.rows[np.argsort(front.f[:, 0], kind="stable")] if front else np.empty(0, dtype=int)
    on_front = on_front[spare[on_front]]
    total = len(table) + int(spare.sum())
    spare[on_front] = False
    on_front, others = thinned(on_front, FRONT_POINTS), thinned(np.flatnonzero(spare), BACKGROUND_POINTS)
    rows = np.concatenate([on_front, others])
    detailed = rows[: _CELLS // len(history.values())]
    numbers = [row.evaluation for row in table] + outcomes.numbers[rows].tolist()
    imported = outcomes.numbers[history.fixed["source"] == "imported"]
    cells = [values_of(row) for row in table]
    return {
        "total": total,
        "detailed": len(table) + len(detailed),
        "numbers": numbers,
        "kinds": ["table"] * len(table)
        + ["front"] * len(on_front)
        + np.where(history.fixed["feasible"][others], "dominated", "infeasible").tolist(),
        "imported": np.flatnonzero(np.isin([number or 0 for number in numbers], imported)).tolist(),
        "values": [
            [row.get(name) for row in cells] + column[rows if name in history.objectives else detailed].tolist()
            for name, column in history.values().items()
        ],
    }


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
        described["sign"] = objective.sign
    if bounds := spec.constraints.get(name):
        described |= {"rule": bounds.rule, "limits": [bounds.lower, bounds.upper]}
    return described
