"""What a run hands back: evaluations, the table, and the result that holds both."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, cast, overload

import numpy as np

from ccea_design.arrays import Columns
from ccea_design.problem import Value, with_vectors

FORMAT = 1
FRONT_COLUMNS = ("evaluation", "region", "inside")
HISTORY_COLUMNS = ("evaluation", "status", "feasible", "source", "seconds", "message")
RESERVED = tuple(dict.fromkeys(FRONT_COLUMNS + HISTORY_COLUMNS))
GROUPS = ("variables", "objectives", "constraints", "outputs")


class Stop(str, Enum):
    """Why a run stands where it does. `Result.stop` is the plain word."""

    BUDGET = "budget"
    CONVERGED = "converged"
    EXHAUSTED = "exhausted"  # every design was tried
    STALLED = "stalled"  # no untried design could be found that meets the constraints on the variables
    TIME = "time"
    WAITING = "waiting"  # for `ask` and `tell`
    INTERRUPTED = "interrupted"
    ERROR = "error"
    RUNNING = "running"


@dataclass(frozen=True, eq=False, kw_only=True)
class _Fields(Mapping[str, Any]):
    """Fields that read as attributes and, like their JSON form, by key."""

    def __getitem__(self, key: str) -> Any:
        if key not in _names(type(self)):
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return iter(_names(type(self)))

    def __len__(self) -> int:
        return sum(1 for _ in self)


@cache
def _names(kind: Any) -> tuple[str, ...]:
    return tuple(item.name for item in fields(kind))


@dataclass(frozen=True)
class _Deferred:
    """A design's outputs with its lists not yet made: those `without_arrays`, and a function that gives them `whole`.

    A list takes four times the memory of the stored array, and most lists of a table are never read.
    """

    without_arrays: dict[str, Any]
    whole: Callable[[], dict[str, Any]]

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        """A copy or a pickle is a plain dict, and does not take the whole run along."""
        return dict, (self.whole(),)


class _OutputsField:
    """The field `outputs`. It may be given `_Deferred` outputs, and makes them whole when it is first read."""

    def __get__(self, design: object, owner: type) -> dict[str, Any]:
        if design is None:
            raise AttributeError("outputs")  # the field has no default
        if isinstance(outputs := vars(design)["outputs"], _Deferred):
            vars(design)["outputs"] = outputs = outputs.whole()
        return cast(dict[str, Any], outputs)

    def __set__(self, design: object, outputs: dict[str, Any] | _Deferred) -> None:
        vars(design)["outputs"] = outputs


@dataclass(frozen=True, eq=False, kw_only=True)
class _Design(_Fields):
    """A key that is no field may name a variable or an output, as in `row["mass"]`."""

    # Fields that give way to a variable or an output of the same name.
    _later: ClassVar[tuple[str, ...]] = ()

    def __getitem__(self, key: str) -> Any:
        if key in _names(type(self)) and key not in self._later:
            return getattr(self, key)
        named = {**vars(self)["variables"], **values_of(self)}
        if key not in named:
            named = getattr(self, "outputs", {})
        return getattr(self, key) if key in self._later and key not in named else named[key]


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation(_Design):
    """One design put through the problem. Values are in the user's own sign and units.

    A vector variable or an array output is a list, and an inactive variable is None.
    """

    evaluation: int
    status: str
    feasible: bool
    source: str
    seconds: float
    message: str
    variables: dict[str, Any]
    objectives: dict[str, Value]
    constraints: dict[str, Value]
    outputs: _OutputsField = _OutputsField()


@dataclass(frozen=True, eq=False, kw_only=True)
class Row(_Design):
    """A row of the table, the baseline, or one of the least violating designs (with no number if never simulated).

    With tolerances, `worst_case` has each constraint's worst value, and `estimated` names those that only the models
    gave. With noise, `error` has standard errors. Both are None for a row that has not been checked.
    """

    _checks: ClassVar[tuple[str, ...]] = ("worst_case", "estimated", "error")  # left out where they are empty
    _later = ("gap", *_checks)

    evaluation: int | None
    region: str | None
    inside: bool
    gap: dict[str, float]
    variables: dict[str, Any]
    objectives: dict[str, Value]
    constraints: dict[str, Value]
    outputs: _OutputsField = _OutputsField()
    worst_case: dict[str, float] | None = field(default_factory=dict)
    estimated: list[str] = field(default_factory=list)
    error: dict[str, float] | None = field(default_factory=dict)

    def __iter__(self) -> Iterator[str]:
        return (name for name in _names(type(self)) if name not in self._checks or getattr(self, name) not in ({}, []))


@dataclass(frozen=True, eq=False, kw_only=True)
class Proposal(_Design):
    """A design that `ask` handed out. `predicted` has the models' `value` and `std` for each quantity, if any."""

    _later = ("predicted",)

    evaluation: int
    variables: dict[str, Any]
    predicted: dict[str, dict[str, float]]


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


