"""What a run hands back: evaluations, the table, and the result that holds both."""

from __future__ import annotations

import html
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, overload

import numpy as np

from ccea_design.arrays import Columns
from ccea_design.problem import Value

FORMAT = 1
FRONT_COLUMNS = ("evaluation", "region", "inside")
HISTORY_COLUMNS = ("evaluation", "status", "feasible", "source", "seconds", "message")
GROUPS = ("variables", "objectives", "constraints", "outputs")


@dataclass(frozen=True, eq=False, kw_only=True)
class _Fields(Mapping[str, Any]):
    """Fields that read as attributes and, like their JSON form, by key."""

    def __getitem__(self, key: str) -> Any:
        if key not in self.__dataclass_fields__:
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dataclass_fields__)

    def __len__(self) -> int:
        return len(self.__dataclass_fields__)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Design(_Fields):
    """A key that is no field may name a variable or an output, as in `row["mass"]`."""

    def __getitem__(self, key: str) -> Any:
        if key in self.__dataclass_fields__:
            return getattr(self, key)
        return {name: value for group in GROUPS for name, value in getattr(self, group).items()}[key]


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation(_Design):
    """One design put through the problem. Values are in the user's own sign and units."""

    evaluation: int
    status: str
    feasible: bool
    source: str
    seconds: float
    message: str
    variables: dict[str, Value]
    objectives: dict[str, Value]
    constraints: dict[str, Value]
    outputs: dict[str, Value]


@dataclass(frozen=True, eq=False, kw_only=True)
class Row(_Design):
    """A row of the table, or one of the least violating designs (which has no number if it was never simulated)."""

    evaluation: int | None
    region: str | None
    inside: bool
    gap: dict[str, float]
    variables: dict[str, Value]
    objectives: dict[str, Value]
    constraints: dict[str, Value]
    outputs: dict[str, Value]


@dataclass(frozen=True, eq=False, kw_only=True)
class RegionResult(_Fields):
    name: str
    reached: bool
    designs: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Range(_Fields):
    best: float
    worst: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Insight(_Fields):
    """Help with choosing one row of the table.

    `exchange[a][b]` is how much `b` changes along the front, at this design, for one unit more of `a`.
    """

    evaluation: int
    knee: bool
    exchange: dict[str, dict[str, float]]
    active: list[str]
    at_bound: dict[str, str]


def values_of(design: Evaluation | Row) -> dict[str, Value]:
    """Every value of a design, each name once."""
    return {**design.variables, **design.objectives, **design.constraints, **design.outputs}


@dataclass(frozen=True, eq=False, repr=False)
class History(Sequence[Evaluation]):
    """Every evaluation, held by column and turned into an `Evaluation` on demand.

    `fixed` has `HISTORY_COLUMNS`. In the other columns, None stands for a value that did not come back.
    """

    fixed: Columns
    variables: Columns
    objectives: Columns
    constraints: Columns
    outputs: Columns

    def __len__(self) -> int:
        return len(self.fixed["evaluation"])

    @overload
    def __getitem__(self, index: int) -> Evaluation: ...
    @overload
    def __getitem__(self, index: slice) -> list[Evaluation]: ...
    def __getitem__(self, index: int | slice) -> Evaluation | list[Evaluation]:
        if isinstance(index, slice):
            return [self[position] for position in range(*index.indices(len(self)))]
        groups: dict[str, Any] = {group: _cells(getattr(self, group), index) for group in GROUPS}
        return Evaluation(**_cells(self.fixed, index), **groups)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and plain_data(self) == plain_data(other)

    def __repr__(self) -> str:
        return f"<{len(self)} evaluations>"

    def find(self, number: int) -> Evaluation | None:
        found = np.flatnonzero(self.fixed["evaluation"] == number)
        return self[int(found[0])] if len(found) else None

    def values(self) -> Columns:
        """The columns of every value, each name once."""
        return {**self.variables, **self.objectives, **self.constraints, **self.outputs}


def _cells(columns: Columns, index: int) -> dict[str, Any]:
    return {name: cell for name, column in columns.items() if (cell := column.item(index)) is not None}


def plain_data(value: Any) -> Any:
    """Lists and dicts alone, and None for a number that JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, kw_only=True)
class Result:
    """The fields of `result.json`, with `history` for every evaluation and `folder` for the run's files."""

    format: int = FORMAT
    title: str
    stop: str
    evaluations: int
    failed: int
    imported: int
    spent: int
    budget: int
    seed: int
    batch: int
    notes: list[str]
    units: dict[str, str]
    scale: dict[str, Range]
    regions: list[RegionResult]
    front: list[Row] = field(repr=False)
    least_violating: list[Row] = field(repr=False)
    insights: list[Insight] = field(repr=False)
    history: History
    folder: Path | None

    def to_dict(self) -> dict[str, Any]:
        """What `result.json` holds."""
        names = [item.name for item in fields(self) if item.name not in ("history", "folder")]
        return {name: plain_data(getattr(self, name)) for name in names}

    def to_pandas(self, *, history: bool = False) -> Any:
        """The table, or every evaluation, as a pandas frame with the columns of the CSV files."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("Result.to_pandas needs pandas: pip install pandas") from error
        return pandas.DataFrame(history_columns(self) if history else front_columns(self)).infer_objects()

    def __str__(self) -> str:
        columns = [
            [labelled(name, self.units), *map(brief, column.tolist())] for name, column in front_columns(self).items()
        ]
        padded = [[cell.rjust(width) for cell in cells] for cells in columns for width in [max(map(len, cells))]]
        return "\n".join([*map("  ".join, zip(*padded)), *self._remarks()])

    def _remarks(self) -> list[str]:
        return [f"{len(self.front)} designs from {self.evaluations} evaluations; stop: {self.stop}.", *self.notes]

    def _repr_html_(self) -> str:
        columns = front_columns(self)
        head = "".join(f"<th>{html.escape(labelled(name, self.units))}</th>" for name in columns)
        rows = zip(*(column.tolist() for column in columns.values()))
        body = "".join(f"<tr>{''.join(f'<td>{html.escape(brief(cell))}</td>' for cell in row)}</tr>" for row in rows)
        notes = "".join(f"<p>{html.escape(line)}</p>" for line in self._remarks())
        return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{notes}"


def front_columns(result: Result) -> Columns:
    """The columns of `front.csv`."""
    rows = [{**values_of(row), **{name: row[name] for name in FRONT_COLUMNS}} for row in result.front]
    names = [*FRONT_COLUMNS, *result.history.values()]
    return {name: np.array([row.get(name) for row in rows], dtype=object) for name in names}


def history_columns(result: Result) -> Columns:
    """The columns of `evaluations.csv`."""
    return {**result.history.fixed, **result.history.values()}


def labelled(name: str, units: Mapping[str, str]) -> str:
    return f"{name} [{units[name]}]" if name in units else name


def brief(value: Value | None, digits: int = 5) -> str:
    """A value for reading, not for reuse."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e9 else f"{value:.{digits}g}"
    return "" if value is None else str(value)
