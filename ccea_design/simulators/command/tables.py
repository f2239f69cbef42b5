"""Columns of the tables in what a program wrote.

A table is a run of rows of numbers; empty lines between rows of one width do not end it. Wherever a table might have
been cut short, or another one might be meant, the reader refuses: it never guesses. Rows are read one at a time.
"""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator
from itertools import islice
from typing import NamedTuple

from ccea_design.errors import counted, hint, listed, shown
from ccea_design.simulators.command import cells
from ccea_design.simulators.command.matches import Match, UnreadableError, headings, line_at, quoted

_LINE = re.compile(r"[^\n]+")
_MAY_BE_ROW = re.compile(r'^[ \t|,;"\xa0]*(?:[-+−]?(?:[.,]?\d|nan|inf)|\*\*\*).*', re.MULTILINE | re.IGNORECASE)
_PLAIN = re.compile(r"[-+.,;|0-9eEdD \t]*")
_WARNING = re.compile(r"^\W*(?:warning|error|n/?a\b|null|none|failed)", re.IGNORECASE)
_SENTENCE = re.compile(r"[:!.](?:\s|$)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LINES_BETWEEN = 20  # how far a header, or the rest of an interrupted table, is looked for


class _Table(NamedTuple):
    """`start` is where its first row begins, and `columns` are those wanted, from 0: several, if they share a name."""

    start: int
    separator: str
    first_row: list[str]
    columns: tuple[int, ...] = ()
    header: tuple[str, ...] = ()


def column(text: str, wanted: str | int, after: re.Pattern[str] | None) -> Iterator[Match]:
    """The cells of a column, given by its header or its number from 1. Raises UnreadableError."""
    reader = _Reader(text, after)
    if after:
        return reader.under_headings(wanted, after)
    return reader.by_header(wanted) if isinstance(wanted, str) else reader.by_number(wanted)


class _Reader:
    def __init__(self, text: str, after: re.Pattern[str] | None) -> None:
        self._text, self._after = text, after

    def under_headings(self, wanted: str | int, after: re.Pattern[str]) -> Iterator[Match]:
        """A table counts once, however many matching lines stand above it."""
        done = 0
        for start, end in headings(self._text, after):
            if end < done:
                continue
            table = self._next_table(end)
            if isinstance(wanted, str):
                named = next(self._named_tables(wanted, start, table.start if table else len(self._text)), None)
                if not named:
                    raise self._no_header(wanted, start)
                done = yield from self._cells(named)
            elif table:
                done = yield from self._cells(self._numbered(table, wanted))
            else:
                raise UnreadableError(f"no table follows {quoted(self._text, start)}")

    def by_number(self, wanted: int) -> Iterator[Match]:
        if not (table := self._next_table(0)):
            raise UnreadableError("there is no table of numbers")
        done = yield from self._cells(self._numbered(table, wanted))
        while other := self._next_table(done):
            if len(other.first_row) == len(table.first_row):
                raise self._several(other)
            done = line_at(self._text, other.start)[1]

    def by_header(self, wanted: str) -> Iterator[Match]:
        """A header that is printed again, as on each page, carries its table on."""
        first, done = None, 0
        while table := next(self._named_tables(wanted, done, len(self._text), first), None):
            if (first := first or table).header != table.header:
                raise self._several(table)
            done = yield from self._cells(table)
        if not first:
            raise self._no_header(wanted, 0)

    def _next_table(self, position: int) -> _Table | None:
        for line in _MAY_BE_ROW.finditer(self._text, position):
            for separator, row in cells.splittings(self._checked(line))[:1]:
                if cells.is_row(row):
                    return _Table(line.start(), separator, row)
        return None

    def _numbered(self, table: _Table, wanted: int) -> _Table:
        if wanted > (width := len(cells.filled(table.first_row))):
            raise UnreadableError(
                f"there is no column {wanted}: the table has {width}, from {quoted(self._text, table.start)}"
            )
        return table._replace(columns=(wanted - 1,))

    def _named_tables(self, name: str, start: int, stop: int, like: _Table | None = None) -> Iterator[_Table]:
        """The tables whose headers lie in this stretch and have the name. `like` is an earlier such table."""
        while (found := self._text.find(name, start, stop)) >= 0:
            begin, start = line_at(self._text, found)
            ways = [names for names in cells.headers(self._text[begin:start]) if cells.places(name, names)]
            if not ways or not (line := self._under_header(start)):
                continue
            splittings = cells.splittings(self._checked(line))
            fitting = (
                _Table(line.start(), separator, row, tuple(cells.places(name, names)), tuple(names))
                for separator, row in splittings
                for names in ways
                if _fits(names, name, separator, row)
            )
            if table := next(fitting, None):
                yield table
            elif like and list(like.header) in ways and cells.is_numeric((splittings[0][1] or [""])[0]):
                raise self._ragged(line.start(), len(splittings[0][1]), like)

    def _under_header(self, position: int) -> re.Match[str] | None:
        """The first line that is neither a rule nor a row of units."""
        lines = islice(_LINE.finditer(self._text, position), _LINES_BETWEEN)
        return next((line for line in lines if not _is_trim(line[0]) or cells.is_row(line[0].split())), None)

    def _cells(self, table: _Table) -> Generator[Match, None, int]:
        """Returns where the table ends."""
        index, *twins = table.columns
        commas = table.separator == ";" and self._has_commas(table.first_row)
        points = False
        rows = self._rows(table)
        while True:
            try:
                start, row = next(rows)
            except StopIteration as end:
                return int(end.value)
            cell = row[index].strip()
            if twins and any(row[twin].strip() != cell for twin in twins):
                numbers = listed(place + 1 for place in table.columns)
                raise UnreadableError(
                    f"the columns {numbers} have the same header. Give one of these numbers as column"
                )
            points = points or "." in cell
            if "," in cell and cells.is_numeric(cell):
                if not commas and table.separator != ";" and (not table.header or not self._has_commas(row)):
                    raise self._unclear_comma(start)
                cell, commas = cell.replace(",", "."), True
            if commas and points:
                raise self._unclear_comma(start)
            yield start, cell

    def _rows(self, table: _Table) -> Generator[tuple[int, list[str]], None, int]:
        separator, width, index = table.separator, len(table.first_row), table.columns[0]
        labelled, end = not cells.is_numeric(table.first_row[0]), table.start - 1
        for match in _LINE.finditer(self._text, table.start):
            row = cells.split(line := self._checked(match), separator)
            if not (len(row) == width and row[index].rstrip()[-1:].isdigit() and _PLAIN.fullmatch(line)):
                if not line.strip(" \t,;\f\xa0"):
                    continue
                adjoins, leads = match.start() == end + 1, bool(row) and cells.is_numeric(row[0])
                if labelled:
                    is_row = len(row) == width and cells.numeric_share(row) > 0 and not {"=", ":"} & {*row}
                    leads = cells.numeric_share(row) >= 0.5
                else:
                    is_row = len(row) == width and (cells.is_row(row) or (leads and adjoins))
                if not is_row and match.start() > table.start:
                    if adjoins and leads and (labelled or cells.is_row(row)):
                        raise self._ragged(match.start(), len(row), table)
                    self._check_end(table, match)
                    break
            end = match.end()
            yield match.start(), row
        return end

    def _check_end(self, table: _Table, ending: re.Match[str]) -> None:
        """Raises if the line that ends the table seems only to interrupt it. With `after`, any plain text ends it."""
        width, row = len(table.first_row), cells.split(ending[0], table.separator)
        if self._after:
            damaged = cells.numeric_share(row) > 0.5 or (row and cells.is_numeric(row[0])) or _WARNING.search(ending[0])
            if not damaged or self._after.search(ending[0]) or cells.is_row(row):
                return
        for line in islice(_LINE.finditer(self._text, ending.start()), _LINES_BETWEEN):
            row = cells.split(self._checked(line), table.separator)
            if len(row) == width and cells.is_row(row):
                raise UnreadableError(
                    f"the table is interrupted by {quoted(self._text, ending.start())}. If it ends there, say with "
                    "after which table is meant; if not, read it with a pattern"
                )
            if line.start() > ending.start() and line[0].strip() and (self._after or cells.is_row(row)):
                return
            if not self._after and _is_header(line[0], table):
                return

    def _checked(self, line: re.Match[str]) -> str:
        if line.end() - line.start() > cells.LONGEST_LINE:
            raise UnreadableError(f"{quoted(self._text, line.start())} has over {cells.LONGEST_LINE:,} characters")
        return line[0]

    @staticmethod
    def _has_commas(row: list[str]) -> bool:
        """Whether a cell has a comma that can only be a decimal mark."""
        return any("," in cell and cells.is_numeric(cell) and not _THOUSANDS.fullmatch(cell.strip()) for cell in row)

    def _unclear_comma(self, position: int) -> UnreadableError:
        return UnreadableError(
            f"a comma may be a decimal mark or not in {quoted(self._text, position)}. Have the program write points"
        )

    def _ragged(self, position: int, count: int, table: _Table) -> UnreadableError:
        return UnreadableError(
            f"the table has {counted(len(table.first_row), 'column')}, but there are {count} in "
            f"{quoted(self._text, position)}"
        )

    def _several(self, other: _Table) -> UnreadableError:
        return UnreadableError(
            f"another such table starts at {quoted(self._text, other.start)}. Say with after which one is meant"
        )

    def _no_header(self, name: str, position: int) -> UnreadableError:
        """Shows the header of the next table, or else a line that has the name."""
        if not (table := self._next_table(position)):
            if (found := self._text.find(name, position)) >= 0:
                return UnreadableError(f"there are no rows of numbers under {quoted(self._text, found)}")
            return UnreadableError(f"there is no column {shown(name)}, and no table of numbers")
        above = self._text[max(position, table.start - 100_000) : table.start].split("\n")
        width, lines = len(cells.filled(table.first_row)), [line for line in above[-_LINES_BETWEEN:] if line.strip()]
        header = next((line for line in reversed(lines) if not _is_trim(line)), "")
        where = f"the table at line {self._text.count(chr(10), 0, table.start) + 1}"
        if names := next((names for names in cells.headers(header) if len(names) == width), None):
            return UnreadableError(
                f"there is no column {shown(name)}: {where} has {listed(names, 20)[:500]}.{hint(name, names)}"
            )
        found_there = f"the line above it is {shown(header.strip())}" if header else "it has no header"
        return UnreadableError(
            f"there is no column {shown(name)}: {where} has {counted(width, 'column')}, and {found_there}. "
            "Give the column by its number"
        )


def _is_trim(line: str) -> bool:
    return cells.is_rule(line) or cells.is_units(line)


def _fits(names: list[str], name: str, separator: str, row: list[str]) -> bool:
    """Whether this is the first row under this header. Between spaces, prose could pass for a row with labels."""
    if not len(cells.filled(row)) <= len(names) <= len(row) or {"=", ":"} & {*names, *row}:
        return False
    wanted = row[cells.places(name, names)[0]]
    enough = separator != cells.SPACES or cells.numeric_share(row) >= 0.5
    return cells.is_row(row) or (enough and (cells.is_numeric(wanted) or cells.is_numeric(row[0])))


def _is_header(line: str, table: _Table) -> bool:
    widths = {len(table.header), len(cells.filled(table.first_row))}
    return (
        not _is_trim(line)
        and not _WARNING.search(line)
        and any(
            tuple(names) == table.header
            or (len(names) in widths and not cells.numeric_share(names) and not _SENTENCE.search(line))
            for names in cells.headers(line)
        )
    )
