"""The places where an output stands in a text, and how `match` picks among them."""

from __future__ import annotations

import difflib
import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeAlias

from ccea_design import limits
from ccea_design.errors import listed, shown
from ccea_design.simulators.base import Output, printable
from ccea_design.simulators.command.outputs import number, value

# A position in the text, and the value as it is written there.
Match: TypeAlias = tuple[int, str]

_WORDY_LINE = re.compile(r"^.*[^\W\d_].*", re.MULTILINE)
_NUMBERS = re.compile(r"[-+]?\d[\d.]*(?:[eEdD][-+]?\d+)?")
_REST_OF_NUMBER = re.compile(r"(?:\.\d{1,30}(?!\.?\d))?(?:[eEdD][-+]?\d{1,3}(?!\w)|(?<=[eEdD])[-+]\d{1,3})?")
_SIGN_BEFORE = re.compile(r"(?<![^\s=:(,;])-")


class UnreadableError(Exception):
    """Why one output cannot be read, although its file can."""


def line_at(text: str, position: int) -> tuple[int, int]:
    """Where the line starts and ends."""
    end = text.find("\n", position)
    return text.rfind("\n", 0, position) + 1, len(text) if end < 0 else end


def quoted(text: str, position: int) -> str:
    """The line's number and words, for a message."""
    start, end = line_at(text, position)
    start = max(start, position - 200)
    words = " ".join(text[start : min(end, start + 1000)].split())
    cut = words if len(words) <= 120 else words[:117] + "..."
    return f'line {text.count(chr(10), 0, position) + 1}: "{printable(cut)}"'


def headings(text: str, after: re.Pattern[str]) -> Iterator[tuple[int, int]]:
    """Where each line that `after` matches starts and ends. Raises UnreadableError if there is none."""
    end = -1
    while end < len(text) and (match := after.search(text, end + 1)):
        last = match.start() + max(len(match[0].rstrip()) - 1, 0)  # `\s*` reaches into the lines around it
        start, end = line_at(text, last)
        yield start, end
    if end < 0:
        raise UnreadableError(f"no line matches after = {shown(after.pattern)}{_titles(text, after.pattern)}")


def _titles(text: str, sought: str) -> str:
    """The lines of text that there are, the most similar first."""
    lines = (line[0][:200] for line in islice(_WORDY_LINE.finditer(text[:2_000_000]), 50_000))
    titles = {
        _NUMBERS.sub("", title): title
        for line in lines
        if _NUMBERS.sub("", title := " ".join(line.split())).strip(" ,;")
    }

    def likeness(title: str) -> int:
        return difflib.SequenceMatcher(None, sought[:100].lower(), title.lower()).find_longest_match().size

    best = sorted(islice(titles.values(), 500), key=likeness, reverse=True)
    return f". The nearest lines are {listed(map(shown, map(printable, best[:4])))}" if best else ""


def of_pattern(text: str, pattern: re.Pattern[str], after: re.Pattern[str] | None) -> Iterator[Match]:
    """The first group of each match, or all of it if there is no group. With `after`, one below each heading."""
    for match in _below_headings(text, pattern, after) if after else pattern.finditer(text):
        group = next((index for index, part in enumerate(match.groups(), 1) if part is not None), 0)
        yield _whole_number(text, match, group)


def _whole_number(text: str, match: re.Match[str], group: int) -> Match:
    """The group, with the minus, decimals or exponent that the pattern stops short of, as `[\\d.]+` does in 1.5E+03."""
    start, end = match.span(group)
    if end == match.end() and (rest := _REST_OF_NUMBER.match(text, end)) and rest[0]:
        is_number = bool(match[group]) and number(text[start : rest.end()]) is not None
        end = rest.end() if is_number else end
    if 0 < start == match.start() and _SIGN_BEFORE.match(text, start - 1) and number(text[start - 1 : end]) is not None:
        start -= 1
    return start, text[start:end]


def _below_headings(text: str, pattern: re.Pattern[str], after: re.Pattern[str]) -> Iterator[re.Match[str]]:
    following = headings(text, after)
    heading = next(following, None)
    while heading:
        (start, end), heading = heading, next(following, None)
        if not (match := pattern.search(text, end + 1, heading[0] if heading else len(text))):
            raise UnreadableError(f"nothing matches {pattern.pattern} below {quoted(text, start)}")
        yield match


def filled(text: str, cells: Iterable[Match], gaps: list[int]) -> Iterator[Match]:
    """The cells of a column that are not empty. The others' rows, from 0, are added to `gaps`."""
    first, found = None, False
    for row, cell in enumerate(cells):
        first = first or cell
        if cell[1]:
            found = True
            yield cell
        else:
            gaps.append(row)
    if first and not found:
        raise UnreadableError(f"every cell of the column is empty, from {quoted(text, first[0])}")


def pick(text: str, matches: Iterable[Match], which: str | int, numeric: bool) -> tuple[Output, int] | None:
    """What `match = which` gives, and where it starts; None if nothing matched. `numeric` refuses text."""
    if which == "all":
        return _all(text, matches)
    count, found = 0, None
    for count, found in enumerate(matches if which == "last" else islice(matches, _place(which)), 1):  # noqa: B007
        pass
    if found is None:
        return None
    if isinstance(which, int) and count < which:
        raise UnreadableError(f"match = {which}, but the last is number {count}, in {quoted(text, found[0])}")
    return _number(text, found) if numeric else value(found[1]), found[0]


def _place(which: str | int) -> int:
    return which if isinstance(which, int) else 1


def _all(text: str, matches: Iterable[Match]) -> tuple[Output, int] | None:
    numbers, first = array("d"), 0
    for match in matches:
        if not numbers:
            first = match[0]
        elif len(numbers) == limits.ARRAY_VALUES:
            raise UnreadableError(
                f"there are more than {limits.ARRAY_VALUES:,} values, the limit for an array. Have the program write "
                "fewer, pick one with match, or reduce them in a post step"
            )
        numbers.append(_number(text, match))
    return (numbers if len(numbers) > 1 else numbers[0], first) if numbers else None


def _number(text: str, match: Match) -> float:
    position, word = match
    try:
        if "_" not in word:
            return float(word)
    except ValueError:
        pass
    if isinstance(found := value(word), str | bool):
        raise UnreadableError(f"{shown(found)} is not a number, in {quoted(text, position)}")
    return float(found)
