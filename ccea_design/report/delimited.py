"""Columns as CSV text, with every digit."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from itertools import groupby

import numpy as np
import orjson

from ccea_design.arrays import Column, Columns

_ROWS = 2000
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_SPECIAL = re.compile(r'[",;\r\n\t]')


def csv_chunks(columns: Columns, guarded: Collection[str]) -> Iterator[str]:
    """In `guarded` columns, text that a spreadsheet would run gets an apostrophe in front."""
    yield ",".join(_cell(name, name in guarded) for name in columns) + "\n"
    for start in range(0, len(next(iter(columns.values()))), _ROWS):
        parts = {name: column[start : start + _ROWS] for name, column in columns.items()}
        cells: list[list[str]] = []
        kinds = {name: _plain_kind(part) for name, part in parts.items()}
        for kind, names in groupby(parts, kinds.get):
            if kind:  # the digits of `repr`, for many columns at once and many times as fast
                block = np.column_stack([parts[name] for name in names])
                cells.append(orjson.dumps(block, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2].split("],["))
            else:
                cells += [_cells(parts[name].tolist(), name in guarded) for name in names]
        yield "\n".join(map(",".join, zip(*cells))) + "\n"


def _plain_kind(column: Column) -> str:
    """The element type of a column that JSON spells as CSV does; else nothing."""
    return column.dtype.kind if column.dtype.kind in "fib" and np.isfinite(column).all() else ""


def _cells(values: list[object], guard: bool) -> list[str]:
    if set(map(type, values)) != {str}:
        return [_cell(value, guard) for value in values]
    spelt = {value: _cell(value, guard) for value in set(values)}
    return list(map(spelt.__getitem__, values))


def _cell(value: object, guard: bool) -> str:
    if not isinstance(value, str):
        return "" if value is None else repr(value).lower()
    if not value or value.isalnum():
        return value
    if guard and _FORMULA.match(value):
        value = "'" + value
    return '"' + value.replace('"', '""') + '"' if _SPECIAL.search(value) else value
