"""Judges what a command left in its work folder, and collects the outputs."""

from __future__ import annotations

import contextlib
import os
import re
from array import array
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ccea_design import limits
from ccea_design.errors import counted, listed, shown
from ccea_design.simulators.base import Output
from ccea_design.simulators.command import dakota, matches, outputs, tables
from ccea_design.simulators.command.finished import FINISHED, stamp
from ccea_design.simulators.command.matches import Match, UnreadableError
from ccea_design.simulators.command.outputs import OutputError
from ccea_design.simulators.command.post import POST_STDERR, POST_STDOUT, RECORD

STDOUT, STDERR, RESULTS, VARIABLES = "stdout.txt", "stderr.txt", "results.json", "variables.json"
# What post steps print counts as printed after the rest. It has files of its own, so that it can be replaced.
_SEQUELS = {STDOUT: POST_STDOUT, STDERR: POST_STDERR}
_TAIL_BYTES, _TAIL_LINES, _TAIL_FILES = 2000, 10, 4


class Rule(NamedTuple):
    """Where one output is: an entry of `[command.outputs]`."""

    file: str
    pattern: re.Pattern[str] | None = None
    column: str | int | None = None
    after: re.Pattern[str] | None = None
    match: str | int | None = None

    @property
    def which(self) -> str | int:
        return self.match or ("last" if self.column is None else "all")

    @property
    def by_name(self) -> bool:
        return self.pattern is None and self.column is None


