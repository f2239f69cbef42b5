"""How the numbers of a result table are printed, which tells a damaged row from other text."""

from __future__ import annotations

import re

from ccea_design.simulators.command.tables.cells import is_numeric

_FORMAT = re.compile(r"[-+−]?(?=[.,]?\d)\d*([.,]\d*)?(?:(?:[edq][-+]?|(?<=\d)[-+](?=\d{3}$))(\d+))?", re.IGNORECASE)


def number_format(cell: str) -> tuple[int, int] | None:
    """How many characters its decimals have, with the point, and how many digits its exponent. None if no number."""
    found = _FORMAT.fullmatch(cell.strip()[:400])
    return (len(found[1] or ""), len(found[2] or "")) if found else None


def printed_alike(cell: str, row: list[str]) -> bool:
    """Whether it has decimals or an exponent, in the format of one of the row's cells."""
    return (own := number_format(cell)) not in (None, (0, 0)) and own in map(number_format, row)


def has_run_together(cell: str) -> bool:
    """Whether it is several numbers with no space between, such as `2.0012000.00`, `1.0-2.0` or `4******`."""
    return is_numeric(cell) and number_format(cell) is None and cell.strip("*") != "" and not re.search("[nN#,]", cell)


def end_alike(line: str, other: str, count: int) -> bool:
    """Whether both are padded to fixed columns, and have their last `count` cells and one more in the same places."""
    tails = [[cell.span() for cell in re.finditer(r"\S+", text)][-count - 1 :] for text in (line, other)]
    if min(map(len, tails)) <= count or not ("  " in line or "  " in other):
        return False
    (own, *owns), (their, *theirs) = tails
    return own[1] == their[1] and all(a[0] == b[0] or a[1] == b[1] for a, b in zip(owns, theirs))
