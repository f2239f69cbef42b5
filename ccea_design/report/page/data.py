"""All that the page shows, as plain data. Text in it is never markup."""

from __future__ import annotations

from typing import Any

import numpy as np

from ccea_design import __version__
from ccea_design.analysis.convergence import approach
from ccea_design.analysis.models import thinned
from ccea_design.config.regions import in_words
from ccea_design.report.columns import essential_columns
from ccea_design.report.exchange import Rates
from ccea_design.report.failures import by_reason
from ccea_design.report.page import geometry
from ccea_design.report.page.commands import commands
from ccea_design.report.page.curves import curves
from ccea_design.report.page.points import columns, points, select
from ccea_design.report.page.predictions import predictions
from ccea_design.report.patterns import failure_sentence, table_sentences
from ccea_design.report.summary import Summary
from ccea_design.results import Row, flat

_FACTS = ("title", "stop", "evaluations", "failed", "imported", "coarse", "spent", "budget", "seed", "batch", "notes")
_REASONS, _NUMBERS, _PENDING = 30, 12, 200
_CURVE_POINTS, _CURVE_GOALS = 300, 40


def page_data(summary: Summary) -> dict[str, Any]:
    spec, result = summary.spec, summary.result
    selection = select(summary)
    return {
        **{name: getattr(result, name) for name in _FACTS},
        "version": __version__,
        "method": spec.search.method,
        "commands": commands(summary),
        "checks": bool(spec.tolerances or spec.search.noisy),
        "feasible": int(result.history.fixed["feasible"].sum()),
        "objectives": list(spec.objectives),
        "scale": [[ends.best, ends.worst] for ends in result.scale.values()],
        "corners": geometry.corners(len(spec.objectives)).tolist(),
        "columns": columns(summary),
        "points": points(summary, selection),
        "baseline": selection.baseline,
        "rows": _rows(summary, selection.table),
        "regions": _regions(summary),
        "convergence": _convergence(summary),
        "failures": _failures(summary),
        "failing": failure_sentence(summary),
        "patterns": table_sentences(summary),
        "comparison": summary.comparison,
        "chosen": essential_columns(summary) if spec.report.columns else None,
        "manual": spec.manual is not None,
        "cases": [{"name": name, "inputs": list(inputs.items())} for name, inputs in spec.cases.items()],
        "pending": [
            {"evaluation": design.evaluation, "values": list(flat(design.variables).items())}
            for design in summary.pending[:_PENDING]
        ],
        "waiting": result.pending,
        "curves": curves(summary, selection),
        "models": predictions(summary, selection),
    }


def _rows(summary: Summary, table: list[Row]) -> list[dict[str, Any]]:
    spec, result = summary.spec, summary.result
    rates = Rates.of(spec, result, summary.front)
    advice = {
        insight.evaluation: {
            "knee": insight.knee,
            "exchange": rates.sentence(position),
            "active": insight.active,
            "bounds": list(insight.at_bound.items()),
        }
        for position, insight in enumerate(result.insights)
    }
    regions: dict[str | None, int] = {region.name: index for index, region in enumerate(spec.regions)}
    return [
        {
            "region": regions.get(row.region),
            "inside": row.inside,
            "gap": list(row.gap.items()),
            "worst": None if row.worst_case is None else list(row.worst_case.items()),
            "estimated": row.estimated,
            "error": None if row.error is None else list(row.error.items()),
            **advice.get(row.evaluation or 0, {}),
        }
        for row in table
    ]


def _regions(summary: Summary) -> list[dict[str, Any]]:
    spec = summary.spec
    return [
        {
            **outcome,
            "words": in_words(region, spec.objectives, spec.units),
            **geometry.drawing(region, summary.picks[index] if summary.picks else None, spec),
        }
        for index, (region, outcome) in enumerate(zip(spec.regions, summary.result.regions))
    ]


def _convergence(summary: Summary) -> dict[str, Any] | None:
    """One curve for each region, over the number of evaluations so far."""
    if not (front := summary.front):
        return None
    z = front.scale(summary.outcomes.feasible_objectives)
    counts = thinned(np.arange(1, len(z) + 1), _CURVE_POINTS)
    most = max(1, _CURVE_GOALS // len(summary.picks))
    goals = [z[front.rows[thinned(picks.rows, most)]] for picks in summary.picks]
    return {"counts": counts.tolist(), "curves": [approach(z, g, counts).tolist() if len(g) else [] for g in goals]}


def _failures(summary: Summary) -> list[dict[str, Any]]:
    return [
        {"reason": g.reason, "example": g.example[:4000], "count": len(g.numbers), "numbers": g.numbers[:_NUMBERS]}
        for g in by_reason(summary.outcomes)[:_REASONS]
    ]
