"""Finds the tables in what a program wrote, by heading, by header or as the only one, and gives a column of them.

A line or cell that could be data is never dropped, shifted or cut short: it is read, or UnreadableError shows it.
`row_walk` goes down a table, `interruptions` decides where it ends, and `column_cells` takes a cell of each row.
"""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice

from ccea_design.errors import counted, hint, listed, shown
from ccea_design.simulators.command.matches import Match, UnreadableError, headings, line_at, quoted
from ccea_design.simulators.command.tables import cells, other_lines
from ccea_design.simulators.command.tables.column_cells import Column
from ccea_design.simulators.command.tables.number_formats import has_run_together
from ccea_design.simulators.command.tables.row_walk import Rows
from ccea_design.simulators.command.tables.table import LINE, LINES_BETWEEN, Table, checked, lines_above

_MAY_BE_ROW = re.compile(r'^[ \t\f|,;"(\[{\xa0]*(?:[-+−]?(?:[.,]?\d|nan|inf)|\*\*\*).*', re.MULTILINE | re.IGNORECASE)
_PROSE = re.compile(r"\b(?:for|of|the|with|and|from)\b", re.IGNORECASE)


def column(text: str, wanted: str | int, after: re.Pattern[str] | None) -> Iterator[Match]:
    """The cells of a column, given by its header or its number from 1 or -1. Raises UnreadableError."""
    reader = _Reader(text, after)
    if after:
        return reader.under_headings(wanted, after)
    return reader.by_header(wanted) if isinstance(wanted, str) else reader.by_number(wanted)


