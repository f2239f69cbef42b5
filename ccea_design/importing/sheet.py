"""A table of cells, whatever kind of file it came from."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias

from ccea_design import limits
from ccea_design.errors import InputError, listed
from ccea_design.importing.headers import Names
from ccea_design.problem import Value

# The header is looked for in this many rows that are not empty.
HEAD_ROWS = 50
COMMENT_MARKS = ("#", "%", "!", "//")
_MISTAKES = 20

Line: TypeAlias = tuple[int, list[Value]]


class Unreadable(str):
    """Stands for a workbook's cell that has no value to read. The text says why, and what to do."""


@dataclass(frozen=True)
class Sheet:
    """Rows come with their line numbers, and `place` starts a message about one.

    `separator` is empty for a workbook. `above` has the rows above the header.
    """

    place: str
    header: Line
    rows: list[Line]
    separator: str = ""
    above: list[Line] = field(default_factory=list)

    @property
    def mark(self) -> str | None:
        """The decimal mark that goes with the separator, if any does."""
        return "." if self.separator in (",", " ") else None


def check_length(name: str, lines: int) -> None:
    if lines > limits.START_ROWS + HEAD_ROWS:
        raise InputError(f"{name}: the file has {lines:,} rows, and the limit is {limits.START_ROWS:,}.")


def no_header(name: str, names: Names) -> InputError:
    variables = listed(names.spec.free or names.spec.variables)
    other = ' or "evaluation"' if names.numbered else ""
    return InputError(
        f"{name}: no row near the top names the variables ({variables}){other}. Add a row of headers with these names."
    )


def raise_mistakes(place: str, mistakes: list[tuple[int, str]]) -> None:
    if mistakes:
        first = [f"{place} {line}: {text}" for line, text in sorted(mistakes)[:_MISTAKES]]
        if len(mistakes) > _MISTAKES:
            first[-1] += f"\nThere are {len(mistakes) - _MISTAKES:,} more."
        raise InputError(*first)
