"""Excel workbooks: the sheet whose header fits best, with the values that Excel last computed."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ccea_design import limits
from ccea_design.errors import InputError, listed, log, shown
from ccea_design.importing.headers import Names
from ccea_design.importing.sheet import HEAD_ROWS, Line, Sheet, check_length, no_header
from ccea_design.problem import Value

_CHUNK = 1 << 22
_SHEET_ROWS = 1_048_576


def read_workbook(data: bytes, name: str, names: Names) -> Sheet:
    try:
        from openpyxl import load_workbook
    except ImportError as error:
        raise InputError(f"{name}: a workbook needs openpyxl: pip install openpyxl. Or save it as CSV.") from error
    try:
        _check_size(data, name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            return _best_sheet(load_workbook(io.BytesIO(data), read_only=True, data_only=True), name, names)
    except InputError:
        raise
    except Exception as error:  # a damaged file raises whatever the zip and XML readers run into
        raise InputError(f"{name}: this is not a sound .xlsx workbook. Save it again, as .xlsx or CSV.") from error


def _check_size(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > limits.START_BYTES:
            raise InputError(f"{name}: unpacked, the file has {size:,} bytes, and the limit is {limits.START_BYTES:,}.")
        for part in archive.infolist():
            with archive.open(part) as file:
                check_length(name, sum(chunk.count(b"</row>") for chunk in iter(lambda: file.read(_CHUNK), b"")))


def _best_sheet(book: Any, name: str, names: Names) -> Sheet:
    found = []
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
        sheet.reset_dimensions()  # some programs state them wrongly
        if scores := [names.score(cells) for _, cells in islice(_rows(sheet), HEAD_ROWS)]:
            found.append((max(scores), scores.index(max(scores)), sheet))
    if not any(score[0] for score, _, _ in found):
        raise no_header(name, names)
    score, start, sheet = max(found, key=lambda entry: entry[0])
    if others := [shown(entry[2].title) for entry in found if entry[0][0] == score[0] and entry[2] is not sheet]:
        log.warning(f"{name}: only the sheet {shown(sheet.title)} is read, and not {listed(others)}.")
    header, *rows = islice(_rows(sheet), start, None)
    return Sheet(f"{name}, sheet {shown(sheet.title)}, row", header, rows)


def _rows(sheet: Any) -> Iterator[Line]:
    for number, row in enumerate(islice(sheet.iter_rows(values_only=True), _SHEET_ROWS), 1):
        cells = [_cell(value) for value in row]
        if any(cell != "" for cell in cells):
            yield number, cells


def _cell(value: object) -> Value:
    if isinstance(value, bool | float):
        return value
    return float(value) if isinstance(value, int) else "" if value is None else str(value).strip()
