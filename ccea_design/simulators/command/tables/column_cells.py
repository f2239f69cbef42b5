"""The wanted cell of each row of a result table, with the checks that need the cells above it."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Iterator, Sequence

from ccea_design.errors import listed
from ccea_design.simulators.command.matches import Match, UnreadableError, line_at, quoted
from ccea_design.simulators.command.tables import cells
from ccea_design.simulators.command.tables.number_formats import end_alike, number_format
from ccea_design.simulators.command.tables.row_walk import Rows
from ccea_design.simulators.command.tables.table import RECENT_ROWS, Table

_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_PADDED = re.compile(r"[.,]\d*0(?:$|[edq])|\d[EDQ]|\.\d{3,10}e")  # only a fixed format prints these
_TOTAL = re.compile(r"\W*(?:grand )?(?:totals?|sum)\b", re.IGNORECASE)
_TOTAL_ROUNDING = 0.01  # a total printed with three digits is this near to the sum of its rows


class Column:
    """One column, which may run through several tables."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._recent: deque[str] = deque(maxlen=RECENT_ROWS)
        self._earlier: Table | None = None
        self._has_gaps = False

    def cells(self, rows: Rows) -> Iterator[Match]:
        """Each row's position and cell, with a point for a decimal comma. An empty cell is the empty text."""
        table = rows.table
        self._check_against_earlier(table)
        index, *twins = table.columns
        commas, points = table.separator == ";" and _has_decimal_commas(table.first_row), False
        for start, row in rows:
            cell = row[index].strip()
            if twins and any(row[twin].strip() != cell for twin in twins):
                numbers = listed(place + 1 for place in table.columns)
                raise UnreadableError(
                    f"the columns {numbers} have the same header. Give one of these numbers as column"
                )
            if index < 0 and cells.is_delimiter(table.separator):
                cell = self._from_right(table, start, row)
            points = points or "." in cell
            if "," in cell and cells.is_numeric(cell):
                if not commas and table.separator != ";" and (not table.header or not _has_decimal_commas(row)):
                    raise self._unclear_comma(start)
                cell, commas = cell.replace(",", "."), True
            if commas and points:
                raise self._unclear_comma(start)
            if rows.end == len(self._text) and self._is_cut_off(table, cell, row):
                raise UnreadableError(f"the file seems to be cut off in {quoted(self._text, start)}")
            if cell:
                self._recent.append(cell)
            else:
                self._has_gaps = True
            yield start, cell

    def _from_right(self, table: Table, start: int, row: list[str]) -> str:
        """A separator that closes each row starts no column. The header says if it does, or else the first row."""
        width = table.named_width
        if len(cells.filled(row)) > width:
            raise UnreadableError(
                f"the last column is empty in {quoted(self._text, table.start)}, and not in "
                f"{quoted(self._text, start)}. Count the column from the left"
            )
        return row[width + table.columns[0]].strip()

    def _check_against_earlier(self, table: Table) -> None:
        """Raises if a later table of another width may have the column in another place."""
        earlier, self._earlier = self._earlier, table
        if not earlier or table.header or table.width == earlier.width:
            return
        index, unfinished = table.columns[0], table.start + len(table.first_line) == len(self._text)
        if index < 0:
            shifted = not end_alike(table.first_line, earlier.first_line, -index)
        else:
            formats = [list(map(number_format, each.first_row[: index + 1])) for each in (table, earlier)]
            same_title = table.title.split() == earlier.title.split()
            shifted = unfinished or (formats[0] != formats[1] and same_title)
        if shifted:
            raise earlier.ragged(table.start, table.width)

    def _is_cut_off(self, table: Table, cell: str, row: list[str]) -> bool:
        """For a last line with no line end: whether it stops in this cell, short of the column's fixed format."""
        if table.columns[0] not in (-1, len(row) - 1) or not self._recent or not self._text.endswith(row[-1][-1:]):
            return False
        if not cell:
            return not self._has_gaps
        formats = {number_format(other) for other in self._recent}
        usual, own = formats.pop(), number_format(cell)
        if formats or usual is None or own is None or own == usual or own[0] > usual[0] or own[1] > usual[1]:
            return False
        alike = [other for other in (*self._recent, *table.first_row, *row) if number_format(other) == usual]
        lost_its_decimals = own[0] < 2 < usual[0]
        return lost_its_decimals or "   " in table.first_line or any(map(_PADDED.search, alike))

    def _unclear_comma(self, position: int) -> UnreadableError:
        return UnreadableError(
            f"a comma may be a decimal mark or not in {quoted(self._text, position)}. Have the program write points"
        )


def ends_with_total(text: str, last_row: int, values: Sequence[float]) -> bool:
    """Whether the last row is labelled as a total, and its value is the sum of the others."""
    labelled = len(values) > 2 and _TOTAL.match(text, *line_at(text, last_row))
    return bool(labelled) and math.isclose(sum(values[:-1]), values[-1], rel_tol=_TOTAL_ROUNDING)


def _has_decimal_commas(row: list[str]) -> bool:
    """Whether a cell has a comma that can only be a decimal mark."""
    return any("," in cell and cells.is_numeric(cell) and not _THOUSANDS.fullmatch(cell.strip()) for cell in row)
