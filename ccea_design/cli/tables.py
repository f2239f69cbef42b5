"""Tables that fit the terminal by continuing their columns below, never by cutting a number."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from rich.cells import cell_len, chop_cells
from rich.console import Console

from ccea_design.cli import terminal
from ccea_design.problem import Value
from ccea_design.report.rounding import Limits, reads_true, rounded
from ccea_design.results import brief

_GUTTER = "  "
_LONGEST_TEXT = 32
# Values that go by decades are written with exponents once the largest is this many times the least.
_WIDE = 100


@dataclass(frozen=True)
class TableColumn:
    """`marks` has a sign to put before each value, or is empty. With `decades`, small values keep their digits.

    A number that the column's format would misstate, or carry across one of the `limits`, gets digits of its own.
    """

    name: str
    unit: str
    values: Sequence[Value | None]
    marks: Sequence[str] = ()
    decades: bool = False
    limits: Limits = ()

    @cached_property
    def cells(self) -> list[str]:
        floats = [value for value in self.values if isinstance(value, float) and math.isfinite(value)]
        spec = ".3e" if self.decades and floats and max(floats) > _WIDE * min(floats) else number_format(floats)
        cells = [
            self._number(value + 0.0, spec)
            if isinstance(value, float)
            else _short(" ".join(terminal.clean(brief(value)).split()))
            for value in self.values
        ]
        return [mark + cell for mark, cell in zip(self.marks, cells)] or cells

    def _number(self, value: float, spec: str) -> str:
        text = format(value, spec)
        return text if reads_true(text, value, self.limits) else rounded(value, self.limits)

    @cached_property
    def heading(self) -> list[str]:
        lines = chop_cells(terminal.clean(self.name), _LONGEST_TEXT) or [""]
        return [*lines, *chop_cells(terminal.clean(f"[{self.unit}]"), _LONGEST_TEXT)] if self.unit else lines

    @cached_property
    def width(self) -> int:
        return max(map(cell_len, [*self.heading, *self.cells]))


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."


def number_format(numbers: Sequence[float]) -> str:
    """One format for a column: four digits or so, and more where its numbers differ only further down."""
    largest = max(map(abs, numbers), default=0.0)
    if all(number.is_integer() for number in numbers) and largest < 1e11:
        return ".0f"
    top = math.floor(math.log10(largest))
    spread = max(numbers) / 2 - min(numbers) / 2
    last = top - 3
    if spread > 1e-9 * largest:
        last = min(last, math.floor(math.log10(2 * spread / len(numbers))) - (spread > 0.01 * largest))
    if not -4 <= top < 11 or (top >= 7 and top - last < 6):
        return f".{top - last}e"
    typical = sorted(map(abs, numbers))[len(numbers) // 4]
    if 1e-4 * largest < typical:  # the small numbers of a wide column keep three digits too
        last = min(last, math.floor(math.log10(typical)) - 2)
    needed = next((d for d in range(max(-last, 0)) if all(round(number, d) == number for number in numbers)), -last)
    return f".{max(needed, 0)}f"


def print_table(
    console: Console, key: TableColumn, columns: Sequence[TableColumn], blocks: int, essential: int
) -> list[str]:
    """Print at most `blocks` blocks of columns, each led by `key`. Returns the names of the columns left out.

    Only the first `essential` columns may open a new block; the others fill the room that is left.
    """
    groups: list[list[TableColumn]] = [[]]
    for position, column in enumerate(columns):
        if (
            groups[-1]
            and sum(other.width + len(_GUTTER) for other in [key, *groups[-1]]) + column.width > console.width
        ):
            blocks = blocks if position < essential else min(blocks, len(groups))
            groups.append([])
        groups[-1].append(column)
    for index, group in enumerate(groups[:blocks]):
        if index:
            terminal.say(console)
        _print_block(console, [key, *group])
    return [column.name for group in groups[blocks:] for column in group]


def _print_block(console: Console, columns: list[TableColumn]) -> None:
    def line(cells: Sequence[str]) -> str:
        return _GUTTER.join(
            " " * (column.width - cell_len(cell)) + cell for column, cell in zip(columns, cells)
        ).rstrip()

    for level in range(max(len(column.heading) for column in columns)):
        terminal.say(console, line([(column.heading[level:] or [""])[0] for column in columns]), "bold")
    terminal.say(
        console, line([("-" if console.options.ascii_only else "─") * column.width for column in columns]), "dim"
    )
    terminal.say(console, "\n".join(line(cells) for cells in zip(*(column.cells for column in columns))))
