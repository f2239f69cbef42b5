"""Columns as an Excel workbook, in which text is never a formula."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

from ccea_design.arrays import Columns
from ccea_design.errors import InputError

# What one sheet, and one cell, can hold.
_ROWS, _COLUMNS, _CHARACTERS = 1_048_575, 16_384, 32_767
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_workbook(path: Path, title: str, columns: Columns) -> None:
    try:
        from openpyxl import Workbook
        from openpyxl.cell import WriteOnlyCell
        from openpyxl.styles import Font
        from openpyxl.utils import get_column_letter
    except ImportError as error:
        raise InputError("An .xlsx file needs openpyxl: pip install openpyxl. Or export to a .csv file.") from error

    def cell(value: Any, font: Font | None = None) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            value = repr(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_XML.sub("", value)[:_CHARACTERS])
        text.data_type = "s"  # openpyxl takes text that starts with = for a formula, and #N/A for an error
        if font:
            text.font = font
        return text

    if (count := len(next(iter(columns.values())))) > _ROWS or len(columns) > _COLUMNS:
        raise InputError(f"{count:,} rows of {len(columns):,} columns do not fit on a sheet. Export to a .csv file.")
    with path.open("wb") as file:
        book = Workbook(write_only=True)
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        for position, name in enumerate(columns, 1):
            sheet.column_dimensions[get_column_letter(position)].width = min(max(len(name) + 3, 12), 40)
        sheet.append([cell(name, Font(bold=True)) for name in columns])
        for row in zip(*(column.tolist() for column in columns.values())):
            sheet.append([cell(value) for value in row])
        book.save(file)
