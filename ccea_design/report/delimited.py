"""Columns as CSV text, with every digit."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np
import orjson

from ccea_design.arrays import Column, Columns

_ROWS = 2000
# Apostrophes of the text's own get one more too, so that a reader can always take one away.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_NUMBER = re.compile(r"[-+](?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_SPECIAL = re.compile(r'[",;\r\n\t]')


def csv_chunks(columns: Columns) -> Iterator[str]:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front. A number such as -5 does not."""
    yield ",".join(map(_cell, columns)) + "\n"
    for start in range(0, len(next(iter(columns.values()))), _ROWS):
        parts = {name: column[start : start + _ROWS] for name, column in columns.items()}
        cells: list[list[str]] = []
        kinds = {name: _plain_kind(part) for name, part in parts.items()}
        for kind, names in groupby(parts, kinds.get):
            if kind:  # the digits of `repr`, for many columns at once and many times as fast
                block = np.column_stack([parts[name] for name in names])
                cells.append(orjson.dumps(block, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2].split("],["))
            else:
                cells += [_cells(parts[name].tolist()) for name in names]
        yield "\n".join(map(",".join, zip(*cells))) + "\n"


def _plain_kind(column: Column) -> str:
    """The element type of a column that JSON spells as CSV does; else nothing."""
    return column.dtype.kind if column.dtype.kind in "fib" and np.isfinite(column).all() else ""


def _cells(values: list[object]) -> list[str]:
    if set(map(type, values)) != {str}:
        return [_cell(value) for value in values]
    spelt = {value: _cell(value) for value in set(values)}
    return list(map(spelt.__getitem__, values))


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else repr(value).lower()
    if not value or value.isalnum():
        return value
    if _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        value = "'" + value
    return '"' + value.replace('"', '""') + '"' if _SPECIAL.search(value) else value
