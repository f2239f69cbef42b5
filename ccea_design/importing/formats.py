"""What a spreadsheet's number format makes of a number: per cent, thousands, or a unit beside it."""

from __future__ import annotations

import operator
import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|General|[eE][-+]|.', re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)\]")
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "<>": operator.ne}
_DIGITS = ("0", "#", "?", "general")
# 1.2k is the stored 1200.
_MULTIPLES = {-3: ("k", "tsd", "thousand"), -6: ("m", "mio", "mn", "million"), -9: ("b", "bn", "g", "mrd", "billion")}


class Formatted(float):
    """A number as its cell shows it, but not rounded. `unit` stands behind it, and `stored` is what the cell holds."""

    unit: str
    stored: float


class _Section(NamedTuple):
    """A part of a format, between semicolons. It shows the number times 10 to the `power`, if `condition` holds."""

    condition: tuple[str, float] | None
    power: int
    unit: str


def as_shown(value: float, number_format: str) -> float:
    """The value itself if the format only rounds it or groups its digits, and else a `Formatted`."""
    if not (sections := _sections(number_format)):
        return value
    _, power, unit = _section_for(value, sections)
    if not (power or unit) or unit.casefold().rstrip(".") in _MULTIPLES.get(power, ()):
        return value
    shown = Formatted(Decimal(repr(value)).scaleb(power))  # 0.712 * 100 is 71.19999999999999
    shown.unit, shown.stored = unit, value
    return shown


def _section_for(value: float, sections: tuple[_Section, ...]) -> _Section:
    """With no conditions, the sections are for positive numbers, negative ones and zero."""
    if any(section.condition for section in sections):
        fitting = (own for own in sections if not own.condition or _TESTS[own.condition[0]](value, own.condition[1]))
        return next(fitting, sections[-1])
    index = 1 if value < 0 else 2 if value == 0 else 0
    return sections[index if index < len(sections) else 0]


@lru_cache(maxsize=256)
def _sections(number_format: str) -> tuple[_Section, ...]:
    """Empty for a format that changes no number's meaning."""
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    sections = tuple(map(_section, parts[:3]))
    return sections if any(section.power or section.unit for section in sections) else ()


def _section(tokens: list[str]) -> _Section:
    found = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
    condition = (found[1], float(found[2])) if found else None
    if not (digits := [index for index, token in enumerate(tokens) if token.lower() in _DIGITS]):
        return _Section(condition, 0, "")
    # A comma between digits groups them. Each one after the last digit, or before the point, divides by 1000.
    pattern = "".join(token for token in tokens[digits[0] :] if token in ("0", "#", "?", ",", "."))
    power = 2 * tokens.count("%") - 3 * len("".join(re.findall(r",+(?=\.|$)", pattern)))
    if "%" in tokens:
        return _Section(condition, power, "%")
    behind = (token for token in tokens[digits[-1] + 1 :] if token[0] not in "[_*,.")
    unit = "".join(token.strip('"').removeprefix("\\") for token in behind).strip().removesuffix(")").strip()
    return _Section(condition, power, unit if re.search(r"[^\W\d]|[%‰°]", unit) else "")
