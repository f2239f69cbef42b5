"""Python simulators: calling a problem's function, and taking plain values from what it returns."""

from __future__ import annotations

import numbers
import os
import pickle
import sys
import time
from array import array
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from ccea_design import limits
from ccea_design.errors import InputError, describe_exception
from ccea_design.problem import Output, Problem, evaluating, with_vectors
from ccea_design.registry import Registry
from ccea_design.simulators.base import Job, Reply, Simulator, broken, printable
from ccea_design.states import Status

_DEEPEST = 8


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


@dataclass(frozen=True)
class PickledRecipe:
    """A function that was given as `evaluate`, with the folders that its imports come from."""

    here: Path
    problem: bytes
    import_path: tuple[str, ...]

    @classmethod
    def of(cls, problem: Problem, here: Path) -> PickledRecipe:
        import cloudpickle

        try:
            return cls(here, cloudpickle.dumps(problem), tuple(map(os.path.abspath, sys.path)))
        except Exception as error:
            raise InputError(
                f"parallel=True: the function cannot be sent to a worker process: {error}. Make what it holds "
                "(an open file, a lock, a connection) inside the function, or leave out parallel."
            ) from error

    def moved(self, here: Path) -> PickledRecipe:
        return replace(self, here=here)

    def stderr_tail(self, job: Job, folder: Path) -> list[str]:
        return []

    def load(self) -> Simulator:
        sys.path[:0] = [folder for folder in self.import_path if folder not in sys.path]
        os.chdir(self.here)
        return FunctionSimulator(pickle.loads(self.problem), self.here)


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    before = os.getcwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


class AnswerError(Exception):
    """What a function returned cannot be used."""


@dataclass(frozen=True)
class FunctionSimulator:
    problem: Problem
    here: Path

    def __call__(self, job: Job, folder: Path) -> list[Reply]:
        started = time.perf_counter()
        try:
            with working_in(self.here), evaluating(job.numbers[0], folder):
                rows = self._many(job) if self.problem.vectorized else [self._one(job)]
        except (Exception, SystemExit) as error:
            reason = str(error) if isinstance(error, AnswerError) else describe_exception(error)
            return broken(job, Status.FAILED, reason, time.perf_counter() - started)
        seconds = (time.perf_counter() - started) / len(rows)
        return [Reply(Status.OK, row, "", seconds) for row in rows]

    def _one(self, job: Job) -> dict[str, Output]:
        return outputs_of(self.problem.evaluate(with_vectors(job.design, job.vectors)))

    def _many(self, job: Job) -> list[dict[str, Output]]:
        import numpy as np

        columns = {}
        for name, cells in zip(job.names, zip(*job.rows) if isinstance(job.rows, list) else job.rows.T):
            columns[name] = np.array(cells)
            if columns[name].dtype.kind == "U" and len(set(map(type, cells))) > 1:  # numbers among text stay numbers
                columns[name] = np.array(cells, dtype=object)
        designs = with_vectors(columns, job.vectors)
        designs |= {name: np.column_stack(designs[name]) for name in job.vectors}
        rows: list[dict[str, Output]] = [{} for _ in job.numbers]
        for name, value in _items(self.problem.evaluate(designs)):
            column = value if isinstance(value, list | tuple) else np.asarray(value)
            if getattr(column, "ndim", 1) == 0:
                column = np.full(len(rows), column)
            if len(column) != len(rows):
                raise AnswerError(f"the simulator returned {len(column)} values of {name} for {len(rows)} designs")
            for row, cell in zip(
                rows, column.tolist() if isinstance(column, np.ndarray) and column.ndim == 1 else column
            ):
                if cell is not None:
                    row[name] = cell if type(cell) is float else _output(cell)
        return rows


def outputs_of(answer: Any) -> dict[str, Output]:
    """Plain outputs from what a function returned, or from what was told. Raises `AnswerError`."""
    return {name: _output(value) for name, value in _items(answer) if value is not None}


def _items(answer: Any, depth: int = 0) -> list[tuple[str, Any]]:
    """What a dict inside it holds is named `outer.inner`."""
    if not hasattr(answer, "items"):
        found = "None" if answer is None else f"a value of type {type(answer).__name__}"
        raise AnswerError(f'the simulator returned {found}, not a dict of outputs such as {{"mass": 1.5}}')
    items = []
    for key, value in answer.items():
        name = printable(str(key))
        if isinstance(value, Mapping) and depth < _DEEPEST and len(value) <= limits.OUTPUTS:
            items += [(f"{name}.{inner}", item) for inner, item in _items(value, depth + 1)]
        else:
            items.append((name, value))
    return items


def _output(value: Any) -> Output:
    """A number, a bool, text, or numbers in a row. Anything else is kept as its short description."""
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
    if (found := _numbers(value)) is not None:
        return found[0] if len(found) == 1 else found
    return printable(str(value) if isinstance(value, str | os.PathLike) else repr(value)[:200])


def _numbers(value: Any) -> array[float] | str | None:
    """Too long an array is only described, which fails the evaluation if it is needed."""
    if hasattr(value, "shape") and hasattr(value, "__array__"):
        import numpy as np

        value = np.asarray(value)
        if sum(length > 1 for length in value.shape) > 1 or value.dtype.kind not in "biufO":
            return None
        value = value.ravel()
    elif not isinstance(value, list | tuple | range | array):
        return None
    if len(value) > limits.ARRAY_VALUES:
        return f"{len(value):,} values, and the limit is {limits.ARRAY_VALUES:,}"
    try:
        return array("d", value.tolist() if hasattr(value, "tolist") else value)
    except (TypeError, OverflowError):
        return None
