"""Values from what a program wrote. Each reader takes time in proportion to the length of its text."""

from __future__ import annotations

import json
import math
import re
from array import array
from collections import deque
from collections.abc import Collection, Iterator
from typing import Any

from ccea_design import limits
from ccea_design.config.text import wide_encoding
from ccea_design.problem import Value
from ccea_design.simulators.base import Output, printable

_LONGEST = 200
# Fortran writes D or Q for E, and drops the letter to make room for an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.\d*|\.\d+))([-+]\d{3})|([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([-+]?\d+))?", re.A)
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)")
_COLOURS = re.compile(r"\x1b\[[0-9;?]{0,40}[A-Za-z]")
_LINE = re.compile(r"^([^=:\n]*)([=:])(.*)", re.MULTILINE)
_NAME = re.compile(r"[^\W\d][\w.()/\[\]-]*")
_NEXT_PAIR = re.compile(r"[,;](?=[^\W\d]\w*(?:[=:]|$))")
# What may stand before a later pair of a line. One space after a word is not enough: `max CL = 1` is no CL.
_EARLIER_PAIR = re.compile(r"[=:](?:\s*[-+.\d]\S*\s+|.*(?:[,;|\t]\s*|\S\s\s+))$")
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
    return text.replace("\x00", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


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
    first = _NEXT_PAIR.split(first[:1000], 1)[0]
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
    for name in [name for name in wanted if name not in found]:
        for _, word in deque(of_name(text, name), maxlen=1):
            found[name] = value(word)
    return found


def of_name(text: str, name: str) -> Iterator[tuple[int, str]]:
    """Each value of a name, with its position: from the lines that start with it, or else from later pairs."""
    for later in (False, True):
        seen = False
        for match in re.finditer(rf"{re.escape(name)}[^\S\n]*[=:](?=(.{{0,500}}))", text):
            before = text[max(0, match.start() - _LONGEST) : match.start()].rpartition("\n")[2]
            if _EARLIER_PAIR.search(before) if later else not before.strip():
                seen = True
                yield match.start(), match[1]
        if seen:
            return


def from_json(text: str, file: str, wanted: Collection[str]) -> dict[str, Output]:
    """The values of one object. Those of an inner object are named `outer.inner`, and a list of numbers is an array."""
    found: dict[str, Output] = {}
    try:
        try:
            data = json.loads(text, parse_int=value)
        except json.JSONDecodeError:
            data = json.loads(_JSON_WORDS.sub(_json_word, text), parse_int=value)
        if not isinstance(data, dict):
            raise OutputError(f'{file} must hold one object, such as {{"mass": 1.5}}')
        for name, cell in _flattened(data, ""):
            if isinstance(cell, array) and len(cell) > limits.ARRAY_VALUES:
                if name in wanted:
                    raise OutputError(
                        f"{name} in {file} has {len(cell):,} values, and the limit for an array is "
                        f"{limits.ARRAY_VALUES:,}. Have the program write fewer"
                    )
            elif name in wanted and isinstance(cell, str):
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


def _flattened(data: dict[str, Any], above: str) -> Iterator[tuple[str, Output]]:
    for key, cell in data.items():
        name = above + printable(key[:_LONGEST])
        while isinstance(cell, list) and len(cell) == 1:
            cell = cell[0]
        if isinstance(cell, dict) and len(name) < _LONGEST:
            yield from _flattened(cell, f"{name}.")
        elif isinstance(cell, list) and {*map(type, cell)} <= {int, float, type(None)}:
            yield name, array("d", (math.nan if item is None else item for item in cell))  # JSON has no other NaN
        elif isinstance(cell, list | dict):
            yield name, printable(json.dumps(cell)[:_LONGEST])
        elif cell is not None:
            yield name, printable(cell) if isinstance(cell, str) else cell
