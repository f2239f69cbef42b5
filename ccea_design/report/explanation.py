"""What `explain` says about a run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccea_design.analysis.importance import Drivers, Verdict, find_drivers
from ccea_design.analysis.models import Models, designs_needed, one_thread, spread_rows
from ccea_design.config.spec import Spec
from ccea_design.report.patterns import failure_sentence, table_positions, table_sentences
from ccea_design.report.summary import Summary

# A fit costs the cube of the designs. With these, `explain` takes about a second for each quantity.
MOST_DESIGNS = 300
_PREDICTIONS = 50_000
# Sampling leaves an index uncertain in the third decimal.
_DECIMALS = 3


@dataclass(frozen=True)
class Explanation:
    """`drivers` has each objective and constraint, by models of so many `designs`. The rest is in sentences."""

    drivers: dict[str, Drivers]
    designs: int
    table: list[str]
    failures: str


def explain(summary: Summary) -> Explanation:
    names = list(dict.fromkeys(summary.spec.quantities))
    with one_thread():
        rows = spread_rows(summary.outcomes, MOST_DESIGNS, np.empty(0, dtype=int))
        models = Models(summary.spec, summary.outcomes, names, rows)
        drivers = find_drivers(models, _PREDICTIONS, table_positions(summary))
    return Explanation(drivers, len(models.x), table_sentences(summary), failure_sentence(summary))


def why_withheld(spec: Spec, verdict: Verdict) -> str:
    """Why a quantity has no importances; nothing if it has them."""
    return {
        Verdict.LOCAL: "The model holds near the evaluated designs, but too little is known of the rest of the bounds.",
        Verdict.POOR: "The model fits poorly. The output may be noisy or rough, or need more evaluations.",
        Verdict.CONSTANT: "The value does not change among the designs that were examined.",
        Verdict.TOO_FEW: f"A model needs at least {designs_needed(spec):,} successful evaluations with this value.",
    }.get(verdict, "")


def as_data(spec: Spec, drivers: Drivers) -> dict[str, Any]:
    """A quantity's entry in the JSON. Where the importances are withheld, it has a `note`, and perhaps `nearby`."""
    note = why_withheld(spec, drivers.verdict)
    return {
        "fit": None if drivers.fit is None else round(drivers.fit, _DECIMALS),
        "importance": {name: round(share, _DECIMALS) for name, share in drivers.importance.items()},
        **({"note": note} if note else {}),
        **({"nearby": drivers.nearby} if drivers.nearby else {}),
    }
