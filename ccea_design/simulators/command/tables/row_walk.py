"""Walks down the rows of a result table, one at a time, to its end. A line that may be data is read or refused."""

from __future__ import annotations

import re
from collections.abc import Callable, Generator, Iterator

from ccea_design.simulators.command.tables import cells, interruptions, other_lines
from ccea_design.simulators.command.tables.number_formats import (
    end_alike,
    has_run_together,
    number_format,
    printed_alike,
)
from ccea_design.simulators.command.tables.table import LINE, LINES_BETWEEN, Order, RowsRead, Table, checked

_PLAIN = re.compile(r"[-+.,;|()0-9eEdD \t]*")


class Rows(RowsRead):
    """Iterates over each row's position and cells. `next_heading` gives where the next line that `after` matches is."""

    def __init__(self, table: Table, next_heading: Callable[[int], int]) -> None:
        super().__init__(table)
        self._next_heading = next_heading
        self._tabbed = table.separator == cells.SPACES and cells.split(table.first_line, "\t") == table.first_row
        self._from_right = table.columns[0] < 0 and not cells.is_delimiter(table.separator)
        self._other_width: tuple[int, int] | None = None
        self._misaligned = False
        self._line_step = 1  # how many lines the last row stood below the one before

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        position: int | None = self.table.start
        while position is not None:
            position = yield from self._run(position)

    def _run(self, position: int) -> Generator[tuple[int, list[str]], None, int | None]:
        """The rows up to the next text. Returns where the table goes on, if it does."""
        table, width, index = self.table, self.table.width, self.table.columns[0]
        comments: interruptions.Lines = []
        for line in LINE.finditer(table.text, position):
            if len(row := cells.split(text := checked(table.text, line), table.separator)) != width:
                row = self._cells(text)
            plain = len(row) == width and row[index].rstrip()[-1:].isdigit() and _PLAIN.fullmatch(text)
            if not plain and line.start() > position:
                if cells.is_blank(text):
                    continue
                if cells.comment_mark(text):
                    if self._is_heading(line) or self._is_own_header(text):
                        return None
                    comments += [line][: LINES_BETWEEN - len(comments)]
                    continue
                if not self._fits(text, row, self._adjoins(line, comments)):
                    return self._past_text(line, row, comments)
            if comments and not interruptions.goes_on_after_comments(self, comments, row):
                return None
            if self._from_right:
                self._check_alignment(line, row)
            self._line_step = 1 if comments or not self.recent else table.text.count("\n", self.end, line.start())
            comments, self.end = [], line.end()
            self.recent.append(row)
            yield line.start(), row
        return None

    def _cells(self, line: str) -> list[str]:
        """Tabs are taken one by one only where a row has an empty cell, or a label with a space."""
        row = cells.split(line, self.table.separator)
        if self._tabbed and len(row) != self.table.width and line.count("\t") + 1 == self.table.width > 1:
            by_tabs = cells.split(line, "\t")
            return by_tabs if self.table.labelled or len(by_tabs[0].split()) < 2 else row
        return row

    def _adjoins(self, line: re.Match[str], comments: interruptions.Lines) -> bool:
        """Whether no more empty lines stand above it than above the last row."""
        return (
            self.table.text.count("\n", comments[-1].end() if comments else self.end, line.start()) <= self._line_step
        )

    def _is_heading(self, line: re.Match[str]) -> bool:
        return self._next_heading(line.start()) == line.start()

    def _fits(self, line: str, row: list[str], adjoins: bool) -> bool:
        """Whether the line is a row of this table, even if the wanted cell turns out to be no number."""
        table = self.table
        if len(row) != table.width:
            is_row = cells.numeric_share(row) >= 0.5 if table.labelled else cells.is_row(row)
            ragged = self._from_right and len(row) > -table.columns[0] and (adjoins or self._other_width is not None)
            ragged = ragged and line.rstrip(" \t)]}").endswith(row[-1])  # a comment's words are no cells
            return ragged and is_row and end_alike(line, table.first_line, -table.columns[0])
        if cells.numeric_share(row) == 1:
            return True
        if not table.labelled:
            leads = adjoins and cells.is_numeric(row[0]) and not cells.is_banner(line)
            return (cells.is_row(row) or leads) and not other_lines.is_known_text(line, table)
        if cells.numeric_share(row) > 0:
            if not cells.is_delimiter(table.separator) and other_lines.is_prose(row, self.recent[-1]):
                return False
            named = not adjoins and cells.is_assignment(row) and not cells.is_assignment(table.first_row)
            return not named and not {"=", ":"} & {*row} and not other_lines.is_known_text(line, table)
        repeats = tuple(cell.strip() for cell in cells.filled(row)) == table.header or cells.is_trim(line)
        wanted = row[table.columns[0]]
        is_cell = not wanted.strip() or other_lines.stands_for_no_value(wanted) or cells.starts_like_number(wanted)
        belongs = adjoins or cells.is_delimiter(table.separator)
        return belongs and is_cell and not repeats and not other_lines.is_known_text(line, table)

    def _check_alignment(self, line: re.Match[str], row: list[str]) -> None:
        """Rows of several widths are counted from the right only if all of them end in the same places."""
        if len(row) != self.table.width:
            self._other_width = self._other_width or (line.start(), len(row))
        elif not self._misaligned and len(line[0].rstrip()) != len(self.table.first_line.rstrip()):
            self._misaligned = not end_alike(line[0], self.table.first_line, -self.table.columns[0])
        if self._misaligned and self._other_width:
            raise self.table.ragged(*self._other_width)

    def _past_text(self, first: re.Match[str], row: list[str], comments: interruptions.Lines) -> int | None:
        """Where the table goes on below `first`, a line that is no row of it. None if it ends."""
        table = self.table
        if self._is_heading(first) and not cells.is_row(row):
            return None
        if self._is_damaged_row(first, row, self._adjoins(first, comments) and not comments):
            raise table.ragged(first.start(), len(row))
        texts: interruptions.Lines = []
        comments = list(comments)
        stray: re.Match[str] | None = None  # a row of another width, with no title above it
        for line in LINE.finditer(table.text, first.start(), self._next_heading(first.end())):
            if self._is_own_header(text := checked(table.text, line)):
                return None
            if cells.is_blank(text):
                continue
            if cells.comment_mark(text):
                comments += [line][: LINES_BETWEEN - len(comments)]
                continue
            found = self._cells(text)
            if line.start() > first.start() and self._resumes(text, found):
                if stray:
                    raise table.ragged(stray.start(), len(self._cells(stray[0])))
                between = sorted([*texts, *comments], key=re.Match.start)
                return line.start() if interruptions.goes_on_after_text(self, between, line, found) else None
            if not cells.is_row(found) or cells.is_rule(text) or other_lines.is_known_text(text, table):
                if stray:
                    return None
                texts += [line][: 2 * LINES_BETWEEN - len(texts)]
            elif not texts:
                stray = stray or line
            elif interruptions.is_page_break(table, texts):
                raise table.ragged(line.start(), len(found))
            elif not other_lines.is_warning(texts[0][0]):
                return None
        return None

    def _is_own_header(self, line: str) -> bool:
        """With no heading to go by, the table ends at its header's next copy, and is found again from there."""
        header = self.table.header
        return bool(header) and self.table.heading is None and any(header == (*n,) for _, n in cells.headers(line))

    def _resumes(self, line: str, row: list[str]) -> bool:
        """Whether a line below some text looks like one more row."""
        table = self.table
        if len(row) != table.width:
            return self._fits(line, row, adjoins=False)
        if table.labelled:
            alike = list(map(cells.is_numeric, row)) == list(map(cells.is_numeric, self.recent[-1]))
            return alike and cells.numeric_share(row) > 0 and self._fits(line, row, adjoins=False)
        return not cells.is_rule(line) and self._fits(line, row, adjoins=False)

    def _is_damaged_row(self, line: re.Match[str], row: list[str], adjoins: bool) -> bool:
        table, text = self.table, line[0]
        if other_lines.is_known_text(text, table) or cells.is_banner(text):
            return False
        unfinished = line.end() == len(table.text)
        if unfinished and text.strip() in ("-", "+"):
            return True
        if self.order(row) is Order.CONTINUES and (adjoins or cells.numeric_share(row) >= 0.5):
            return True
        if not other_lines.may_be_row(text, row, table, self.recent[-1]):
            return (
                table.labelled
                and adjoins
                and not self._titles_rows(line)
                and other_lines.is_bare_label(row, self.recent[-1])
            )
        if table.labelled and (cells.is_delimiter(table.separator) or len(row) == 1):
            return True
        if not cells.is_row(cells.best_cells(text)):
            alike = any(printed_alike(cell, self.recent[-1]) for cell in row)
            return adjoins or alike or (len(row) == table.width and any(map(other_lines.stands_for_no_value, row)))
        if len(self.recent) == 1:  # it may be the one row so far that is damaged
            return True
        return adjoins or unfinished or any(map(has_run_together, row)) or self._is_cut_or_widened(text)

    def _titles_rows(self, line: re.Match[str]) -> bool:
        """Whether more lines follow it directly, so that it may be their title."""
        return line.end() < len(self.table.text) and not cells.is_rule(self.table.line(line.end() + 1))

    def _is_cut_or_widened(self, line: str) -> bool:
        """Whether a row of another width is printed like the table's rows, as far as both go."""
        pairs = list(zip(self._cells(line), self.recent[-1]))
        same = all(number_format(a) == number_format(b) for a, b in pairs)
        if self._from_right and end_alike(line, self.table.first_line, 1):
            return True
        return same and len(pairs) > 1 and self.order(self._cells(line)) is not Order.RESTARTS
