"""Designs and their simulations as they are stored: raw outputs, with no judgement that a later file could change."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import chain, groupby
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ccea_design.arrays import Column, Columns, Ints, stacked
from ccea_design.problem import Output, Value
from ccea_design.states import DesignSource, Status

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


class Design(NamedTuple):
    """`values` are those of the variables `names`."""

    number: int
    source: DesignSource
    names: tuple[str, ...]
    values: Values
    stage: Stage = Stage.QUEUED

    @property
    def variables(self) -> dict[str, Any]:
        return dict(zip(self.names, self.values.tolist() if isinstance(self.values, np.ndarray) else self.values))

    def having(self, variables: Mapping[str, Any]) -> Design:
        return self._replace(names=tuple(variables), values=tuple(variables.values()))


@dataclass(frozen=True, slots=True)
class Slot:
    """How a simulation's inputs were chosen from its design's variables.

    `inputs` are those of its load `case`, and `corner` has those that a tolerance moved. `repeat` numbers the
    measurements of a design, the repeats of a noisy row, or its corners.
    """

    purpose: Purpose = Purpose.DESIGN
    repeat: int = 0
    case: str = ""
    inputs: Settings = ()
    corner: Settings = ()

    @property
    def changes(self) -> dict[str, Value]:
        """The inputs that add to the design's variables, or take their place."""
        return dict(self.inputs + self.corner)


ONLY = Slot()


class Simulation(NamedTuple):
    """One fact: the simulator, given the variables of `design` with the changes of `slot`, gave these outputs.

    `timeout` is the limit that was in force, or 0. `cost` counts against the budget. `folder` is its own work folder,
    as a path below `work/`, or empty. The store gives it its `id`.
    """

    design: Design
    outputs: Mapping[str, Output]
    status: Status = Status.OK
    message: str = ""
    seconds: float = 0.0
    timeout: float = 0.0
    origin: Origin = Origin.SIMULATED
    slot: Slot = ONLY
    mark: Mark = Mark.NONE
    cost: float = 1.0
    folder: str = ""
    id: int = 0

    @property
    def inputs(self) -> dict[str, Any]:
        return self.design.variables | self.slot.changes


_OF_DESIGN = {"number": int, "source": object, "stage": np.int8}
_OF_SIMULATION = {
    "status": object,
    "message": object,
    "seconds": float,
    "timeout": float,
    "origin": np.int8,
    "slot": object,
    "mark": np.int8,
    "cost": float,
    "folder": object,
    "id": int,
}


@dataclass(frozen=True)
class Simulations:
    """Many simulations by column. `fields` has the plain fields of `Simulation` and of its `Design`."""

    fields: Columns
    variables: Columns
    outputs: Columns

    def __len__(self) -> int:
        return len(self.fields["number"])

    def __getitem__(self, rows: Column) -> Simulations:
        return Simulations(*({name: column[rows] for name, column in group.items()} for group in vars(self).values()))

    def at(self, row: int) -> Simulation:
        number, source, stage, *plain, origin, slot, mark, cost, folder, id_ = (
            column.item(row) for column in self.fields.values()
        )
        design = _design(number, source, cells_at(self.variables, row), Stage(stage))
        outputs = cells_at(self.outputs, row)
        return Simulation._make((design, outputs, *plain, Origin(origin), slot, Mark(mark), cost, folder, id_))

    def of_design(self, number: int) -> list[Simulation]:
        """Those that were run for this design. The simulations must be in order of number."""
        return list(map(self.at, range(*np.searchsorted(self.fields["number"], [number, number + 1]))))

    @classmethod
    def of(cls, simulations: Sequence[Simulation]) -> Simulations:
        designs = [simulation.design for simulation in simulations]
        fields: Columns = {
            name: np.fromiter(map(attrgetter(name), rows), kind, len(rows))
            for rows, kinds in ((designs, _OF_DESIGN), (simulations, _OF_SIMULATION))
            for name, kind in kinds.items()
        }
        return cls(fields, variables_of(designs), from_dicts([one.outputs for one in simulations]))

    @classmethod
    def joined(cls, parts: Iterable[Simulations]) -> Simulations:
        """In order of number. A design's own simulations keep their order."""
        parts = [part for part in parts if len(part)] or [cls.of([])]
        sizes = [len(part) for part in parts]
        whole = cls(*(stacked([vars(part)[name] for part in parts], sizes) for name in vars(parts[0])))
        numbers = whole.fields["number"]
        return whole if (np.diff(numbers) >= 0).all() else whole[np.argsort(numbers, kind="stable")]


@dataclass(frozen=True)
class Designs:
    """Finished designs by column, in order of number."""

    numbers: Ints
    sources: Column
    variables: Columns

    def __len__(self) -> int:
        return len(self.numbers)

    def at(self, row: int) -> Design:
        return _design(self.numbers.item(row), self.sources[row], cells_at(self.variables, row), Stage.FINISHED)

    @classmethod
    def of(cls, designs: Sequence[Design]) -> Designs:
        designs = sorted(designs, key=attrgetter("number"))
        numbers = np.array([design.number for design in designs], dtype=int)
        sources = np.fromiter((design.source for design in designs), object, len(designs))
        return cls(numbers, sources, variables_of(designs))

    @classmethod
    def behind(cls, simulations: Simulations) -> Designs:
        """The designs of these simulations, each of which is another design's."""
        return cls(simulations.fields["number"], simulations.fields["source"], simulations.variables)


@dataclass(frozen=True)
class Facts:
    """The finished designs but for coarse ones, and every simulation that stands, in order of its design's number."""

    designs: Designs
    simulations: Simulations

    @classmethod
    def of(cls, simulations: Sequence[Simulation]) -> Facts:
        """With the design of each taken as finished."""
        designs = {simulation.design.number: simulation.design for simulation in simulations}
        return cls(Designs.of(list(designs.values())), Simulations.joined([Simulations.of(simulations)]))


def _design(number: int, source: DesignSource, variables: Mapping[str, Any], stage: Stage) -> Design:
    return Design(number, source, tuple(variables), tuple(variables.values()), stage)


def cells_at(columns: Columns, row: int) -> dict[str, Any]:
    return {name: cell for name, column in columns.items() if (cell := column.item(row)) is not None}


def variables_of(designs: Sequence[Design]) -> Columns:
    runs = [(names, [design.values for design in run]) for names, run in groupby(designs, attrgetter("names"))]
    return stacked([from_rows(names, rows) for names, rows in runs], [len(rows) for _, rows in runs])


def from_rows(names: Sequence[str], rows: Sequence[Sequence[Any] | Column]) -> Columns:
    """Floats make a float column. Anything else keeps its Python values."""
    if set(map(type, rows)) == {np.ndarray} or set(map(type, chain.from_iterable(rows))) == {float}:
        return dict(zip(names, np.array(rows, dtype=float).T.copy()))
    if np.ndarray in set(map(type, rows)):  # whose elements would be NumPy's floats, and not Python's
        return from_rows(names, [row.tolist() if isinstance(row, np.ndarray) else row for row in rows])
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
