"""The cells of each sheet of an xlsx file, as a spreadsheet program shows them."""

from __future__ import annotations

import datetime
import posixpath
import re
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple
from xml.etree import ElementTree

from openpyxl.utils import coordinate_to_tuple, get_column_letter, range_boundaries

from ccea_design.importing.formats import as_shown
from ccea_design.importing.sheet import Line, Unreadable
from ccea_design.problem import Value

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_TRUE = ("1", "true")
# Most sheets have no formula, and nothing merged or hidden. Their XML need not be parsed a second time.
_WORTH_PARSING = re.compile(rb"""[<:]f[ />]|mergeCell|hidden=["'][1t]""")
_NEVER_COMPUTED = (
    "holds a formula that was never computed. Open the workbook in a spreadsheet program and save it; "
    "in LibreOffice, press Ctrl+Shift+F9 first."
)


class Merged(NamedTuple):
    """A block of merged cells. Rows and columns count from 1."""

    left: int
    top: int
    right: int
    bottom: int


@dataclass
class Markup:
    """What openpyxl does not tell of a sheet that it streams. `uncomputed` has columns, by row.

    `stale`: the sheet has formulas with values, but the file asks for them to be computed anew.
    """

    merged: list[Merged] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    uncomputed: dict[int, list[int]] = field(default_factory=dict)
    stale: bool = False


def markup_of(archive: zipfile.ZipFile, title: str) -> Markup:
    book_path = next(path for kind, path in _relations(archive, "").values() if kind.endswith("/officeDocument"))
    book = ElementTree.fromstring(archive.read(book_path))
    recomputes = any(element.get("fullCalcOnLoad") in _TRUE for element in book.iterfind("{*}calcPr"))
    entry = next(sheet for sheet in book.iterfind("{*}sheets/{*}sheet") if sheet.get("name") == title)
    _, path = _relations(archive, book_path)[next(value for key, value in entry.items() if key.endswith("}id"))]
    markup, row = Markup(), 0
    if not _WORTH_PARSING.search(archive.read(path)):
        return markup
    with archive.open(path) as file:
        for _, element in ElementTree.iterparse(file):
            tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in _TRUE
            if tag == "mergeCell":
                left, top, right, bottom = range_boundaries(element.attrib["ref"])
                markup.merged.append(Merged(left or 1, top or 1, right or _SHEET_COLUMNS, bottom or _SHEET_ROWS))
            elif tag == "col" and hidden:
                markup.hidden_columns.append(range(int(element.attrib["min"]), int(element.attrib["max"]) + 1))
            elif tag == "row":
                row = int(float(element.get("r", row + 1)))
                if hidden:
                    markup.hidden_rows.add(row)
                _note_formulas(markup, element, row, recomputes)
                element.clear()
    return markup


def _relations(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that this one refers to, by its id."""
    folder, name = posixpath.split(part)
    root = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        own.attrib["Id"]: (
            own.attrib["Type"],
            posixpath.normpath(posixpath.join(folder, own.attrib["Target"])).lstrip("/"),
        )
        for own in root
    }


def _note_formulas(markup: Markup, cells: ElementTree.Element, row: int, recomputes: bool) -> None:
    """A library that writes a formula leaves its value out; or it writes 0, and marks the file to be computed."""
    column, space = 0, cells.tag.removesuffix("row")
    for cell in cells:
        column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
        if (formula := cell.find(f"{space}f")) is None or cell.get("t") == "inlineStr":
            continue
        value = cell.findtext(f"{space}v")
        is_empty_text = value == "" and cell.get("t") == "str" and not recomputes
        if (value or is_empty_text) and not (recomputes and value in ("0", "0.0")):
            markup.stale |= recomputes
            continue
        markup.uncomputed.setdefault(row, []).append(column)
        if formula.get("t") == "array" and "ref" in formula.attrib:  # only its first cell has the formula
            left, top, right, bottom = (end or 1 for end in range_boundaries(formula.attrib["ref"]))
            for covered in range(top, min(bottom, _SHEET_ROWS) + 1):
                markup.uncomputed.setdefault(covered, []).extend(range(left, min(right, _SHEET_COLUMNS) + 1))


def rows_of(sheet: Any, markup: Markup) -> Iterator[Line]:
    """The rows that are not empty."""
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, row in enumerate(islice(sheet.iter_rows(), _SHEET_ROWS), 1):
        cells = [_value(cell) for cell in row]
        for column in markup.uncomputed.get(number, ()):
            _put(cells, column, Unreadable(f"the cell {get_column_letter(column)}{number} {_NEVER_COMPUTED}"))
        if any(cell != "" for cell in cells):
            yield number, cells


def _value(cell: Any) -> Value:
    if isinstance(value := cell.value, bool):
        return value
    if isinstance(value, int | float):
        return as_shown(float(value), cell.number_format)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()


def unmerged(rows: list[Line], blocks: list[Merged], header: int, is_value: Callable[[Value], bool]) -> list[Line]:
    """With a merged cell's value in each of its rows, except that the row `header` is not repeated below it.

    A value that spans columns may be meant for one or for all, so it is `Unreadable` in all but the first.
    """
    if not blocks:
        return rows
    numbers, shown = [number for number, _ in rows], [list(cells) for _, cells in rows]
    widest = max(map(len, shown), default=0)
    down: list[tuple[int, int, Value]] = []
    for left, top, right, bottom in blocks:
        for index in range(first := bisect_left(numbers, top), bisect_right(numbers, bottom)):
            value = rows[first][1][left - 1] if numbers[first] == top and left <= len(rows[first][1]) else ""
            for column in range(left + (numbers[index] == top), min(right, widest) + 1):
                _put(shown[index], column, "")  # LibreOffice keeps what the merging has covered
                if value != "" and not top <= header < numbers[index] and (column == left or is_value(value)):
                    place = f"{get_column_letter(left)}{top}:{get_column_letter(right)}{bottom}"
                    across = Unreadable(f"the cells {place} are merged across columns. Give each column its own value.")
                    down.append((index, column, value if column == left else across))
    filled = [any(cell != "" for cell in cells) for cells in shown]
    for index, column, value in down:
        _put(shown[index], column, value)
    return [(number, cells) for number, cells, own in zip(numbers, shown, filled) if own]


def _put(cells: list[Value], column: int, value: Value) -> None:
    cells += [""] * (column - len(cells))
    cells[column - 1] = value
