"""Decides whether text or comments below some rows end a table, or only interrupt it.

The evidence is what the lines say, how they are laid out beside the table's own heading, and whether the first column
goes on or starts again. Where that does not settle it, UnreadableError shows the line.
"""

from __future__ import annotations

import re
from typing import TypeAlias

from ccea_design.simulators.command.matches import UnreadableError, quoted
from ccea_design.simulators.command.tables import cells, other_lines
from ccea_design.simulators.command.tables.table import LINES_BETWEEN, Order, RowsRead, Table

Lines: TypeAlias = list[re.Match[str]]


def goes_on_after_comments(read: RowsRead, comments: Lines, row: list[str]) -> bool:
    """Comments are skipped, unless the table's own title is such a comment and one of them is the next table's."""
    table = read.table
    if not (mark := cells.comment_mark(table.title)):
        return True
    titles = [line for line in comments if cells.comment_mark(line[0]) == mark and _is_new_text(line[0], table)]
    if not titles:
        return True
    order, set_off, headed = read.order(row), read.empty_line_follows(), table.heading is not None
    if any(other_lines.resemble(line[0], table.title) for line in titles):
        numbered = headed and any(other_lines.differ_only_in_numbers(line[0], table.title) for line in titles)
        if numbered or set_off or len(read.recent) == 1 or order is not Order.CONTINUES:
            return False
    elif order is Order.CONTINUES or (order is Order.UNKNOWN and not set_off):
        return True
    elif order is Order.RESTARTS and (headed or other_lines.may_be_header(titles[-1][0], table)):
        return False
    raise _interrupted(table, titles[0])


def goes_on_after_text(read: RowsRead, between: Lines, next_row: re.Match[str], row: list[str]) -> bool:
    """`between` has the text and comments above `next_row`, which fits the table and has the cells `row`."""
    table, order = read.table, read.order(row)
    if not goes_on_after_comments(read, between, row):
        return False
    texts = [line for line in between if not cells.comment_mark(line[0]) or _repeats_preamble(line[0], table)]
    if is_page_break(table, texts):
        if order is not Order.RESTARTS:
            return True
        if not any(other_lines.has_page_number(line[0]) for line in texts):
            return False
    elif _starts_another_table(read, texts, next_row, order):
        return False
    raise _interrupted(table, (texts or between)[0])


def is_page_break(table: Table, texts: Lines) -> bool:
    """Whether the lines only number a page, or repeat what stood above the table."""
    worded = [line[0] for line in texts if not cells.is_rule(line[0])]
    others = [line for line in worded if not other_lines.is_page_top(line, table)]
    first = 0 if len(others) < len(worded) else table.heading or 0  # a new page also repeats what is above the heading
    above = {" ".join(line.split()) for start, line in table.preamble if start >= first}
    return bool(worded) and all(" ".join(line.split()) in above for line in others)


def _starts_another_table(read: RowsRead, texts: Lines, next_row: re.Match[str], order: Order) -> bool:
    table, headed = read.table, read.table.heading is not None
    titles = [line for line in texts if not cells.is_rule(line[0]) and not _is_total(line[0], table)]
    if warned := bool(titles) and other_lines.is_warning(titles[0][0]):
        titles = titles[1:]
    if not titles:
        return False
    if headed and any(other_lines.differ_only_in_numbers(line[0], table.title) for line in titles):
        return True
    new = [line[0] for line in titles if _is_new_text(line[0], table)]
    similar = any(other_lines.resemble(line, known) for line in new for known in (table.title, table.header_line))
    has_header = any(other_lines.may_be_header(line[0], table) for line in titles)
    set_off, one_row = read.empty_line_follows() and not warned, len(read.recent) == 1
    in_style = [line for line in titles if headed and not warned and _style(line[0]) == _style(table.title)]
    had_header = table.header_line != table.title and other_lines.may_be_header(table.header_line, table)
    like_heading = len(titles) > had_header and any(_as_far_above(table, line, next_row) for line in in_style)
    if order is Order.CONTINUES:
        titled = like_heading or (set_off and has_header and len(titles) > 1)
        numbered_alike = any(map(str.isdigit, table.title)) == any(map(str.isdigit, titles[0][0]))
        return (set_off and ((like_heading and numbered_alike) or similar)) or (one_row and titled)
    if len(texts) >= LINES_BETWEEN or (order is Order.RESTARTS and not one_row and (headed or has_header)):
        return True
    if not headed:
        return has_header and (set_off or similar or order is Order.RESTARTS)
    has_title = (has_header and len(titles) > 1) if had_header else not other_lines.is_sentence(titles[0][0])
    if order is Order.RESTARTS:
        return set_off or similar or bool(in_style)
    return like_heading or similar or (has_title and (set_off or (had_header and bool(in_style))))


def _is_total(line: str, table: Table) -> bool:
    return other_lines.is_summary(line) and cells.numeric_share(cells.split(line, table.separator)) >= 0.5


def _is_new_text(line: str, table: Table) -> bool:
    """Whether it has words, is no row that was commented out, and did not stand between the heading and the rows."""
    if not other_lines.words(line) or cells.is_row(cells.best_cells(cells.without_comment_mark(line))):
        return False
    return not _repeats_preamble(line, table)


def _repeats_preamble(line: str, table: Table) -> bool:
    return any(line.split() == other.split() for start, other in table.preamble if start >= (table.heading or 0))


def _as_far_above(table: Table, line: re.Match[str], next_row: re.Match[str]) -> bool:
    """Whether it is as many lines above its rows as the table's heading is."""
    return table.text.count("\n", line.start(), next_row.start()) == table.text.count("\n", table.heading, table.start)


def _style(line: str) -> tuple[object, ...]:
    """How a title is indented, capitalised and ended."""
    text = line.strip()
    return line[:1].isspace(), text[:1].isalnum(), text[:1].isupper(), text.isupper(), text.endswith((":", ".", "!"))


def _interrupted(table: Table, line: re.Match[str]) -> UnreadableError:
    advice = "If it ends there, say with after which table is meant; if not, read it with a pattern"
    if table.heading is not None:
        advice = "If the rows below belong to it, let after match that line too; if not, read it with a pattern"
    return UnreadableError(f"the table is interrupted by {quoted(table.text, line.start())}. {advice}")
