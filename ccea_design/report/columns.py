"""Which values a table of designs shows."""

from __future__ import annotations

import numpy as np

from ccea_design.analysis.models import thinned
from ccea_design.errors import hint, shown
from ccea_design.formulas.parser import canonical
from ccea_design.report.summary import Summary
from ccea_design.results import RESERVED

# An output counts as constant if it is the same in so many evaluations, spread over the run.
_SAMPLE = 1_000


def essential_columns(summary: Summary) -> list[str]:
    """Those of `[report] columns`; or else the objectives, the variables that the search moves, and the constraints."""
    spec = summary.spec
    if not (names := [column for name in spec.report.columns for column in _columns_named(summary, name)]):
        names = [*spec.objectives, *spec.free, *spec.constraints]
    return list(dict.fromkeys(names))


def _columns_named(summary: Summary, name: str) -> list[str]:
    """A vector stands for its elements, and an output that is no objective or constraint for its value in each case."""
    spec, known = summary.spec, {canonical(column): column for column in summary.result.history.values()}
    if canonical(name) in known:
        return [known[canonical(name)]]
    parts = spec.encoding.vectors.get(name) or [f"{case}.{name}" for case in spec.cases]
    return [known[canonical(part)] for part in parts if canonical(part) in known]


def unknown_columns(summary: Summary) -> list[str]:
    """A sentence on each name in `[report] columns` that has no column. Only a run knows the simulator's outputs."""
    return [
        f"[report] columns: {shown(name)} is no single value of this run.{hint(name, summary.result.history.values())}"
        for name in summary.spec.report.columns
        if name not in RESERVED and not _columns_named(summary, name) and summary.outcomes.measured.any()
    ]


def further_columns(summary: Summary) -> list[str]:
    """The outputs that are worth showing where there is room, unless the user has chosen the columns.

    Not among them: constants, steps towards another formula, single cases, and what a program only happens to print.
    """
    spec, formulas = summary.spec, summary.spec.calculator.formulas
    if spec.report.columns:
        return []
    rows = thinned(np.flatnonzero(summary.outcomes.ok), _SAMPLE)
    used = {name for formula in formulas.values() for name in formula.names}

    def wanted(name: str) -> bool:
        if name in formulas:
            return canonical(name) not in used
        asked_for = spec.command_outputs is None or name in spec.command_outputs or canonical(name) in used
        return asked_for and not spec.split_case(name)[0]

    names = [
        name
        for name, column in summary.result.history.outputs.items()
        if wanted(name) and len({cell for cell in column[rows].tolist() if cell is not None and cell == cell}) > 1
    ]
    return sorted(names, key=lambda name: name not in formulas)
