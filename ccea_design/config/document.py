"""A design file as raw data, with the means to say where in it a mistake is."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import tomli

from ccea_design import limits
from ccea_design.config.text import decode, read_bytes
from ccea_design.errors import PASTED, InputError

Place: TypeAlias = tuple[str | int, ...]

_TOKENS = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}' r"|'''.*?'{3,5}" r'|"(?:\\.|[^"\\\n])*"' r"|'[^'\n]*'|#[^\n]*|[\[\]{}\n]", re.DOTALL
)
_SYNTAX_ADVICE = (
    (r"[“”‘’]", 'Use straight quotes (").'),  # noqa: RUF001
    (r"^```", "Remove the ``` lines that came with the copied text."),
    (r'"[^"]*\\', "In a path, write / for \\, or use single quotes."),
    (r"[=\[,]\s*-?\.\d|\d\.(?!\d)", "A number needs a digit on both sides of its point, as in 0.5 and 5.0."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no commas."),
    (r"\b(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[A-Za-z]", 'Text needs quotes, as in "minimize".'),
)


class Document:
    """Collects every mistake that its readers find, so that all are reported at once."""

    def __init__(self, data: Mapping[str, Any], name: str, folder: Path, text: str = "") -> None:
        self.data: dict[str, Any] = plain(data)
        self.name = name
        self.folder = folder
        self._text = text
        self._mistakes: list[tuple[int, str]] = []

    @classmethod
    def read(cls, path: Path) -> Document:
        text = decode(read_bytes(path, limits.FILE_BYTES), str(path))
        text = _as_meant(text)
        try:
            return cls(tomli.loads(text), str(path), path.absolute().parent, text)
        except tomli.TOMLDecodeError as error:
            line = text.split("\n")[error.lineno - 1].strip()[:200]
            advice = next((f" {advice}" for pattern, advice in _SYNTAX_ADVICE if re.search(pattern, line)), "")
            if "overwrite" in error.msg or "twice" in error.msg:
                advice = " A name may stand only once, and each region starts with [[regions]]."
            raise InputError(f"{path}, line {error.lineno}: not valid TOML: {error.msg}.{advice}\n  {line}") from error
        except (RecursionError, ValueError) as error:
            raise InputError(f"{path}: not valid TOML: a value is nested too deeply or is too long.") from error

    def where(self, place: Place) -> str:
        line = self._line(place)
        return ", ".join(filter(None, [self.name, f"line {line}" if line else "", self._dotted(place)]))

    def fault(self, place: Place, message: str) -> None:
        self._mistakes.append((self._line(place), f"{self.where(place)}: {message}"))

    @property
    def faults(self) -> int:
        return len(self._mistakes)

    def raise_faults(self) -> None:
        if self._mistakes:
            raise InputError(*dict.fromkeys(text for _, text in sorted(self._mistakes, key=lambda found: found[0])))

    def _dotted(self, place: Place) -> str:
        parts = [str(part + 1) if isinstance(part, int) else part for part in place]
        if len(place) > 1 and place[0] == "regions" and isinstance(place[1], int):
            region = self.data["regions"][place[1]]
            if isinstance(region, dict) and isinstance(region.get("name"), str) and region["name"]:
                parts[1] = region["name"]
        return ".".join(parts)

    def _line(self, place: Place) -> int:
        return next((self._lines[place[:size]] for size in range(len(place), 0, -1) if place[:size] in self._lines), 0)

    @cached_property
    def _lines(self) -> dict[Place, int]:
        """The line of each key. tomli keeps no positions, so each statement is parsed again by itself."""
        lines: dict[Place, int] = {}
        repeats: dict[Place, int] = {}
        table: Place = ()
        for line, statement in _statements(self._text):
            places = list(_places(tomli.loads(statement)))
            if statement.startswith("["):
                keys = tuple(part for part in places[-1] if isinstance(part, str))
                if statement.startswith("[["):
                    repeats[keys] = repeats.get(keys, -1) + 1
                table = ()
                for size, key in enumerate(keys, 1):
                    table += (key, repeats[keys[:size]]) if keys[:size] in repeats else (key,)
                places = [table[:size] for size in range(1, len(table) + 1)]
            else:
                places = [table + place for place in places]
            for place in places:
                lines.setdefault(place, line)
        return lines


def _as_meant(text: str) -> str:
    """With plain minus signs and spaces in place of pasted ones, except in quotes and comments."""
    if text.translate(PASTED) == text:
        return text
    pieces, position = [], 0
    for token in _TOKENS.finditer(text):
        pieces += [text[position : token.start()].translate(PASTED), token[0]]
        position = token.end()
    return "".join([*pieces, text[position:].translate(PASTED)])


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each header and assignment of valid TOML, with the line on which it starts."""
    start, depth, line = 0, 0, 1
    for token in _TOKENS.finditer(text + "\n"):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "\n" and depth == 0:
            statement = text[start : token.end()]
            if statement.strip()[:1] not in ("", "#"):
                yield line, statement.strip()
            start, line = token.end(), line + statement.count("\n")


def _places(value: object, above: Place = ()) -> Iterator[Place]:
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, child in children:
        yield (*above, key)
        if len(above) < 6:
            yield from _places(child, (*above, key))


def plain(value: Any) -> Any:
    """What TOML would have given, for data built in Python from tuples, paths and NumPy values."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
