"""Lines in and around a result table that are no clean rows: damaged rows, totals, warnings, page tops and titles."""

from __future__ import annotations

import re

from ccea_design.simulators.command.tables import cells
from ccea_design.simulators.command.tables.number_formats import printed_alike
from ccea_design.simulators.command.tables.table import Table

_WARNING = re.compile(r"\W*(?:warn(?:ing)?|error|n/?a\b|null|none|failed|caution|info\b|note\b)", re.IGNORECASE)
_NO_VALUE = re.compile(
    r"#?n/?a|n\.[ad]\.?|null|none|nil|fail(?:ed)?|err(?:or)?|diverged|undef(?:ined)?|missing|overflow|-{1,3}|\?+"
    r"|#[A-Z/0]+[!?]",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"\W*(?:(?:grand|sub)\W?)?(?:totals?|sum(?:me)?|mean|average|avg|median|m(?:ax|in)(?:imum)?|rms|std(?:ev)?|net"
    r"|overall|resultant)(?![a-z])",
    re.IGNORECASE,
)
_CLOSING = re.compile(r"\W*(?:end|done|ok|eof|stop|finished|complete|success|converged)", re.IGNORECASE)
_COUNT = re.compile(r"\s*\d+ +(?:data )?(?:rows?|lines?|records?|points?|values?|entries|warnings?|errors?)\b", re.I)
_PAGE = re.compile(r"\bpage ?(?:no\.?|:)? {0,12}\d+(?: ?(?:of|/) ?\d+)?", re.IGNORECASE)
_SENTENCE = re.compile(r"[:!.](?:\s|$)")
_LETTERS = re.compile(r"[^\W\d_]+")
_DIGITS = re.compile(r"\d+")
_NUMBER = re.compile(r"[-+]?\d[\d.]*(?:[eEdD][-+]?\d+)?")


def is_warning(line: str) -> bool:
    return bool(_WARNING.match(line))


def is_sentence(line: str) -> bool:
    return line.rstrip().endswith((".", "!"))


def is_summary(line: str) -> bool:
    """Whether it starts with a word such as "total"."""
    return bool(_SUMMARY.match(line))


def stands_for_no_value(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell.strip()))


def has_page_number(line: str) -> bool:
    return bool(_PAGE.search(line))


def is_page_number(line: str) -> bool:
    """Whether it says nothing else."""
    return bool(_PAGE.fullmatch(line.strip(" \t\f-")))


def is_page_top(line: str, table: Table) -> bool:
    """Whether it has a page number, and no word that was not above the table already."""
    if not has_page_number(line):
        return False
    return {*words(_PAGE.sub("", line))} <= {word for _, other in table.preamble for word in words(other)}


def words(line: str) -> list[str]:
    return _LETTERS.findall(line.lower())


def differ_only_in_numbers(line: str, title: str) -> bool:
    """As "Step 1" and "Step 2" do."""
    return _NUMBER.sub("0", line).split() == (parts := _NUMBER.sub("0", title).split()) and any(map(words, parts))


def same_kind_of_label(cell: str, other: str) -> bool:
    """Whether two labels differ only in their digits, as time stamps do."""
    masked = _DIGITS.sub("0", cell.strip())
    return "0" in masked and not cells.is_numeric(cell) and masked == _DIGITS.sub("0", other.strip())


def resemble(line: str, title: str) -> bool:
    """Whether two titles or headers have as many words, and at least half of them in the same places."""
    own, other = words(line), words(title)
    return len(own) == len(other) > 0 and 2 * sum(a == b for a, b in zip(own, other)) >= len(own)


def may_be_header(line: str, table: Table) -> bool:
    """Whether it has a name for each of the table's columns, and is no sentence."""
    widths = {len(table.header), len(cells.filled(table.first_row))}
    if cells.is_trim(line) or is_warning(line) or _SENTENCE.search(cells.without_comment_mark(line)):
        return False
    return any(names and len(names) in widths and not cells.numeric_share(names) for _, names in cells.headers(line))


def is_known_text(line: str, table: Table) -> bool:
    """Whether it is text in spite of its numbers: a page's top, a count of rows, or a title seen above the table."""
    if has_page_number(line) or _COUNT.match(line):
        return True
    if table.heading is not None and differ_only_in_numbers(line, table.title):
        return True
    return not table.labelled and any(differ_only_in_numbers(line, other) for _, other in table.preamble)


def may_be_row(line: str, row: list[str], table: Table, beside: list[str]) -> bool:
    """Whether a line that does not fit the table may still hold its data. `beside` is the nearest row."""
    if cells.is_row(cells.best_cells(line)):
        return True
    if not row or cells.is_rule(line) or is_summary(line) or cells.is_assignment(row):
        return False
    if table.labelled and (same_kind_of_label(row[0], beside[0]) or _touches_label(row[0], beside)):
        return True
    numbers = [cell for cell in row if cells.is_numeric(cell) and cell.strip(" *")]
    without_value = sum(map(stands_for_no_value, row))
    if len(row) == table.width and without_value and (numbers or without_value == len(row)):
        return True
    if not numbers:
        return len(row) == 1 and cells.starts_like_number(line)
    begins_alike = table.labelled or row[0] == numbers[0]
    if begins_alike and cells.numeric_share(row) >= 0.5:
        return True
    if cells.is_delimiter(table.separator) and len(row) > 1:
        return begins_alike or len(row) == table.width
    enough = len(numbers) >= sum(map(cells.is_numeric, beside)) - (not table.labelled)
    if not enough or (len(row) > table.width + 1 and not begins_alike):
        return False
    return len(numbers) > 1 or printed_alike(numbers[0], beside)


def is_prose(row: list[str], beside: list[str]) -> bool:
    """Whether words stand in most of the places where the row beside it has numbers, as in "Done in 3 s"."""
    places = [cell for cell, other in zip(row, beside) if cells.is_numeric(other)]
    return 2 * sum(
        cell.isalpha() and not cells.is_numeric(cell) and not stands_for_no_value(cell) for cell in places
    ) > len(places)


def is_bare_label(row: list[str], beside: list[str]) -> bool:
    """Whether it is one word, in the letter case of the label beside it: a row that has lost its values."""
    if len(row) != 1 or len(row[0].split()) != 1 or not words(row[0]) or _CLOSING.match(row[0]):
        return False
    own, other = row[0].strip(), beside[0].strip()
    return same_kind_of_label(own, other) or (own.islower(), own.isupper()) == (other.islower(), other.isupper())


def may_be_first_row(line: str, above: str, table: Table) -> bool:
    """As `may_be_row`, for the line above the rows, below the line `above`. It may be a title with numbers."""
    row = cells.split(line, table.separator)
    delimited = cells.is_delimiter(table.separator) and len(cells.split(above, table.separator)) == table.width > 1
    if delimited and any(printed_alike(number, table.first_row) for number in _NUMBER.findall(line)):
        return True
    if delimited and len(row) == table.width and "." in line and cells.numeric_share(row) >= 0.5:
        return True
    if not may_be_row(line, row, table, table.first_row) or cells.is_units(line) or has_page_number(line):
        return False
    if same_kind_of_label(row[0], table.first_row[0]):
        return True
    if sum(map(cells.is_numeric, row)) >= table.width and "." in line:
        return True
    return any(stands_for_no_value(cell) or printed_alike(cell, table.first_row) for cell in row)


def _touches_label(cell: str, beside: list[str]) -> bool:
    """Whether it is a label and a number with no space between, as `tip-9.312` is."""
    return cell.endswith("***") or any(printed_alike(number, beside) for number in _NUMBER.findall(cell)[-1:])
