"""Designs and their simulations as they are stored: raw outputs, with no judgement that a later file could change."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import chain, groupby
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ccea_design.arrays import Column, Columns, stacked
from ccea_design.problem import Output, Value

# The values of one design. A row of a float array spares a long run millions of Python objects.
Values: TypeAlias = Sequence[Value | None] | Column
Settings: TypeAlias = tuple[tuple[str, Value], ...]


class Stage(IntEnum):
    """How far a design has come. The store holds the names of these enumerations, in lower case."""

    QUEUED = 0  # waits for `solve`, or for `ask` to hand it out
    ASKED = 1  # handed out, and waits for `tell`
    FINISHED = 2
    CANCELLED = 3


class Origin(IntEnum):
    SIMULATED = 0
    TOLD = 1
    IMPORTED = 2  # from a start file, and free


class Purpose(IntEnum):
    DESIGN = 0  # gives the evaluation its values
    REPEAT = 1  # another draw of a noisy row of the table
    CORNER = 2  # a row of the table at the edge of its tolerances


class Mark(IntEnum):
    NONE = 0
    ONCE_OK = 1  # a success, until the simulator was edited
    EXCUSED = 2  # a failure in a streak, which says nothing about its design
    # These two depend on the design file's cases, and are never stored.
    INCOMPLETE = 3
    OTHER_CASES = 4


class Design(NamedTuple):
    """`values` are those of the variables `names`."""

    number: int
    source: str
    names: tuple[str, ...]
    values: Values
    stage: Stage = Stage.QUEUED

    @property
    def variables(self) -> dict[str, Any]:
        return dict(zip(self.names, self.values.tolist() if isinstance(self.values, np.ndarray) else self.values))


@dataclass(frozen=True, slots=True)
class Slot:
    """Which of a design's simulations this is. A new one with the same purpose, repeat and inputs replaces it.

    `inputs` are those of its load `case`. `corner` has the variables that differ from the design's.
    """

    purpose: Purpose = Purpose.DESIGN
    repeat: int = 0
    case: str = ""
    inputs: Settings = ()
    corner: Settings = ()


ONLY = Slot()


class Simulation(NamedTuple):
    """One simulation. `status` says whether the simulator answered; the design file says whether that is usable.

    `timeout` is the limit that was in force, or 0.
    """

    design: Design
    outputs: Mapping[str, Output]
    status: str = "ok"
    message: str = ""
    seconds: float = 0.0
    timeout: float = 0.0
    origin: Origin = Origin.SIMULATED
    slot: Slot = ONLY
    mark: Mark = Mark.NONE


_OF_DESIGN = {"number": int, "source": object, "stage": np.int8}
_OF_RECORD = {
    "status": object,
    "message": object,
    "seconds": float,
    "timeout": float,
    "origin": np.int8,
    "slot": object,
    "mark": np.int8,
}


@dataclass(frozen=True)
class Simulations:
    """Many records by column. `fields` has the plain fields of `Simulation` and of its `Design`."""

    fields: Columns
    variables: Columns
    outputs: Columns

    def __len__(self) -> int:
        return len(self.fields["number"])

    def __getitem__(self, rows: Column) -> Simulations:
        return Simulations(*({name: column[rows] for name, column in group.items()} for group in vars(self).values()))

    def record(self, row: int) -> Simulation:
        variables, outputs = (
            {name: cell for name, column in columns.items() if (cell := column.item(row)) is not None}
            for columns in (self.variables, self.outputs)
        )
        number, source, stage, *plain, origin, slot, mark = (column.item(row) for column in self.fields.values())
        design = Design(number, source, tuple(variables), tuple(variables.values()), Stage(stage))
        return Simulation._make((design, outputs, *plain, Origin(origin), slot, Mark(mark)))

    def of_design(self, number: int) -> list[Simulation]:
        """The records must be in order of number."""
        return list(map(self.record, range(*np.searchsorted(self.fields["number"], [number, number + 1]))))

    @classmethod
    def of(cls, records: Sequence[Simulation]) -> Simulations:
        designs = [record.design for record in records]
        fields: Columns = {
            name: np.fromiter(map(attrgetter(name), rows), kind, len(rows))
            for rows, kinds in ((designs, _OF_DESIGN), (records, _OF_RECORD))
            for name, kind in kinds.items()
        }
        return cls(fields, variables_of(designs), from_dicts([record.outputs for record in records]))

    @classmethod
    def joined(cls, parts: Iterable[Simulations]) -> Simulations:
        """In order of number. A design's own records keep their order."""
        parts = [part for part in parts if len(part)] or [cls.of([])]
        sizes = [len(part) for part in parts]
        whole = cls(*(stacked([vars(part)[name] for part in parts], sizes) for name in vars(parts[0])))
        numbers = whole.fields["number"]
        return whole if (np.diff(numbers) >= 0).all() else whole[np.argsort(numbers, kind="stable")]


def variables_of(designs: Sequence[Design]) -> Columns:
    runs = [(names, [design.values for design in run]) for names, run in groupby(designs, attrgetter("names"))]
    return stacked([from_rows(names, rows) for names, rows in runs], [len(rows) for _, rows in runs])


def from_rows(names: Sequence[str], rows: Sequence[Sequence[Any] | Column]) -> Columns:
    """Floats make a float column. Anything else keeps its Python values."""
    if set(map(type, rows)) == {np.ndarray} or set(map(type, chain.from_iterable(rows))) == {float}:
        return dict(zip(names, np.array(rows, dtype=float).T.copy()))
    return {
        name: np.fromiter(column, float if set(map(type, column)) == {float} else object, len(column))
        for name, column in zip(names, zip(*rows))
    }


def from_dicts(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """With None where a row has no value."""
    names = list(dict.fromkeys(chain.from_iterable(rows)))
    return from_rows(names, [list(map(row.get, names)) for row in rows])


def to_rows(columns: Mapping[str, Column]) -> list[tuple[Any, ...]]:
    return list(zip(*[column.tolist() for column in columns.values()]))


def packed_rows(columns: Mapping[str, Column]) -> Sequence[Values]:
    """Like `to_rows`, but rows of one array where every column holds floats."""
    if all(column.dtype == float for column in columns.values()):
        return list(np.column_stack(list(columns.values())))
    return to_rows(columns)
