"""Python simulators: calling a problem's function, and taking plain values from what it returns."""

from __future__ import annotations

import numbers
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from ccea_design.errors import InputError, describe_exception
from ccea_design.problem import Problem, Value, evaluating
from ccea_design.registry import Registry
from ccea_design.simulators.base import Job, Reply, Simulator, broken, printable


@dataclass(frozen=True)
class PluginRecipe:
    """`source` is a loose file, relative to `here`, or else the name of an installed plugin."""

    here: Path
    source: Path | str
    name: str
    options: dict[str, Any]
    release: str = ""

    def moved(self, here: Path) -> PluginRecipe:
        return replace(self, here=here)

    def stderr_tail(self, job: Job, folder: Path) -> list[str]:
        return []

    def load(self) -> Simulator:
        registry = Registry()
        os.chdir(self.here)
        if isinstance(self.source, Path):
            plugin = registry.add_file(Path(os.path.normpath(self.here / self.source)))
        else:
            registry.add_installed(self.source)
            if registry.broken:
                raise InputError(*registry.broken)
            plugin = registry.find(self.name)
        if plugin.release != self.release:
            raise InputError(f"the run uses {self.release}, and this machine has {plugin.release}.")
        return FunctionSimulator(plugin.build(self.name, self.options), self.here)


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    before = os.getcwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


class _BadAnswerError(Exception):
    pass


@dataclass(frozen=True)
class FunctionSimulator:
    problem: Problem
    here: Path

    def __call__(self, job: Job, folder: Path) -> list[Reply]:
        started = time.perf_counter()
        try:
            with working_in(self.here), evaluating(job.numbers[0], folder):
                rows = self._many(job) if self.problem.vectorized else [self._one(job.design)]
        except (Exception, SystemExit) as error:
            reason = str(error) if isinstance(error, _BadAnswerError) else describe_exception(error)
            return broken(job, "failed", reason, time.perf_counter() - started)
        seconds = (time.perf_counter() - started) / len(rows)
        return [Reply("ok", row, "", seconds) for row in rows]

    def _one(self, design: dict[str, Value]) -> dict[str, Value]:
        answer = _items(self.problem.evaluate(design))
        return {name: plain_value(value) for name, value in answer if value is not None}

    def _many(self, job: Job) -> list[dict[str, Value]]:
        import numpy as np

        arrays = {}
        for name, cells in zip(job.names, zip(*job.rows) if isinstance(job.rows, list) else job.rows.T):
            arrays[name] = np.array(cells)
            if arrays[name].dtype.kind == "U" and len(set(map(type, cells))) > 1:  # numbers among text stay numbers
                arrays[name] = np.array(cells, dtype=object)
        rows: list[dict[str, Value]] = [{} for _ in job.numbers]
        for name, value in _items(self.problem.evaluate(arrays)):
            column = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
            if column.ndim == 0:
                column = np.full(len(rows), column)
            if len(column) != len(rows):
                raise _BadAnswerError(f"the simulator returned {len(column)} values of {name} for {len(rows)} designs")
            for row, cell in zip(rows, column.tolist()):
                if cell is not None:
                    row[name] = cell if type(cell) is float else plain_value(cell)
        return rows


def _items(answer: Any) -> list[tuple[str, Any]]:
    if not hasattr(answer, "items"):
        found = "None" if answer is None else f"a value of type {type(answer).__name__}"
        raise _BadAnswerError(f'the simulator returned {found}, not a dict of outputs such as {{"mass": 1.5}}')
    return [(printable(str(name)), value) for name, value in answer.items()]


def plain_value(value: Any) -> Value:
    """A number, a bool or text. Anything else is kept as its short description."""
    if hasattr(value, "item") and (getattr(value, "size", None) == 1 or getattr(value, "ndim", None) == 0):
        value = value.item()
    while isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral) and abs(int(value)) <= 2**63:
        return int(value)
    if isinstance(value, numbers.Real | Decimal):
        try:
            return float(value)
        except OverflowError:
            return float("-inf") if value < 0 else float("inf")
    return printable(str(value) if isinstance(value, str | os.PathLike) else repr(value)[:200])
