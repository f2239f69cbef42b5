"""One line of a result table: where its cells are, and whether it is a row of numbers, a header or neither."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator

# Separators beside the delimiters: runs of spaces; those, commas and semicolons; and each of these two with brackets.
SPACES, MIXED, BRACKETS, LISTS = " ", "mixed", "brackets", "lists"
DELIMITERS = (";", ",", "|", "\t")
LONGEST_LINE = 1_000_000

# A number, or what a program prints in a number's place. Such a cell belongs to the table even where it cannot be read.
_NUMERIC = re.compile(
    r"""[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[edq][-+−]?\d+)?
      | [-+−]?(?:nan(?:\(\w*\))?|inf(?:inity)?|1\.\#\w+)
      | \*{3,24}                                          # Fortran's overflow
      | (?=[^.]*\.)(?=.+[-+*])[-+]?[\d.][-+*\d.ed]*       # numbers that have run into each other
      | [-+]?[1-9]\d{0,2}(?:,\d{3})+\.\d*                 # with thousands marks
      | [-+]?[1-9]\d{0,2}(?:\.\d{3})+,\d+
      | [-+]?(?:\d+\*{3,}|\*{3,}\d)[*\d]*
      | (?!\d\d?\.\d\d?\.\d{4}$)[-+]?\d*\.\d{2,}(?:\.\d{2,})*\.\d+
    """,
    re.IGNORECASE | re.VERBOSE,
)
_ANY_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]{3,5}[!?])|[%!]|//)")  # but not a spreadsheet's #N/A or #DIV/0!
_HEADER_MARK = re.compile(r"^ *(?:[#%!]+|//|VARIABLES *=) *", re.IGNORECASE)
_LATE_COMMENT = re.compile(r"(?<=\d)\s+(?:!|//|#(?!\d|N/A|[A-Z/0]{3,5}[!?]))")
_NO_BRACKETS = str.maketrans("()[]{}", " " * 6)
_BRACKET = re.compile(r"[(\[{]")
_CALL = re.compile(r"[^\W\d][(\[{]")
_COLUMN_NUMBERS = re.compile(r"(?:[\s,;|]*[(\[]\d{1,3}[)\]])+[\s,;|]*")
_WITH_THOUSANDS = re.compile(r"(?<!\S)[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?(?!\S)")
_STARTS_LIKE_NUMBER = re.compile(r"[\s|(\[]*(?:[-+−]?\.?\d[-+.,\deEdD*]*(?:\s|$|[;|])|[-+−.]$)")
_TIME_STAMP = re.compile(r"\s*\d{1,4}[-/]\d\d?(?:[-/]\d{1,4})?(?:[ T]+\d\d?:[\d:.]+Z?)?\s*")
_BANNER = re.compile(r"\s*\*{3,}\s+[^\W\d]{2}")
_WORD = re.compile(r""""([^"]*)"|'([^']*)'(?!\S)|(\S+(?: (?:\[[^\]]{0,30}\]|\([^)]{0,30}\))(?!\S))?)""")
_UNIT_SUFFIX = re.compile(r" ?\[[^\]]*\]$| \([^)]*\)$")
_SYMBOL = r"[pnuµμmckMG]?(?:s|m|g|t|A|V|W|N|J|K|Pa|Hz|Ohm|Ω|F|H|Nm|bar|rad|deg|dB|°C?|rpm|min|h|in|ft|lbf?|[pk]si|%)"
_UNIT = re.compile(rf"[\[(].*[\])]|-?|(?:1/)?{_SYMBOL}(?:\^?-?[\d²³])?(?:[/*.·]{_SYMBOL}(?:\^?-?[\d²³])?){{0,4}}")
_RULE = re.compile(r"[-=_+|*#:~─\s,;]*")


def split(line: str, separator: str) -> list[str]:
    """Cells with the spaces around them. `SPACES` stands for any run of spaces and tabs."""
    if separator in (BRACKETS, LISTS):
        return split(line.translate(_NO_BRACKETS).strip(" \t,"), SPACES if separator == BRACKETS else MIXED)
    if separator == SPACES:
        return (_LATE_COMMENT.split(line, 1)[0] if "!" in line or "#" in line or "//" in line else line).split()
    if separator == MIXED:
        return _ANY_SEPARATOR.split(line.strip())
    if ("!" in line or "#" in line) and (late := _LATE_COMMENT.search(line)) and separator not in line[late.end() :]:
        line = line if '"' in line else line[: late.start()]
    if separator == "|":
        return line.strip().removeprefix("|").removesuffix("|").split("|")
    try:
        return (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line
            else line.split(separator)
        )
    except csv.Error:
        return line.split(separator)


def is_delimiter(separator: str) -> bool:
    """Whether each one starts a cell, so that a cell can be empty."""
    return separator in DELIMITERS


def is_numeric(cell: str) -> bool:
    return len(cell := cell.strip()) <= 400 and bool(_NUMERIC.fullmatch(cell))


def numeric_share(cells: list[str]) -> float:
    """Of the cells that are not empty."""
    filled = [cell for cell in cells if cell.strip()]
    return sum(map(is_numeric, filled)) / max(len(filled), 1)