def flat(variables: Mapping[str, Any]) -> dict[str, Any]:
    """With a vector `wall` as `wall[0]`, `wall[1]` and so on."""
    return {
        f"{name}[{index}]" if isinstance(value, list) else name: item
        for name, value in variables.items()
        for index, item in enumerate(value if isinstance(value, list) else [value])
    }


def values_of(design: _Design) -> dict[str, Any]:
    """Every value of a design that has a column in the CSV files, each name once."""
    variables, objectives, constraints, outputs = (vars(design).get(group, {}) for group in GROUPS)
    return {**flat(variables), **objectives, **constraints, **_without_arrays(outputs)}


def groups_of(design: Evaluation | Row) -> dict[str, Any]:
    """The `GROUPS` of a design, to make another from. Lists that are not yet made stay so."""
    return {group: vars(design)[group] for group in GROUPS}


def uncached_outputs(design: Evaluation | Row) -> dict[str, Any]:
    """A design's `outputs`. Lists that are made for this call are not kept with the design."""
    return outputs.whole() if isinstance(outputs := vars(design)["outputs"], _Deferred) else design.outputs


def _without_arrays(outputs: Mapping[str, Any] | _Deferred) -> dict[str, Any]:
    if isinstance(outputs, _Deferred):
        return outputs.without_arrays
    return {name: value for name, value in outputs.items() if not isinstance(value, list)}


@dataclass(frozen=True, eq=False, repr=False)
class History(Sequence[Evaluation]):
    """Every evaluation, held by column and turned into an `Evaluation` on demand.

    `fixed` has `HISTORY_COLUMNS`. In the other columns, None stands for a value that did not come back.
    `vectors` has the length of each vector, `conditional` the variables that may be inactive, and `arrays` gives
    the arrays of a row.
    """

    fixed: Columns
    variables: Columns
    objectives: Columns
    constraints: Columns
    outputs: Columns
    vectors: Mapping[str, int] = field(default_factory=dict)
    conditional: frozenset[str] = frozenset()
    arrays: Callable[[int], dict[str, Any]] | None = None

    def __len__(self) -> int:
        return len(self.fixed["evaluation"])

    @overload
    def __getitem__(self, index: int) -> Evaluation: ...
    @overload
    def __getitem__(self, index: slice) -> list[Evaluation]: ...
    def __getitem__(self, index: int | slice) -> Evaluation | list[Evaluation]:
        if isinstance(index, slice):
            return [self[position] for position in range(*index.indices(len(self)))]
        groups: dict[str, Any] = {group: _cells(getattr(self, group), index, self.conditional) for group in GROUPS}
        groups["variables"] = with_vectors(groups["variables"], self.vectors)
        groups["outputs"] |= self.arrays(index) if self.arrays else {}
        return Evaluation(**_cells(self.fixed, index), **groups)

    def lean(self, index: int) -> Evaluation:
        """`self[index]`, for keeping: its arrays become lists only once its `outputs` are read."""
        design = self[index]
        if len(numbers := _without_arrays(design.outputs)) == len(design.outputs):
            return design
        return replace(design, outputs=_Deferred(numbers, lambda: self[index].outputs))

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


def _cells(columns: Columns, index: int, kept: frozenset[str] = frozenset()) -> dict[str, Any]:
    return {name: cell for name, column in columns.items() if (cell := column.item(index)) is not None or name in kept}


def plain_data(value: Any, arrays: bool = True) -> Any:
    """Lists and dicts alone, and None for a number that JSON cannot hold."""
    if not arrays and isinstance(value, History):
        value = replace(value, arrays=None)
    if not arrays and isinstance(value, Row | Evaluation):
        value = replace(value, outputs=_without_arrays(vars(value)["outputs"]))
    if isinstance(value, _Fields):
        return {name: plain_data(getattr(value, name), arrays) for name in value}
    if isinstance(value, Mapping):
        return {key: plain_data(item, arrays) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [plain_data(item, arrays) for item in value]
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
    pending: int = 0
    spent: int
    coarse: int = 0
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
    baseline: Row | None = field(default=None, repr=False)
    history: History
    folder: Path | None

    def to_dict(self) -> dict[str, Any]:
        """What `result.json` holds: all but the history and the arrays."""
        names = [item.name for item in fields(self) if item.name not in ("history", "folder")]
        return {name: plain_data(getattr(self, name), arrays=False) for name in names}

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
    for key, quantities in (
        ("worst_case", result.history.constraints),
        ("error", [*result.history.objectives, *result.history.constraints]),
    ):
        checks = [getattr(row, key) for row in result.front]
        named = next(filter(None, checks), quantities)  # a nominal constraint has no worst case
        for name in named if any(check != {} for check in checks) else ():
            names.append(column := f"{name} ({key.replace('_', ' ')})")
            for row, check in zip(rows, checks):
                row[column] = (check or {}).get(name)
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
