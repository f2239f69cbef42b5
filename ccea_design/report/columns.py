"""Which values a table of designs shows."""

from __future__ import annotations

import numpy as np

from ccea_design.analysis.models import thinned
from ccea_design.formulas.parser import canonical
from ccea_design.report.summary import Summary

# An output counts as constant if it is the same in so many evaluations, spread over the run.
_SAMPLE = 1_000


def essential_columns(summary: Summary) -> list[str]:
    """The objectives, the variables that the search moves, and the constraints."""
    spec = summary.spec
    return list(dict.fromkeys([*spec.objectives, *spec.free, *spec.constraints]))


def further_columns(summary: Summary) -> list[str]:
    """The outputs that are worth showing where there is room. A constant is not, nor a step towards another formula."""
    formulas = summary.spec.calculator.formulas
    rows = thinned(np.flatnonzero(summary.outcomes.ok), _SAMPLE)
    helpers = {name for formula in formulas.values() for name in formula.names}
    names = [
        name
        for name, column in summary.result.history.outputs.items()
        if not (name in formulas and (canonical(name) in helpers or not formulas[name].names))
        and len({cell for cell in column[rows].tolist() if cell is not None}) > 1
    ]
    return sorted(names, key=lambda name: name not in formulas)
