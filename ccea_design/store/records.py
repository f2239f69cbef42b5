"""Evaluations as they are stored: raw outputs, with no judgement that a later design file could change."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ccea_design.arrays import Column, Columns
from ccea_design.problem import Value

# The values of one design. A row of a float array spares a long run millions of Python objects.
Values: TypeAlias = Sequence[Value] | Column


class Record(NamedTuple):
    """`status` says whether the simulator answered; whether the answer is usable depends on the design file.

    `timeout` is the limit that was in force, or 0. `excused` marks a failure that was part of a streak.
    `values` are those of the variables `names`.
    """

    number: int
    status: str
    source: str
    seconds: float
    message: str
    timeout: float
    excused: bool
    names: tuple[str, ...]
    values: Values
    outputs: dict[str, Value]


_FIELDS = {
    "number": int,
    "status": object,
    "source": object,
    "seconds": float,
    "message": object,
    "timeout": float,
    "excused": bool,
}


@dataclass(frozen=True)
class Records:
    """Many records by column. `fields` has the plain fields of `Record`."""

    fields: Columns
    variables: Columns
    outputs: Columns

    def __len__(self) -> int:
        return len(self.fields["number"])

    def record(self, row: int) -> Record:
        variables, outputs = (
            {name: cell for name, column in columns.items() if (cell := column.item(row)) is not None}
            for columns in (self.variables, self.outputs)
        )
        plain = [self.fields[name].item(row) for name in _FIELDS]
        return Record._make((*plain, tuple(variables), list(variables.values()), outputs))

    @classmethod
    def of(cls, records: Sequence[Record]) -> Records:
        fields: Columns = {
            name: np.array([record[index] for record in records], dtype=kind)
            for index, (name, kind) in enumerate(_FIELDS.items())
        }
        runs = [(names, [record.values for record in run]) for names, run in groupby(records, attrgetter("names"))]
        variables = _stack([from_rows(names, rows) for names, rows in runs], [len(rows) for _, rows in runs])
        return cls(fields, variables, from_dicts([record.outputs for record in records]))

    @classmethod
    def joined(cls, parts: Iterable[Records]) -> Records:
        parts = [part for part in parts if len(part)] or [cls.of([])]
        sizes = [len(part) for part in parts]
        return cls(
            *(_stack([getattr(part, name) for part in parts], sizes) for name in ("fields", "variables", "outputs"))
        )


def from_rows(names: Sequence[str], rows: Sequence[Sequence[Any] | Column]) -> Columns:
    """Floats make a float column. Anything else keeps its Python values."""
    if set(map(type, rows)) == {np.ndarray} or set(map(type, chain.from_iterable(rows))) == {float}:
        return dict(zip(names, np.array(rows, dtype=float).T.copy()))
    return {
        name: np.array(column, dtype=float if set(map(type, column)) == {float} else object)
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


def _stack(parts: list[Columns], sizes: list[int]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    return {
        name: np.concatenate([part[name] if name in part else np.full(size, None) for part, size in zip(parts, sizes)])
        for name in dict.fromkeys(chain.from_iterable(parts))
    }
