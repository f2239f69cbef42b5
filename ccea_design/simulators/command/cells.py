"""One line of a result table: where its cells are, and whether it is a row of numbers, a header or neither."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator

SPACES, MIXED = " ", "mixed"
LONGEST_LINE = 1_000_000

# A number, or what a program prints in a number's place. Such a cell belongs to the table even where it cannot be read.
_NUMERIC = re.compile(
    r"""[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[edq][-+−]?\d+)?
      | [-+−]?(?:nan(?:\(\w*\))?|inf(?:inity)?|1\.\#\w+)
      | \*{3,24}                                          # Fortran's overflow
      | (?=[^.]*\.)(?=.+[-+*])[-+]?[\d.][-+*\d.ed]*       # numbers that have run into each other
    """,
    re.IGNORECASE | re.VERBOSE,
)
_ANY_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_COMMENT_MARK = re.compile(r"^ *(?:[#%!]+|//|VARIABLES *=) *", re.IGNORECASE)
_WORD = re.compile(r""""([^"]*)"|'([^']*)'(?!\S)|(\S+(?: (?:\[[^\]]{0,30}\]|\([^)]{0,30}\))(?!\S))?)""")
_UNIT_SUFFIX = re.compile(r" ?\[[^\]]*\]$| \([^)]*\)$")
_SYMBOL = r"[pnuµμmckMG]?(?:s|m|g|t|A|V|W|N|J|K|Pa|Hz|Ohm|Ω|F|H|Nm|bar|rad|deg|dB|°C?|rpm|min|h|in|ft|lbf?|[pk]si|%)"
_UNIT = re.compile(rf"[\[(].*[\])]|-?|(?:1/)?{_SYMBOL}(?:\^?-?[\d²³])?(?:[/*.·]{_SYMBOL}(?:\^?-?[\d²³])?){{0,4}}")
_RULE = re.compile(r"[-=_+|*#:~─\s,;]*")


def split(line: str, separator: str) -> list[str]:
    """Cells with the spaces around them. `SPACES` stands for any run of spaces and tabs."""
    if separator == SPACES:
        return line.split()
    if separator == MIXED:
        return _ANY_SEPARATOR.split(line.strip())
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
    if "." in line and ("," in line or ";" in line):  # without a decimal point, a comma might be the decimal mark
        separators.append(MIXED)
    return sorted(((mark, split(line, mark)) for mark in separators), key=lambda pair: -numeric_share(pair[1]))


def headers(line: str) -> Iterator[list[str]]:
    """Each way to read the line as the names of columns."""
    if len(line) > LONGEST_LINE:
        return
    for text in dict.fromkeys([_COMMENT_MARK.sub("", line), line]):
        ways = [split(text, mark) for mark in ";,|\t" if mark in text]
        ways += [re.split(r"\s{2,}|\t", text.strip()), ["".join(parts) for parts in _WORD.findall(text)]]
        for names in ways:
            yield filled([name.strip().strip("\"'") for name in names])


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


def is_units(line: str) -> bool:
    return any(names and all(len(name) < 40 and _UNIT.fullmatch(name) for name in names) for names in headers(line))
