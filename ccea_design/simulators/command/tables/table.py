"""What is known of one result table: its separator and columns, the text above it, and its rows so far."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise

from ccea_design.errors import counted
from ccea_design.simulators.command.matches import UnreadableError, line_at, quoted
from ccea_design.simulators.command.outputs import number
from ccea_design.simulators.command.tables import cells

LINE = re.compile(r"[^\n]+")
LINES_BETWEEN = 20  # how far from its rows a table's header and titles are looked for
RECENT_ROWS = 8  # enough to see which way the first column runs, and in which format a column is printed
_LARGEST_STEP_RATIO = 10  # a sweep by decades takes steps ten times the one before


@dataclass(frozen=True)
class Table:
    """`start` is where its first row begins in `text`, and `heading` where the line that `after` matched does.

    `columns` are those wanted, from 0: several, if they share a name. A negative one counts from the right.
    """

    text: str
    start: int
    separator: str
    first_row: list[str]
    columns: tuple[int, ...] = ()
    header: tuple[str, ...] = ()
    heading: int | None = None

    @cached_property
    def width(self) -> int:
        return len(self.first_row)

    @cached_property
    def named_width(self) -> int:
        """The number of columns, without those at the right that have neither a first value nor a name."""
        width = len(cells.filled(self.first_row))
        if width == self.width:
            return width
        names = cells.filled(cells.split(cells.without_comment_mark(self.header_line), self.separator))
        return len(names) if width <= len(names) <= self.width else width

    @cached_property
    def labelled(self) -> bool:
        """Whether its rows begin with text."""
        return bool(self.first_row[0].strip()) and not cells.is_numeric(self.first_row[0])

    @cached_property
    def first_line(self) -> str:
        return self.line(self.start)

    @cached_property
    def title(self) -> str:
        """The heading, or else the header's line; empty if there is neither."""
        return self.header_line if self.heading is None else self.line(self.heading)

    @cached_property
    def header_line(self) -> str:
        """The nearest line above that is neither a rule nor a row of units."""
        return next((line for _, line in self.preamble if not cells.is_trim(line)), "")

    @cached_property
    def preamble(self) -> list[tuple[int, str]]:
        """The lines of text above the first row with their positions, the nearest first, back to an earlier table."""
        found = []
        for start, line in lines_above(self.text, self.start):
            row = cells.best_cells(line)
            if start != self.heading and cells.numeric_share(row) >= (0.5 if "." in line else 1):
                break
            found.append((start, line))
        return found

    def line(self, position: int) -> str:
        return self.text[slice(*line_at(self.text, position))]

    def ragged(self, position: int, count: int) -> UnreadableError:
        where = quoted(self.text, position)
        if count == self.width:
            return UnreadableError(
                f"{where} may be a row of the table or not. If it is not, let after match it; if it is, use a pattern"
            )
        return UnreadableError(f"the table has {counted(self.width, 'column')}, but there are {count} in {where}")


class Order(Enum):
    """How a line's first cell stands to the first column so far."""

    CONTINUES = auto()
    RESTARTS = auto()
    UNKNOWN = auto()


class RowsRead:
    """The last few rows of a table, and where the last one ends."""

    def __init__(self, table: Table) -> None:
        self.table, self.end = table, table.start - 1
        self.recent: deque[list[str]] = deque(maxlen=RECENT_ROWS)

    def order(self, row: list[str]) -> Order:
        keys = [other[0].strip() for other in self.recent]
        key = row[0].strip() if row else ""
        if key == self.table.first_row[0].strip() and (len(keys) == 1 or key != keys[-1]):
            return Order.RESTARTS
        values = [value for word in (*keys, key) if (value := number(word.replace(",", "."))) is not None]
        if cells.is_time_stamp(key) and cells.is_time_stamp(keys[-1]) and key > keys[-1]:
            return Order.CONTINUES
        if len(values) <= len(keys):
            return Order.UNKNOWN
        *steps, step = (b - a for a, b in pairwise(values))
        if not steps:
            return Order.CONTINUES if step > 0 and self.table.width > 1 else Order.UNKNOWN
        one_way = min(*steps, step) >= 0 or max(*steps, step) <= 0
        near = abs(step) <= _LARGEST_STEP_RATIO * 1.01 * (max(map(abs, steps)) or 1)
        return Order.CONTINUES if one_way and near else Order.UNKNOWN

    def empty_line_follows(self) -> bool:
        text, start = self.table.text, self.end + 1
        return cells.is_blank(text[start : line_at(text, start)[1]])


def lines_above(text: str, position: int) -> Iterator[tuple[int, str]]:
    """The lines before the one that starts here, the nearest first, each with its start. Empty ones are left out."""
    for _ in range(LINES_BETWEEN):
        if position <= 0:
            return
        position, end = line_at(text, position - 1)
        if not cells.is_blank(line := text[position : min(end, position + cells.LONGEST_LINE)]):
            yield position, line


def checked(text: str, line: re.Match[str]) -> str:
    """The line's text. Raises UnreadableError if it is too long."""
    if line.end() - line.start() > cells.LONGEST_LINE:
        raise UnreadableError(f"{quoted(text, line.start())} has over {cells.LONGEST_LINE:,} characters")
    return line[0]