class Origin(NamedTuple):
    """Where an output came from, in words, and advice if that may not be what the user meant."""

    name: str
    place: str
    advice: str = ""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a command's results are read. `needed` are the outputs that the design file cannot do without.

    `partners` has for each output those that a formula sets beside it, element against element. `indexed`
    are the outputs from which a formula picks by position.
    """

    outputs: dict[str, Rule]
    needed: frozenset[str]
    fail_if: re.Pattern[str] | None
    require: re.Pattern[str] | None
    dakota: dakota.Dakota | None
    partners: dict[str, frozenset[str]] = field(default_factory=dict)
    indexed: frozenset[str] = frozenset()


class OutputReader:
    """A file that was only copied into the folder is no output. So make this before the command runs, or say which
    files were `brought`.
    """

    def __init__(self, reading: Reading, folder: Path, brought: Callable[[str], bool] = lambda file: True) -> None:
        self._reading, self._folder = reading, folder
        files = {RESULTS, dakota.RESULTS, *(rule.file for rule in reading.outputs.values())}
        self._before = {file: stamp(folder / file) for file in files if brought(file)}
        ours = {STDOUT, STDERR, VARIABLES, FINISHED, RECORD, *_SEQUELS.values()}
        self._inputs = {*ours, *filter(brought, os.listdir(folder))}
        self._texts: dict[str, str] = {}
        self._sequel_starts: dict[str, int] = {}
        self._unreadable: dict[str, str] = {}
        self._empty_rows: dict[str, list[int]] = {}
        self.values: dict[str, Output] = {}

    def check(self) -> None:
        """Raises OutputError if the command's own words say that it failed."""
        fail_if, require = self._reading.fail_if, self._reading.require
        for text in map(self._text, (STDOUT, STDERR) if fail_if else ()):
            if fail_if and (match := fail_if.search(text)):
                start = max(text.rfind("\n", 0, match.start()) + 1, match.start() - 100)
                line = text[start : start + 300].partition("\n")[0]
                raise OutputError(f"the command's output matches fail_if: {line.strip()}")
        if require and not any(require.search(self._text(file)) for file in (STDOUT, STDERR)):
            raise OutputError(f"the command's output lacks what require asks for: {require.pattern}")

    def collect(self) -> None:
        """Fill `values` with all that can be read. Then raises OutputError if a file could not be."""
        reading, errors = self._reading, []
        for name, rule in reading.outputs.items():
            try:
                if self.written(rule.file) and (found := self._one(name, rule)) is not None:
                    self.values[name] = found
            except UnreadableError as error:
                self._unreadable[name] = f"in {rule.file}, {error}"
            except OutputError as error:
                errors.append(error)
        try:
            self.values |= {name: cell for name, cell in self._default().items() if name not in reading.outputs}
        except OutputError as error:
            if reading.dakota or not reading.needed <= reading.outputs.keys():
                errors.append(error)
        shifted = {name: reason for name, rows in self._empty_rows.items() if rows and (reason := self._shift(name))}
        self._unreadable |= shifted
        self.values = {name: found for name, found in self.values.items() if name not in shifted}
        if errors:
            raise errors[0]

    def gaps(self) -> list[str]:
        """Why each needed output is missing or is no number, as far as the design file can mend that."""
        reading, lines, on_stdout = self._reading, [], False
        for name in sorted(reading.needed & reading.outputs.keys() if reading.dakota else reading.needed)[:20]:
            rule = self._rule(name)
            if name not in self.values:
                lines.append(f"{name}: {self._absence(name, rule)}")
                on_stdout |= rule.file == STDOUT
            elif isinstance(self.values[name], str) and rule.pattern and not rule.pattern.groups:
                lines.append(rf"{name}: the pattern has no group. Put parentheses around the number, as in (\S+).")
        named = {rule.file for rule in reading.outputs.values()}
        if on_stdout and (others := sorted({*os.listdir(self._folder)} - self._inputs - named)):
            entry = f"NAME = {{ file = {shown(others[0])} }}"
            lines.append(f"The command also wrote {listed(others, 6)}. To read one, add to [command.outputs]: {entry}")
        return lines

    def origins(self) -> list[Origin]:
        """After `collect`: for the outputs that are listed, and those that are needed."""
        reading = self._reading
        return [self._origin(name) for name in [*reading.outputs, *sorted(reading.needed - reading.outputs.keys())]]

    def written(self, file: str) -> bool:
        return stamp(self._folder / file) not in (None, self._before.get(file))

    def _shift(self, name: str) -> str:
        """Why a column cannot do without its empty cells: its values would stand beside those of other rows."""
        rule, empty = self._rule(name), self._empty_rows[name]
        for other in sorted(self._reading.partners.get(name, ())) if name in self.values else ():
            theirs = self._empty_rows.get(other, [])
            if other in self.values and self._row_count(other) == self._row_count(name) and {*empty} - {*theirs}:
                text, row = self._text(rule.file), min({*empty} - {*theirs})
                start, _ = next(islice(tables.column(text, rule.column or 1, rule.after), row, None))
                return (
                    f"in {rule.file}, its cell is empty in {matches.quoted(text, start)}, and a formula pairs it row "
                    f"by row with {other}, which has a value there"
                )
        return ""

    def _row_count(self, name: str) -> int:
        found = self.values[name]
        return (len(found) if isinstance(found, array) else 1) + len(self._empty_rows.get(name, ()))

    def _rule(self, name: str) -> Rule:
        usual = dakota.RESULTS if self._reading.dakota else RESULTS if self.written(RESULTS) else STDOUT
        return self._reading.outputs.get(name, Rule(usual))

    def _origin(self, name: str) -> Origin:
        rule = self._rule(name)
        if name not in self.values:
            return Origin(name, f"not found: {self._absence(name, rule)}")
        if (driver := self._reading.dakota) and name not in self._reading.outputs:
            return Origin(name, f"{rule.file}, value {driver.responses.index(name) + 1}")
        if rule.by_name and is_json(rule.file):
            size = f", {counted(len(found), 'value')}" if isinstance(found := self.values[name], array) else ""
            return Origin(name, f"{rule.file}, key {shown(name)}{size}")
        text, count, words, last = self._text(rule.file), 0, set[str](), 0
        with contextlib.suppress(UnreadableError):  # beyond the match that was picked
            for last, word in self._matches(name, rule):  # noqa: B007
                count += 1
                if len(words) < 2:
                    words.add(word)
        empty = len(self._empty_rows.get(name, ()))
        _, start = matches.pick(text, self._matches(name, rule), rule.which, numeric=False) or (0, 0)
        noun = counted(count, "row") if rule.column else f"{count:,} match{'es' * (count != 1)}"
        share = {"all": "all of", "first": "the first of", "last": "the last of"}.get(str(rule.which))
        place = f"{share or f'number {rule.which} of'} {noun}" if count > 1 else noun
        if empty:
            place += f", without {counted(empty, 'empty cell')}"
        if rule.which == "all" and count > 1:
            return Origin(name, f"{place}, from {self._line(rule.file, start)} to {self._line(rule.file, last)}")
        advice = ""
        if rule.match is None and len(words) > 1 and rule.pattern:
            advice = (
                f"{name}: the pattern matches {count:,} times, and only the last counts. For the largest value, add "
                f'match = "all" and use max({name}). If the last is meant, match = "last" says so.'
            )
        return Origin(name, f"{place}, {self._line(rule.file, start)}", advice)

    def _line(self, file: str, position: int) -> str:
        text = self._text(file)
        if position >= (start := self._sequel_starts.get(file, len(text) + 1)):
            return f"{_SEQUELS[file]} {matches.quoted(text[start:], position - start)}"
        return f"{file} {matches.quoted(text, position)}"

    def _absence(self, name: str, rule: Rule) -> str:
        file, pattern, text = rule.file, rule.pattern, self._texts.get(rule.file)
        if not self.written(file):
            return f"the command did not write {file}"
        if text is not None and (not text or text.isspace()):
            return f"{file} is empty"
        if name in self._unreadable:
            return self._unreadable[name]
        if not pattern:
            return f"{file} has no {shown(name)}" if is_json(file) else f"{file} has no line {shown(f'{name} = ...')}"
        plain = [word for word in re.findall(r"(?<!\\)\([\w /]+\)", pattern.pattern) if word in (text or "")]
        advice = rf". To match {plain[0]} itself, write \{plain[0][:-1]}\)" if plain else ""
        return f"nothing in {file} matches {pattern.pattern}{advice}"

    def _default(self) -> Mapping[str, Output]:
        if driver := self._reading.dakota:
            if not self.written(dakota.RESULTS):
                raise OutputError(f"the driver did not write {dakota.RESULTS}")
            return driver.results(self._text(dakota.RESULTS, limits.RESULTS_BYTES))
        wanted = self._reading.needed - self._reading.outputs.keys()
        if self.written(RESULTS):
            return outputs.from_json(self._text(RESULTS, limits.RESULTS_BYTES), RESULTS, wanted)
        return outputs.from_lines(self._text(STDOUT), wanted)

    def _one(self, name: str, rule: Rule) -> Output | None:
        if rule.by_name and is_json(rule.file) and self._lone_number(rule.file) is None:
            found = outputs.from_json(self._text(rule.file, limits.RESULTS_BYTES), rule.file, [name]).get(name)
            return _element(found, rule.match) if isinstance(found, array) and rule.match else found
        if rule.column is not None and rule.which == "all":
            return self._column(name, rule)
        picked = matches.pick(self._text(rule.file), self._matches(name, rule), rule.which, rule.column is not None)
        return picked and picked[0]

    def _column(self, name: str, rule: Rule) -> Output | None:
        """Raises UnreadableError if a row of totals would count as one more value, unknown to the formulas."""
        text, last = self._text(rule.file), (0, "")
        picked = matches.pick(text, ((last := cell) for cell in self._matches(name, rule)), "all", numeric=True)
        found = picked[0] if picked else None
        if (
            isinstance(found, array)
            and name not in self._reading.indexed
            and tables.ends_with_total(text, last[0], found)
        ):
            raise UnreadableError(
                f"{matches.quoted(text, last[0])} is the total of the rows above it. Write {name}[:-1] in a formula "
                'to leave it out, or add match = "last" to read it alone'
            )
        return found

    def _matches(self, name: str, rule: Rule) -> Iterator[Match]:
        text = self._text(rule.file)
        if rule.column is not None:
            cells = tables.column(text, rule.column, rule.after)
            if rule.which != "all":
                return cells
            self._empty_rows[name] = []
            return matches.filled(text, cells, self._empty_rows[name])
        if rule.pattern:
            return matches.of_pattern(text, rule.pattern, rule.after)
        return iter([lone]) if (lone := self._lone_number(rule.file)) else outputs.of_name(text, name)

    def _lone_number(self, file: str) -> Match | None:
        lone = re.fullmatch(r"\s*(\S{1,400})\s*", self._text(file))
        return (lone.start(1), lone[1]) if lone and outputs.number(lone[1]) is not None else None

    def _text(self, file: str, limit: int = limits.OUTPUT_BYTES) -> str:
        path = self._folder / file
        try:
            if (size := path.stat().st_size) > limit:
                raise OutputError(f"{file} has {size:,} bytes, and the limit is {limit:,}")
            if file not in self._texts:
                text = outputs.as_text(path.read_bytes())
                if file in _SEQUELS and stamp(self._folder / _SEQUELS[file]) and stamp(self._folder / RECORD):
                    self._sequel_starts[file] = len(text) + 1
                    text = f"{text}\n{self._text(_SEQUELS[file])}"
                self._texts[file] = text
        except OSError as error:
            raise OutputError(f"{file} cannot be read: {error.strerror}") from error
        return self._texts[file]


def is_json(file: str) -> bool:
    return file.lower().endswith(".json")


def _element(values: array[float], which: str | int) -> Output:
    if which == "all":
        return values
    place = which if isinstance(which, int) else 1 if which == "first" else len(values)
    if not 1 <= place <= len(values):
        raise UnreadableError(f"match = {shown(which)}, but the list has {counted(len(values), 'value')}")
    return values[place - 1]


def last_lines(folder: Path, reading: Reading) -> list[str]:
    """The end of what the command printed, and of the files that outputs are read from, for a failure's message."""
    lines = []
    files = dict.fromkeys([STDOUT, STDERR, *_SEQUELS.values(), *(rule.file for rule in reading.outputs.values())])
    for file in [file for file in files if (found := stamp(folder / file)) and found[1]][:_TAIL_FILES]:
        try:
            with (folder / file).open("rb") as stream:
                stream.seek(max(0, stream.seek(0, os.SEEK_END) - _TAIL_BYTES))
                text = outputs.as_text(stream.read(_TAIL_BYTES))
        except OSError:
            continue
        if tail := [f"  {line.rstrip()}" for line in text.split("\n") if line.strip()][-_TAIL_LINES:]:
            lines += [f"The end of {file}:", *tail]
    return lines
