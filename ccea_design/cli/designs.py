"""Designs as the rows of a table in the terminal."""

from __future__ import annotations

from rich.console import Console

from ccea_design.cli import terminal
from ccea_design.cli.tables import TableColumn, print_table
from ccea_design.config.spec import Spec
from ccea_design.report.columns import essential_columns, further_columns
from ccea_design.report.rounding import limits_of
from ccea_design.report.summary import Summary
from ccea_design.results import Row, brief, values_of

# A table continues below itself once. With more blocks, nobody finds a design's values again.
_BLOCKS = 2
_KNEE, _UNCHECKED, _PREDICTED = "*", "?", "~"


def print_designs(console: Console, summary: Summary, rows: list[Row], roles: list[str] | None = None) -> list[str]:
    """Returns the names of the columns that did not fit. With a role for each row, there is one block of columns."""
    spec = summary.spec
    key = TableColumn("evaluation", "", [_label(summary, row, named=not roles) for row in rows])
    names = essential_columns(summary)
    lead = next((index for index, name in enumerate(names) if name not in spec.objectives), len(names))
    essential = [*_columns(spec, rows, names[:lead]), *_gaps(spec, rows), *_columns(spec, rows, names[lead:])]
    if roles:
        columns, blocks = [TableColumn("", "", roles), *essential], 1
    else:
        columns = [*essential, *_columns(spec, rows, further_columns(summary))]
        blocks = len(columns) if spec.report.columns else _BLOCKS
    left_out = print_table(console, key, columns, blocks, len(essential))
    if footnotes := _footnotes(rows, [column for column in columns if column.name not in left_out]):
        terminal.prose(console, " ".join(footnotes), "dim")
    return left_out


def _label(summary: Summary, row: Row, named: bool) -> str:
    result = summary.result
    knee = any(insight.knee and insight.evaluation == row.evaluation for insight in result.insights)
    baseline = named and result.baseline is not None and row.evaluation == result.baseline.evaluation
    marks = [_KNEE * knee, _UNCHECKED * (row.worst_case is None or row.error is None)]
    return f"{'baseline ' * baseline}{''.join(marks)}{row.evaluation or 'not run'}"


def _columns(spec: Spec, rows: list[Row], names: list[str]) -> list[TableColumn]:
    """Each value, followed by its standard error and its worst case within the tolerances, where a row has those."""
    values, columns = [values_of(row) for row in rows], []
    for name in [name for name in names if any(cells.get(name) is not None for cells in values)]:
        unit, limits = spec.units.get(name, ""), limits_of(spec, name)
        decades = name in spec.objectives and spec.objectives[name].log
        columns.append(TableColumn(name, unit, [cells.get(name) for cells in values], decades=decades, limits=limits))
        if any(errors := [(row.error or {}).get(name) for row in rows]):
            rounded = [None if error is None else brief(float(f"{error:.2g}")) for error in errors]
            columns.append(TableColumn(f"{name} +-", unit, rounded))
        if any(name in (row.worst_case or {}) for row in rows):
            worst = [(row.worst_case or {}).get(name) for row in rows]
            columns.append(
                TableColumn(
                    f"worst {name}", unit, worst, [_PREDICTED * (name in r.estimated) for r in rows], limits=limits
                )
            )
    return columns


def _gaps(spec: Spec, rows: list[Row]) -> list[TableColumn]:
    return [
        TableColumn(
            f"{name} gap", spec.units.get(name, ""), [row.gap.get(name, 0.0) if row.gap else None for row in rows]
        )
        for name in dict.fromkeys(name for row in rows for name in row.gap)
    ]


def _footnotes(rows: list[Row], columns: list[TableColumn]) -> list[str]:
    notes = {
        "+- is one standard error.": any(row.error for row in rows),
        f"{_PREDICTED} is predicted, not simulated.": any(any(column.marks) for column in columns),
        f"{_UNCHECKED} was not checked within its tolerances.": any(row.worst_case is None for row in rows),
        f"{_UNCHECKED} was not simulated again, and may be a lucky draw.": any(row.error is None for row in rows),
    }
    return [note for note, applies in notes.items() if applies]
