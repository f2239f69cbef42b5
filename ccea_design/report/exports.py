"""Designs as a file for a spreadsheet or another program."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from ccea_design.arrays import Columns
from ccea_design.errors import InputError
from ccea_design.report import files
from ccea_design.report.delimited import csv_chunks
from ccea_design.report.summary import Summary
from ccea_design.report.workbook import write_workbook
from ccea_design.results import front_columns, history_columns, labelled, plain_data
from ccea_design.store.connection import FILE

_SUFFIXES = (".csv", ".json", ".xlsx")


def export(summary: Summary, path: Path, everything: bool) -> int:
    """The table, or every evaluation. Returns the number of rows."""
    result = summary.result
    check_suffix(path)
    folder = result.folder
    if folder and path.exists() and any(own.exists() and path.samefile(own) for own in _own_files(folder)):
        raise InputError(f"{path}: this is one of the run's own files. Export to another name.")
    designs, columns = (result.history, history_columns) if everything else (result.front, front_columns)
    if path.suffix.lower() == ".json":
        files.write_text(path, [files.json_text(plain_data(designs, arrays=False))])
    else:
        write_sheet(path, "evaluations" if everything else "designs", columns(result), result.units)
    return len(designs)


def write_sheet(path: Path, title: str, named: Columns, units: Mapping[str, str]) -> None:
    """A CSV or an xlsx file, as the suffix says, with units in the headers."""
    columns = {labelled(name, units): column for name, column in named.items()}
    if len(columns) < len(named):  # one name is another with its unit
        columns = named
    if path.suffix.lower() == ".csv":
        # Without a byte-order mark, Excel reads UTF-8 as its local code page.
        files.write_text(path, csv_chunks(columns), encoding="utf-8-sig")
    else:
        with files.replacing(path) as draft:
            write_workbook(draft, title, columns)


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the name must end in .csv, .json or .xlsx, which says what kind of file to write.")


def _own_files(folder: Path) -> list[Path]:
    return [folder / name for name in (FILE, *files.DERIVED)]