def is_row(cells: list[str]) -> bool:
    """All numbers; or mostly numbers and a number first, as where a solver adds a label to each row."""
    share = numeric_share(cells)
    return share == 1 or (share > 0.5 and is_numeric(cells[0]) and "*" not in cells[0])


def splittings(line: str) -> list[tuple[str, list[str]]]:
    """Each separator that the line may have, with its cells; those that give the most numbers come first."""
    if len(line) > LONGEST_LINE:
        return []
    separators = [*(mark for mark in ";,|" if mark in line), SPACES, *(["\t"] if "\t" in line else [])]
    # Without a decimal point, a comma might be the decimal mark.
    if "." in line and ("," in line or ";" in line) and not _WITH_THOUSANDS.search(line):
        separators.append(MIXED)
    if _BRACKET.search(line) and not _CALL.search(line) and not _COLUMN_NUMBERS.fullmatch(line):
        separators += [BRACKETS, *([LISTS] if _is_list(line) else [])]
    return sorted(((mark, split(line, mark)) for mark in separators), key=lambda pair: -numeric_share(pair[1]))


def _is_list(line: str) -> bool:
    """Whether commas stand inside its brackets, as in `[1, 2]` and unlike `1,(2),3`."""
    return bool(re.search(r"[(\[{][^()\[\]{}]*,", line)) and ("." in line or ", " in line)


def best_cells(line: str) -> list[str]:
    """Its cells, by the separator that gives the most numbers."""
    return next((row for _, row in splittings(line)), [])


def shared_delimiter(header: str, line: str) -> str | None:
    """The delimiter that gives the line a cell for each name of the header, if there is one."""
    for mark in [mark for mark in DELIMITERS if mark in header and mark in line]:
        names, row = filled(split(header, mark)), split(line, mark)
        if len(filled(row)) <= len(names) <= len(row) and len(names) > 1:
            if mark != "\t":
                return mark if numeric_share(row) or not numeric_share(line.split()) else None
            # Tabs also pad columns, so they delimit only where every name is there and some cell is not.
            if (
                all(map(str.strip, names[1:]))
                and names[0].strip("#%!/ ")
                and not all(map(str.strip, row[: len(names)]))
            ):
                return mark
    return None


def same_brackets(header: str, line: str) -> bool:
    """Whether both group their cells by brackets in the same way, as `t (x y)` and `0 (1 2)` do."""
    outlines = ["".join(re.sub(r"[^\s()\[\]{}]+", "x", text).split()) for text in (header, line)]
    return outlines[0] == outlines[1]


def headers(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each way to read the line as the names of columns, with its separator."""
    if len(line) > LONGEST_LINE:
        return
    for text in dict.fromkeys([without_comment_mark(line), line]):
        ways = [(mark, split(text, mark)) for mark in DELIMITERS if mark in text]
        ways += [(SPACES, re.split(r"\s{2,}|\t", text.strip())), (SPACES, list(map("".join, _WORD.findall(text))))]
        ways += [(BRACKETS, split(text, BRACKETS))] if _BRACKET.search(text) else []
        for mark, names in ways:
            yield mark, filled([name.strip().strip("\"'") for name in names])


def filled(cells: list[str]) -> list[str]:
    """Without the empty cells at the end, which a closing separator leaves."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return cells[:count]


def places(name: str, names: list[str]) -> list[int]:
    """Where a header has the name; or else the name with a unit, as in `time [s]`. Letter case counts: CL is not Cl."""
    exact = [index for index, other in enumerate(names) if other == name]
    return exact or [index for index, other in enumerate(names) if _UNIT_SUFFIX.sub("", other[:200]) == name]


def is_rule(line: str) -> bool:
    """A line that is empty, or drawn with dashes and the like."""
    return bool(_RULE.fullmatch(line))


def is_units(line: str, with_ones: bool = False) -> bool:
    """`with_ones` also takes 1, the unit of a pure number."""
    with_ones = with_ones and any(map(str.isalpha, line))
    return any(
        names and all(len(name) < 40 and (_UNIT.fullmatch(name) or (with_ones and name == "1")) for name in names)
        for mark, names in headers(line)
        if mark != BRACKETS
    )


def is_trim(line: str) -> bool:
    """A rule or a row of units, which may stand between a header and its rows."""
    return is_rule(line) or is_units(line)


def is_blank(line: str) -> bool:
    return not line.strip(" \t,;\f\xa0")


def is_banner(line: str) -> bool:
    """Words after stars, which are no overflow there: `*** POST1 ***`."""
    return bool(_BANNER.match(line)) and not is_numeric(line.split()[1])


def is_time_stamp(cell: str) -> bool:
    return len(cell) < 40 and bool(_TIME_STAMP.fullmatch(cell))


def is_assignment(row: list[str]) -> bool:
    """Whether it names a value, as `steps = 12` and `steps: 12` do."""
    return any("=" in cell or cell.endswith(":") for cell in row)


def comment_mark(line: str) -> str:
    """What makes the line a comment; empty if it is none."""
    return found[1] if (found := _COMMENT.match(line)) else ""


def without_comment_mark(line: str) -> str:
    return _HEADER_MARK.sub("", line)


def starts_like_number(line: str) -> bool:
    return bool(_STARTS_LIKE_NUMBER.match(line))
