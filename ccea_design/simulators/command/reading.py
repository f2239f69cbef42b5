"""Judges what a command left in its work folder, and collects the outputs."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ccea_design import limits
from ccea_design.errors import listed, shown
from ccea_design.problem import Value
from ccea_design.simulators.command import dakota, outputs
from ccea_design.simulators.command.finished import FINISHED, stamp
from ccea_design.simulators.command.outputs import OutputError

STDOUT, STDERR, RESULTS, VARIABLES = "stdout.txt", "stderr.txt", "results.json", "variables.json"
_TAIL_BYTES, _TAIL_LINES, _TAIL_FILES = 2000, 10, 4


class Output(NamedTuple):
    file: str
    pattern: re.Pattern[str] | None


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a command's results are read. `needed` are the outputs that the design file cannot do without."""

    outputs: dict[str, Output]
    needed: frozenset[str]
    fail_if: re.Pattern[str] | None
    require: re.Pattern[str] | None
    dakota: dakota.Dakota | None


class OutputReader:
    """A file that was only copied into the folder is no output. So make this before the command runs, or say which
    files were `brought`.
    """

    def __init__(self, reading: Reading, folder: Path, brought: Callable[[str], bool] = lambda file: True) -> None:
        self._reading, self._folder = reading, folder
        files = {RESULTS, dakota.RESULTS, *(output.file for output in reading.outputs.values())}
        self._before = {file: stamp(folder / file) for file in files if brought(file)}
        self._inputs = {STDOUT, STDERR, VARIABLES, FINISHED, *filter(brought, os.listdir(folder))}
        self._texts: dict[str, str] = {}
        self.values: dict[str, Value] = {}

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
        """Fill `values`. Raises OutputError."""
        reading = self._reading
        for name, output in reading.outputs.items():
            if self.written(output.file) and (found := self._one(name, output)) is not None:
                self.values[name] = found
        try:
            self.values |= {name: cell for name, cell in self._default().items() if name not in reading.outputs}
        except OutputError:
            if reading.dakota or not reading.needed <= reading.outputs.keys():
                raise

    def gaps(self) -> list[str]:
        """Why each needed output is missing or is no number, as far as the design file can mend that."""
        reading, lines, on_stdout = self._reading, [], False
        usual = Output(RESULTS if self.written(RESULTS) else STDOUT, None)
        for name in sorted(reading.needed & reading.outputs.keys() if reading.dakota else reading.needed)[:20]:
            output = reading.outputs.get(name, usual)
            if name not in self.values:
                lines.append(f"{name}: {self._absence(name, output)}")
                on_stdout |= output.file == STDOUT
            elif isinstance(self.values[name], str) and output.pattern and not output.pattern.groups:
                lines.append(rf"{name}: the pattern has no group. Put parentheses around the number, as in (\S+).")
        named = {output.file for output in reading.outputs.values()}
        if on_stdout and (others := sorted({*os.listdir(self._folder)} - self._inputs - named)):
            entry = f"NAME = {{ file = {shown(others[0])} }}"
            lines.append(f"The command also wrote {listed(others, 6)}. To read one, add to [command.outputs]: {entry}")
        return lines

    def _absence(self, name: str, output: Output) -> str:
        file, pattern, text = *output, self._texts.get(output.file)
        if not self.written(file):
            return f"the command did not write {file}"
        if text is not None and not text.strip():
            return f"{file} is empty"
        if not pattern:
            return f"{file} has no {shown(name)}" if _is_json(file) else f"{file} has no line {shown(f'{name} = ...')}"
        plain = [word for word in re.findall(r"(?<!\\)\([\w /]+\)", pattern.pattern) if word in (text or "")]
        advice = rf". To match {plain[0]} itself, write \{plain[0][:-1]}\)" if plain else ""
        return f"nothing in {file} matches {pattern.pattern}{advice}"

    def _default(self) -> dict[str, Value]:
        if driver := self._reading.dakota:
            if not self.written(dakota.RESULTS):
                raise OutputError(f"the driver did not write {dakota.RESULTS}")
            return driver.results(self._text(dakota.RESULTS, limits.RESULTS_BYTES))
        return self._named(RESULTS if self.written(RESULTS) else STDOUT, self._reading.needed)

    def _one(self, name: str, output: Output) -> Value | None:
        if output.pattern:
            return outputs.from_pattern(self._text(output.file), output.pattern)
        alone = outputs.number(self._text(output.file).strip())
        return self._named(output.file, frozenset([name])).get(name) if alone is None else alone

    def _named(self, file: str, wanted: frozenset[str]) -> dict[str, Value]:
        if _is_json(file):
            return outputs.from_json(self._text(file, limits.RESULTS_BYTES), file, wanted)
        return outputs.from_lines(self._text(file), wanted)

    def written(self, file: str) -> bool:
        return stamp(self._folder / file) not in (None, self._before.get(file))

    def _text(self, file: str, limit: int = limits.OUTPUT_BYTES) -> str:
        path = self._folder / file
        try:
            if (size := path.stat().st_size) > limit:
                raise OutputError(f"{file} has {size:,} bytes, and the limit is {limit:,}")
            if file not in self._texts:
                self._texts[file] = outputs.as_text(path.read_bytes())
        except OSError as error:
            raise OutputError(f"{file} cannot be read: {error.strerror}") from error
        return self._texts[file]


def _is_json(file: str) -> bool:
    return file.lower().endswith(".json")


def last_lines(folder: Path, reading: Reading) -> list[str]:
    """The end of what the command printed, and of the files that outputs are read from, for a failure's message."""
    lines = []
    files = dict.fromkeys([STDOUT, STDERR, *(output.file for output in reading.outputs.values())])
    for file in [file for file in files if stamp(folder / file)][:_TAIL_FILES]:
        try:
            with (folder / file).open("rb") as stream:
                stream.seek(max(0, stream.seek(0, os.SEEK_END) - _TAIL_BYTES))
                text = outputs.as_text(stream.read(_TAIL_BYTES))
        except OSError:
            continue
        if tail := [f"  {line.rstrip()}" for line in text.split("\n") if line.strip()][-_TAIL_LINES:]:
            lines += [f"The end of {file}:", *tail]
    return lines
