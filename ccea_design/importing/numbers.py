"""Numbers as spreadsheets and simulators spell them, with either decimal mark."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

from ccea_design.importing.detection import without_sign
from ccea_design.problem import Value

MARKS = {".": "point", ",": "comma"}
YES_OR_NO = {"yes": True, "no": False, "on": True, "off": False}
PER_CENT = "%\uff05"

_NOTHING = re.compile(r"|-+|[\u2013\u2014?]|n/?a|n\.a\.|null|none|[-+]?(nan|inf|infinity)", re.IGNORECASE)
_ERROR = re.compile(r"#(?:n/[adv]|nv|[a-z][a-z/0]*[!?])|(?-i:#[A-Z][A-Z/0]*)", re.IGNORECASE)
_SIGNS = str.maketrans("\u2212\u2013\u2019", "--'")
_CURRENCY = "[$€£¥₹]"
_FORMULA = re.compile(r"'+(?:\s*[=+\-@]|[\t\r])")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    # Groups of thousands, or India's of hundreds. They never start with 0, and never go with an exponent.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])(?:\d{{2,3}}(?P=gap))*\d{{3}}(?:[{mark}]\d*)?"
    return re.compile(rf"[-+]?(?:{grouped}|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}


def unguarded(text: str) -> str:
    """Without the marks that keep a spreadsheet from taking text for a formula or a number."""
    if _FORMULA.match(text):
        return text[1:]
    return text[2:-1] if len(text) > 2 and text.startswith('="') and text.endswith('"') else text


def is_nothing(cell: Value) -> bool:
    """Whether a cell is empty, or says in one of the usual ways that there is no value."""
    return bool(_NOTHING.fullmatch(cell)) or is_error(cell) if isinstance(cell, str) else not math.isfinite(cell)


def is_error(cell: Value) -> bool:
    """Whether a cell holds a spreadsheet's error, such as #DIV/0!."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell))


def is_number(cell: Value) -> bool:
    """Whether a cell holds a number with either mark, be it a detection limit or in per cent."""
    return any(number(digits_of(cell), mark) is not None for mark in MARKS)


def digits_of(cell: Value) -> Value:
    """A cell without the sign of a detection limit, or of per cent."""
    return str(without_sign(cell)).rstrip(PER_CENT).rstrip() if isinstance(cell, str) else cell


def number(cell: Value, mark: str, unit: str = "") -> float | None:
    """The finite number in a cell, or None. The column's `unit`, or else a currency sign, may stand beside it."""
    if not isinstance(cell, str):
        return float(cell) if math.isfinite(cell) else None
    if not _PATTERNS[mark].fullmatch(cell) and not _PATTERNS[mark].fullmatch(cell := _bare(cell, unit)):
        return None
    value = float(cell.translate(_PLAIN[mark]))
    return value if math.isfinite(value) else None


def numbers_in(cells: Sequence[Value], mark: str, unit: str) -> list[Value | None]:
    """`number` for a whole column; several times as fast where programs wrote it."""
    with suppress(TypeError, ValueError):
        text = ";".join(cells)  # type: ignore[arg-type]
        if re.fullmatch(rf"[-+0-9eE;{mark}]*", text) and text.count(";") == len(cells) - 1:
            found: list[Value | None] = [float(cell) if cell else None for cell in text.replace(",", ".").split(";")]
            if math.inf not in found and -math.inf not in found:
                return found
    return [number(cell, mark, unit) for cell in cells]


def _bare(cell: str, unit: str) -> str:
    # NFKC turns special spaces and wide digits into plain ones. It would also turn 10² into 102.
    if any(unicodedata.category(letter) == "No" for letter in cell.replace(unit, "")):
        return cell
    text, unit = (unicodedata.normalize("NFKC", part).translate(_SIGNS) for part in (unguarded(cell), unit))
    text = text.removeprefix("'")
    if text[:1] + text[-1:] == "()":  # as accountants write a negative number
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    beside = re.escape(unit) if unit and not unit[0].isdigit() else _CURRENCY
    return re.sub(rf"^([-+]?)\s*(?:{beside})\s*|\s*(?:{beside})$", r"\1", text, count=1)


def mark_shown_by(cell: Value, unit: str) -> str | None:
    """The decimal mark that a cell must have; "?" if it is a number with either, but not the same number."""
    if not isinstance(cell, str) or not ("." in cell or "," in cell):
        return None
    point, comma = (number(digits_of(cell), mark, unit) for mark in MARKS)
    if point == comma:
        return None
    return "." if comma is None else "," if point is None else "?"
