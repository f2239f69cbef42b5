"""Values from what a program wrote. Each reader takes time in proportion to the length of its text."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterator
from typing import Any

from ccea_design import limits
from ccea_design.config.text import wide_encoding
from ccea_design.problem import Value
from ccea_design.simulators.base import printable

_LONGEST = 200
# Fortran writes D or Q for E, and drops the letter to make room for an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.\d*|\.\d+))([-+]\d{3})|([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([-+]?\d+))?", re.A)
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)")
_COLOURS = re.compile(r"\x1b\[[0-9;?]{0,40}[A-Za-z]")
_LINE = re.compile(r"^([^=:\n]*)([=:])(.*)", re.MULTILINE)
_NAME = re.compile(r"[^\W\d][\w.()/\[\]-]*")
_JSON_WORDS = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?|[^\s,:\[\]{}"]+', re.DOTALL)


class OutputError(Exception):
    """Why an evaluation has failed."""


def as_text(data: bytes) -> str:
    """Whatever the encoding, with plain newlines and no colour codes."""
    if encoding := wide_encoding(data):
        text = data.decode(encoding, "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.removeprefix(b"\xef\xbb\xbf").decode("cp1252", "replace")
    text = _COLOURS.sub("", text.lstrip("\ufeff").rstrip("\x1a"))
    return text.replace("\x00", "").replace("\r\n", "\n").replace("\r", "\n")


def number(word: str) -> float | int | None:
    if len(word) > 400:
        return None
    word = word.lower().replace("−", "-")
    if match := _NUMBER.fullmatch(word):
        mantissa, exponent = match[1] or match[3], match[2] or match[4]
        whole = not exponent and "." not in mantissa and len(mantissa) < 19
        return int(mantissa) if whole else float(f"{mantissa}e{exponent or 0}")
    return float(word) if _NOT_FINITE.fullmatch(word) else None


def value(text: str) -> Value:
    """A number, perhaps with a unit after it; true or false; or else the text.

    `1,5` and `1 500` stay text, and so fail an evaluation that needs them, where reading 1 would be silently wrong.
    """
    text = text.strip()
    first, *rest = text.split(None, 1) or [""]
    goes_on = rest and re.match(r"[-+−.,]?\d(?!/)|[eEdD][-+]?\d|[x*×]\s*10", rest[0])  # noqa: RUF001
    if not goes_on and (found := number(first.rstrip(",;"))) is not None:
        return found
    return {"true": True, "false": False}.get(text[:6].lower(), printable(text[:_LONGEST]))


def from_lines(text: str, wanted: Collection[str]) -> dict[str, Value]:
    """The last value of each `name = value` or `name: value` line.

    A log has much else of that shape. So unless its name is wanted, a line counts only if the name is one word, and
    the value is a number, a bool, or one word after `=`.
    """
    found: dict[str, Value] = {}
    for match in _LINE.finditer(text):
        name = match[1].strip()
        if name in wanted:
            found[name] = value(match[3])
        elif (name in found or len(found) < limits.OUTPUTS) and len(name) <= _LONGEST and _NAME.fullmatch(name):
            cell = value(match[3])
            if name in found or not isinstance(cell, str) or (match[2] == "=" and len(cell.split()) == 1):
                found[name] = cell
    return found


def from_pattern(text: str, pattern: re.Pattern[str]) -> Value | None:
    """The first group of the last match, or all of the match if the pattern has no group."""
    last = None
    for last in pattern.finditer(text):  # noqa: B007
        pass
    if last is None:
        return None
    return value(next((group for group in last.groups() if group is not None), last[0]))


def from_json(text: str, file: str, wanted: Collection[str]) -> dict[str, Value]:
    """The values of one object. Those of an inner object are named `outer.inner`."""
    found: dict[str, Value] = {}
    try:
        try:
            data = json.loads(text, parse_int=value)
        except json.JSONDecodeError:
            data = json.loads(_JSON_WORDS.sub(_json_word, text), parse_int=value)
        if not isinstance(data, dict):
            raise OutputError(f'{file} must hold one object, such as {{"mass": 1.5}}')
        for name, cell in _flattened(data, ""):
            if name in wanted and isinstance(cell, str):
                found[name] = value(cell)
            elif name in wanted or len(found) < limits.OUTPUTS:
                found[name] = cell
    except json.JSONDecodeError as error:
        raise OutputError(f"{file} is not valid JSON: {error.msg} in line {error.lineno}") from error
    except RecursionError as error:
        raise OutputError(f"{file} is nested too deeply") from error
    return found


def _json_word(match: re.Match[str]) -> str:
    """What a Fortran or C program's print statement writes for a number, as JSON."""
    found = number(word := match[0])
    return json.dumps(found) if found is not None else word if word.strip("*") else f'"{word}"'


def _flattened(data: dict[str, Any], above: str) -> Iterator[tuple[str, Value]]:
    for key, cell in data.items():
        name = above + printable(key[:_LONGEST])
        while isinstance(cell, list) and len(cell) == 1:
            cell = cell[0]
        if isinstance(cell, dict) and len(name) < _LONGEST:
            yield from _flattened(cell, f"{name}.")
        elif isinstance(cell, list | dict):
            yield name, printable(json.dumps(cell)[:_LONGEST])
        elif cell is not None:
            yield name, printable(cell) if isinstance(cell, str) else cell
