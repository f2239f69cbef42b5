"""Text tables: CSV with any usual separator, and columns between spaces, as in a Dakota tabular file."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from ccea_design.config.text import decode
from ccea_design.errors import InputError
from ccea_design.importing.headers import Names
from ccea_design.importing.sheet import COMMENT_MARKS, HEAD_ROWS, Line, Sheet, check_length, no_header
from ccea_design.problem import Value

# The comma comes last, so that a single column of decimal commas is not split.
_SEPARATORS = "\t;|,"
_SPACES = " "
_DECLARED = re.compile(r'"?sep=([^\w"\n])"?[\t;, ]*\n', re.IGNORECASE)
_WORD = re.compile(r"""(?:"([^"]*)"|'([^']*)')(?!\S)|(\S+(?: \[[^\s\]]*\](?!\S))?)""")
_LONGEST_HEADER = 500_000


def read_delimited(data: bytes, name: str, names: Names) -> Sheet:
    check_length(name, data.count(b"\n") or data.count(b"\r"))
    text = decode(data, name, names.words)
    lines = text.split("\n")
    declared = _DECLARED.match(text)
    # The separator is the one that makes the best header, since guessing from the numbers fails on decimal commas.
    score, start, separator = _best_header(lines, declared[1] if declared else _SEPARATORS, names)
    if score[0] < max(len(names.spec.free), 1) and (spaced := _best_header(lines, _SPACES, names))[0] > score:
        score, start, separator = spaced
    if not score[0]:
        raise no_header(name, names)
    header, *rows = _records(lines, start, separator, name)
    if separator == _SPACES:
        header = (header[0], header[1][1:]) if header[1][0] in COMMENT_MARKS else header
        starts = {word for choice in names.choices for word in choice.split()[:1]}
        rows = [row for row in rows if row[1][0] in starts or not str(row[1][0]).startswith(COMMENT_MARKS)]
        spaced_choices = sorted((word.split() for word in names.words if " " in word), key=len, reverse=True)
        rows = [(number, _rejoined(cells, len(header[1]), spaced_choices)) for number, cells in rows]
        _check_aligned(name, header, rows)
    above: list[Line] = [
        (number, list(line.split(None if separator == _SPACES else separator)))
        for number, line in enumerate(lines[:start], 1)
        if line and not line.lstrip().startswith(COMMENT_MARKS)
    ]
    return Sheet(f"{name}, line", header, rows, separator, above)


def _best_header(lines: list[str], separators: str, names: Names) -> tuple[tuple[int, int], int, str]:
    best = (0, 0), 0, separators[0]
    for start in islice((index for index, line in enumerate(lines) if line.strip(" \t;,")), HEAD_ROWS):
        for separator in separators if len(lines[start]) < _LONGEST_HEADER else "":
            with suppress(InputError):
                _, cells = next(_records(lines[start : start + HEAD_ROWS], 0, separator, ""), (0, []))
                if (score := names.score(cells)) > best[0]:
                    best = score, start, separator
    return best


def _records(lines: list[str], start: int, separator: str, name: str) -> Iterator[Line]:
    """The rows from `start` on that are not empty."""
    cells: list[Value]
    if separator == _SPACES:
        for number, line in enumerate(lines[start:], start + 1):
            cells = ["".join(parts) for parts in _WORD.findall(line)]
            if cells:
                yield number, cells
        return
    # A quote that is never closed would swallow the rest of the file without a word. This line shows it.
    end = "\ufffe"
    reader = csv.reader((f"{line}\n" for line in [*lines[start:], end]), delimiter=separator, skipinitialspace=True)
    number = start + 1
    try:
        for record in reader:
            if reader.line_num > len(lines) - start:
                if record == [end]:
                    return
                raise csv.Error
            cells = [cell.strip() for cell in record]
            if any(cells):
                yield number, cells
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f'{name}, line {number}: a quote (") is never closed, or a cell is far too long.') from error


def _rejoined(cells: Sequence[Value], width: int, choices: list[list[str]]) -> list[Value]:
    """Dakota writes a choice such as `two words` with no quotes, so that it has fallen into several cells."""
    joined, at = list(cells), 0
    while len(joined) > width and at < len(joined):
        if words := next((words for words in choices if joined[at : at + len(words)] == words), None):
            joined[at : at + len(words)] = [" ".join(words)]
        at += 1
    return joined


def _check_aligned(name: str, header: Line, rows: list[Line]) -> None:
    for number, cells in rows:
        if len(cells) != len(header[1]):
            raise InputError(
                f"{name}, line {number}: there are {len(cells)} values under {len(header[1])} headers. "
                "Between spaces, no cell can be empty or hold a space: write nan for a missing value, or use commas."
            )