class _Reader:
    def __init__(self, text: str, after: re.Pattern[str] | None) -> None:
        self._text, self._column = text, Column(text)
        self._headings = (start for start, _ in headings(text, after)) if after else iter(())
        self._heading = -1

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
                done = yield from self._cells(replace(named, heading=start))
            elif table:
                done = yield from self._cells(self._numbered(replace(table, heading=start), wanted))
            else:
                raise UnreadableError(f"no table follows {quoted(self._text, start)}")

    def by_number(self, wanted: int) -> Iterator[Match]:
        if not (table := self._next_table(0)):
            raise UnreadableError("there is no table of numbers")
        done = yield from self._cells(self._numbered(table, wanted))
        while other := self._next_table(done):
            if other.width == table.width:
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

    def _cells(self, table: Table) -> Generator[Match, None, int]:
        """Returns where the table ends."""
        rows = Rows(table, self._next_heading)
        yield from self._column.cells(rows)
        return rows.end

    def _next_heading(self, position: int) -> int:
        """Where the first heading from here on starts, or the text ends. Positions must be asked for in order."""
        while self._heading < position:
            self._heading = next(self._headings, len(self._text))
        return self._heading

    def _next_table(self, position: int) -> Table | None:
        for line in _MAY_BE_ROW.finditer(self._text, position):
            splittings = cells.splittings(text := checked(self._text, line))
            separator, row = splittings[0]
            unclear = cells.numeric_share(row) < 1 or ("\t" in text and separator == cells.SPACES)
            if unclear and (delimited := self._delimited_like_header(line)):
                return delimited
            if cells.is_row(row):
                return Table(self._text, line.start(), separator, row)
            for mark, row in splittings:
                if cells.is_delimiter(mark) and cells.is_time_stamp(row[0]) and cells.numeric_share(row[1:]) > 0.5:
                    return Table(self._text, line.start(), mark, row)
        return None

    def _delimited_like_header(self, line: re.Match[str]) -> Table | None:
        """The table that starts here, if the line above has a name for each cell between the same delimiters."""
        marks = [mark for mark in cells.DELIMITERS if mark in line[0]]
        above = (other for _, other in lines_above(self._text, line.start()) if not cells.is_trim(other))
        header = cells.without_comment_mark(next(above, "")) if marks else ""
        for mark in marks:
            names, row = cells.filled(cells.split(header, mark)), cells.split(line[0], mark)
            named = len(names) > 1 and all(map(str.strip, names)) and not cells.numeric_share(names)
            if named and len(cells.filled(row)) <= len(names) <= len(row) and cells.numeric_share(row) > 0:
                same = row == cells.split(line[0], cells.SPACES)
                return Table(self._text, line.start(), cells.SPACES if same else mark, row)
        return None

    def _numbered(self, table: Table, wanted: int) -> Table:
        width = table.named_width if wanted < 0 else table.width
        if abs(wanted) > width:
            raise UnreadableError(
                f"there is no column {wanted}: the table has {table.named_width}, "
                f"from {quoted(self._text, table.start)}"
            )
        above = (found for found in lines_above(self._text, table.start) if not cells.comment_mark(found[1]))
        start, line = next(above, (0, ""))
        higher = next((text for _, text in lines_above(self._text, start) if not cells.is_trim(text)), "")
        below_heading = table.heading is None or start > table.heading
        if line and below_heading and other_lines.may_be_first_row(line, higher, table):
            raise table.ragged(start, len(cells.split(line, table.separator)))
        if wanted < 0 and _is_short_of_header(table):
            raise UnreadableError(f"the header has more columns than {quoted(self._text, table.start)}")
        passed = table.first_row[: wanted - 1] if wanted > 0 else table.first_row[wanted:][1:]
        touching = not cells.is_delimiter(table.separator) and any(map(has_run_together, passed))
        if touching and not other_lines.may_be_header(table.header_line, table):
            raise UnreadableError(f"numbers have run into each other in {quoted(self._text, table.start)}")
        return replace(table, columns=(wanted - 1 if wanted > 0 else wanted,))

    def _named_tables(self, name: str, start: int, stop: int, like: Table | None = None) -> Iterator[Table]:
        """The tables whose headers lie in this stretch and have the name. `like` is an earlier such table."""
        unfit: dict[tuple[str, ...], int] = {}  # headers under which the first line is no row, with that line's start
        while (found := self._text.find(name, start, stop)) >= 0:
            begin, start = line_at(self._text, found)
            header = self._text[begin:start]
            ways = [(mark, names) for mark, names in cells.headers(header) if cells.places(name, names)]
            if not ways or not (line := self._under_header(header, start)):
                continue
            table = self._fitting(name, header, ways, line)
            if table and not self._is_title(header, start, table):
                if table.header in unfit:
                    raise self._unfit(table, unfit[table.header])
                yield table
            elif self._rows_follow(line, header):
                if like and any(like.header == tuple(names) for _, names in ways):
                    raise self._unfit(like, line.start())
                unfit |= {tuple(names): line.start() for _, names in ways}

    def _fitting(self, name: str, header: str, ways: list[tuple[str, list[str]]], line: re.Match[str]) -> Table | None:
        """The table, if the line can be the first row under one way of reading the header."""
        splittings = cells.splittings(text := checked(self._text, line))
        if splittings[0][0] != cells.LISTS and (shared := cells.shared_delimiter(header, text)):
            splittings = [(shared, cells.split(text, shared))]
            ways = [(mark, names) for mark, names in ways if mark == shared]
        if not cells.same_brackets(cells.without_comment_mark(header), text):
            ways = [(mark, names) for mark, names in ways if mark != cells.BRACKETS]
        for separator, row in splittings:
            for mark, names in ways:
                if separator not in (mark, cells.LISTS) and mark in (";", ",", "|") and mark in text:
                    continue  # a delimiter that parts the names also parts the cells
                if (places := cells.places(name, names)) and _fits(names, places[0], separator, row):
                    return Table(self._text, line.start(), separator, row, tuple(places), tuple(names))
        return None

    def _under_header(self, header: str, position: int) -> re.Match[str] | None:
        """The first line that is no rule, comment, page number or row of units. None if the header comes again."""
        below = list(islice(LINE.finditer(self._text, position), 1))
        for _ in range(LINES_BETWEEN):
            if not below:
                break
            line, below = below[0], list(islice(LINE.finditer(self._text, below[0].end()), 1))
            if line[0].split() == header.split() and not cells.is_row(line[0].split()):
                break
            if cells.comment_mark(line[0]) or cells.is_blank(line[0]) or other_lines.is_page_number(line[0]):
                continue
            if cells.is_row(cells.best_cells(line[0])):
                return line
            above_numbers = bool(below) and cells.numeric_share(cells.best_cells(below[0][0])) == 1
            if not cells.is_rule(line[0]) and not cells.is_units(line[0], with_ones=above_numbers):
                return line
        return None

    def _is_title(self, header: str, end: int, table: Table) -> bool:
        """Whether a comment between this line and the rows is more likely to be their header."""
        between = [line[0] for line in LINE.finditer(self._text, end, table.start)]
        if cells.numeric_share(list(table.header)) >= 0.5 and any(map(cells.comment_mark, between)):
            return True
        rivals = [cells.comment_mark(line) for line in between if other_lines.may_be_header(line, table)]
        return any(mark and (mark == cells.comment_mark(header) or _PROSE.search(header)) for mark in rivals)

    def _rows_follow(self, first: re.Match[str], header: str) -> bool:
        """Whether a line that may be a row comes before this header is printed again."""
        for line in islice(LINE.finditer(self._text, first.start()), LINES_BETWEEN):
            if line[0].split() == header.split():
                break
            row = cells.best_cells(line[0])
            if cells.numeric_share(row) >= 0.5 and not other_lines.has_page_number(line[0]):
                return True
            if line.start() == first.start() and cells.starts_like_number(line[0]):
                return not other_lines.has_page_number(line[0])
            if line.start() > first.start() and not cells.numeric_share(row) and not other_lines.is_warning(first[0]):
                break
        return False

    def _unfit(self, table: Table, position: int) -> UnreadableError:
        return table.ragged(position, len(cells.split(table.line(position), table.separator)))

    def _several(self, other: Table) -> UnreadableError:
        return UnreadableError(
            f"another such table starts at {quoted(self._text, other.start)}. Say with after which one is meant"
        )

    def _no_header(self, name: str, position: int) -> UnreadableError:
        """Shows the header of the next table, or else a line that has the name."""
        if not (table := self._next_table(position)):
            if (found := self._text.find(name, position)) >= 0:
                return UnreadableError(f"there are no rows of numbers under {quoted(self._text, found)}")
            return UnreadableError(f"there is no column {shown(name)}, and no table of numbers")
        above = (line for start, line in lines_above(self._text, table.start) if start >= position)
        width, header = table.named_width, next((line for line in above if not cells.is_trim(line)), "")
        where = f"the table at line {self._text.count(chr(10), 0, table.start) + 1}"
        names = next((names for _, names in cells.headers(header) if len(names) == width), None)
        if names and not cells.places(name, names) and name not in header.split():
            return UnreadableError(
                f"there is no column {shown(name)}: {where} has {listed(names, 20)[:500]}.{hint(name, names)}"
            )
        found_there = f"the line above it is {shown(header.strip())}" if header else "it has no header"
        return UnreadableError(
            f"there is no column {shown(name)}: {where} has {counted(width, 'column')}, and {found_there}. "
            f"Its first row is {quoted(self._text, table.start)}. Give the column by its number"
        )


def _is_short_of_header(table: Table) -> bool:
    """Whether the first row has lost cells at the right. Between spaces, names may have several words."""
    unfinished = table.start + len(table.first_line) == len(table.text)
    if not (unfinished or cells.is_delimiter(table.separator)) or table.separator == cells.BRACKETS:
        return False
    names = cells.filled(cells.split(cells.without_comment_mark(table.header_line), table.separator))
    return sum(bool(name.strip()) for name in names) > table.width and not cells.numeric_share(names)


def _fits(names: list[str], place: int, separator: str, row: list[str]) -> bool:
    """Whether this is the first row under this header. Between spaces, prose could pass for a row with labels."""
    if not len(cells.filled(row)) <= len(names) <= len(row) or {"=", ":", "|"} & {*names, *row}:
        return False
    if cells.is_delimiter(separator) and (not row[place].strip() or cells.numeric_share(row) > 0):
        return True
    has_value = cells.is_numeric(row[place]) or cells.is_numeric(row[0])
    return cells.is_row(row) or (has_value and (separator == cells.MIXED or cells.numeric_share(row) >= 0.5))
