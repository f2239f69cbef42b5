"""Designs as the rows of a table in the terminal."""

from __future__ import annotations

from rich.console import Console

from ccea_design.cli.tables import TableColumn, print_table
from ccea_design.report.columns import essential_columns, further_columns
from ccea_design.report.summary import Summary
from ccea_design.results import Row, values_of

# A table continues below itself once. With more blocks, nobody finds a design's values again.
_BLOCKS = 2


def print_designs(console: Console, summary: Summary, rows: list[Row], roles: list[str] | None = None) -> list[str]:
    """Returns the names of the columns that did not fit. With a role for each row, there is one block of columns."""
    spec, values = summary.spec, [values_of(row) for row in rows]

    def columns(names: list[str]) -> list[TableColumn]:
        return [
            TableColumn(name, spec.units.get(name, ""), [cells.get(name) for cells in values])
            for name in names
            if any(name in cells for cells in values)
        ]

    gaps = [
        TableColumn(f"{name} gap", spec.units.get(name, ""), [row.gap.get(name, 0.0) for row in rows])
        for name in dict.fromkeys(name for row in rows for name in row.gap)
    ]
    names = essential_columns(summary)
    lead = len(spec.objectives)
    essential = [*columns(names[:lead]), *gaps, *columns(names[lead:])]
    knees = {insight.evaluation for insight in summary.result.insights if insight.knee}
    labels = [f"{'*' if row.evaluation in knees else ''}{row.evaluation or 'not run'}" for row in rows]
    key = TableColumn("evaluation", "", labels)
    if roles:
        return print_table(console, key, [TableColumn("", "", roles), *essential], 1, len(essential))
    return print_table(console, key, [*essential, *columns(further_columns(summary))], _BLOCKS, len(essential))
