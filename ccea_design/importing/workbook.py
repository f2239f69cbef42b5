"""Excel workbooks: which sheet holds the table."""

from __future__ import annotations

import io
import warnings
import zipfile
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

from ccea_design import limits
from ccea_design.errors import InputError, counted, listed, log, shown
from ccea_design.importing.headers import Names
from ccea_design.importing.numbers import is_number
from ccea_design.importing.sheet import HEAD_ROWS, Line, Sheet, Unreadable, check_length, no_header
from ccea_design.problem import Value

if TYPE_CHECKING:
    from ccea_design.importing.worksheet import Markup

_CHUNK = 1 << 22


def read_workbook(data: bytes, name: str, names: Names) -> Sheet:
    try:
        from openpyxl import load_workbook
    except ImportError as error:
        raise InputError(f"{name}: a workbook needs openpyxl: pip install openpyxl. Or save it as CSV.") from error
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            _check_size(archive, name)
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            tables = [table for sheet in book.worksheets if (table := _table_on(sheet, archive, names))]
    except InputError:
        raise
    except Exception as error:  # a damaged file raises whatever the zip and XML readers run into
        raise InputError(f"{name}: this is not a sound .xlsx workbook. Save it again, as .xlsx or CSV.") from error
    if not tables:
        raise no_header(name, names)
    table = _chosen(tables, name, names)
    for remark in table.remarks():
        log.warning(f"{name}, sheet {shown(table.title)}: {remark}")
    return Sheet(f"{name}, sheet {shown(table.title)}, row", table.header, table.rows, above=table.above)


def _check_size(archive: zipfile.ZipFile, name: str) -> None:
    if (size := sum(part.file_size for part in archive.infolist())) > limits.START_BYTES:
        raise InputError(f"{name}: unpacked, the file has {size:,} bytes, and the limit is {limits.START_BYTES:,}.")
    for part in archive.infolist():
        with archive.open(part) as file:
            check_length(name, sum(chunk.count(b"</row>") for chunk in iter(lambda: file.read(_CHUNK), b"")))


@dataclass(frozen=True)
class _Table:
    """A sheet on which a row names a variable, with the rows `above` that header and under it."""

    title: str
    visible: bool
    above: list[Line]
    header: Line
    rows: list[Line]
    markup: Markup
    names: Names

    @cached_property
    def columns(self) -> dict[str, int]:
        matches = ((index, self.names.match(cell)) for index, cell in enumerate(self.header[1]))
        return {match.names[0]: index for index, match in matches if match}

    @cached_property
    def results(self) -> set[frozenset[tuple[str, Value]]]:
        """The named cells of each row that has an output or a status."""
        outputs = {*Names.outputs(self.names.spec), "status"}
        named = (
            {name: cells[index] for name, index in self.columns.items() if index < len(cells) and cells[index] != ""}
            for _, cells in self.rows
        )
        return {frozenset(row.items()) for row in named if outputs & row.keys()}

    @property
    def lists_designs(self) -> bool:
        return bool(self.rows) and not self.names.lacking(self.columns)

    def remarks(self) -> list[str]:
        """On what is read though the user may not see it."""
        markup, remarks = self.markup, [] if self.visible else ["this sheet is hidden, and is read all the same."]
        if rows := [number for number, _ in self.rows if number in markup.hidden_rows]:
            remarks.append(f"read {counted(len(rows), 'hidden row')} too (row {listed(rows, 6)}).")
        if hidden := [name for name, at in self.columns.items() if any(at + 1 in own for own in markup.hidden_columns)]:
            remarks.append(f"read {counted(len(hidden), 'hidden column')} too ({listed(hidden, 6)}).")
        if markup.stale and not markup.uncomputed:
            remarks.append("the file marks its formulas' values as out of date. If they are, open it and save it.")
        return remarks


def _table_on(sheet: Any, archive: zipfile.ZipFile, names: Names) -> _Table | None:
    from ccea_design.importing.worksheet import markup_of, rows_of, unmerged  # needs openpyxl

    choices = {word.casefold() for word in names.choices}

    def is_value(cell: Value) -> bool:
        return is_number(cell) or str(cell).casefold() in choices or isinstance(cell, Unreadable)

    markup = markup_of(archive, sheet.title)
    lines = rows_of(sheet, markup)
    top = list(islice(lines, HEAD_ROWS))
    head = unmerged(top, markup.merged, 0, is_value)
    scores = [names.score(cells) for _, cells in head]
    if not scores or not max(scores)[0]:
        return None
    start = scores.index(max(scores))
    rows = unmerged([*top, *lines], markup.merged, head[start][0], is_value)
    return _Table(
        sheet.title, sheet.sheet_state == "visible", rows[:start], rows[start], rows[start + 1 :], markup, names
    )


def _chosen(tables: list[_Table], name: str, names: Names) -> _Table:
    """A visible sheet before a hidden one, and one with results before one without. Warns of those not read."""
    if len(tables) == 1:
        return tables[0]

    def rank(table: _Table) -> tuple[object, ...]:
        seen = table.visible and (table.lists_designs or bool(table.results))
        needed = (bool(table.results), table.lists_designs)
        return seen, needed if names.numbered else needed[::-1], table.visible, names.score(table.header[1])

    best = max(tables, key=rank)
    rivals = [table for table in tables if table.lists_designs and rank(table)[:2] == rank(best)[:2] and table.results]
    best = next((table for table in [best, *rivals] if all(r.results <= table.results for r in rivals)), best)
    if names.numbered and not all(rival.results <= best.results for rival in rivals):
        raise InputError(
            f"{name}: the sheets {listed(shown(rival.title) for rival in rivals)} each hold results, and not the same. "
            "Put them on one sheet, or hide all but the one to tell."
        )
    unread = [table for table in tables if table is not best and (table.lists_designs or table.results)]
    if others := [shown(table.title) + ("" if table.visible else " (hidden)") for table in unread]:
        log.warning(f"{name}: only the sheet {shown(best.title)} is read, and not {listed(others)}.")
    return best
