"""A table of cells, whatever kind of file it came from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from ccea_design import limits
from ccea_design.errors import InputError, listed
from ccea_design.importing.headers import Names
from ccea_design.problem import Value

# The header is looked for in this many rows that are not empty.
HEAD_ROWS = 50

Line: TypeAlias = tuple[int, list[Value]]


@dataclass(frozen=True)
class Sheet:
    """Rows come with their line numbers, and `place` starts a message about one.

    `mark` is the decimal mark that goes with the file's separator, if any does.
    """

    place: str
    header: Line
    rows: list[Line]
    mark: str | None = None


def check_length(name: str, lines: int) -> None:
    if lines > limits.START_ROWS + HEAD_ROWS:
        raise InputError(f"{name}: the file has {lines:,} rows, and the limit is {limits.START_ROWS:,}.")


def no_header(name: str, names: Names) -> InputError:
    variables = listed(names.spec.free or names.spec.variables)
    return InputError(f"{name}: no row near the top names the variables ({variables}). Add a row of headers.")
