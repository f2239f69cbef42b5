"""Designs and simulations as the rows of their tables."""

from __future__ import annotations

import sys
from array import array
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from pydantic_core import from_json, to_json

from ccea_design import limits
from ccea_design.problem import Output
from ccea_design.states import DesignSource, Status
from ccea_design.store.records import ONLY, Design, Mark, Origin, Purpose, Simulation, Slot, Stage

DESIGN = "number, source, layout, variables, stage"
SIMULATION = (
    "purpose, repeat, inputs, load_case, corner, status, message, seconds, timeout, origin, mark, cost, folder, id, "
    "outputs, arrays"
)

_STAGES, _ORIGINS, _MARKS = ({member.name.lower(): member for member in kind} for kind in (Stage, Origin, Mark))
_STATUSES, _SOURCES = ({member.value: member for member in kind} for kind in (Status, DesignSource))
_FLOAT_BYTES = 8


def json_text(value: object) -> str:
    """With NaN and Infinity as Python spells them. An array holds finite floats, which orjson writes fastest."""
    if isinstance(value, np.ndarray):
        return orjson.dumps(np.ascontiguousarray(value), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return to_json(value, inf_nan_mode="constants").decode()


@lru_cache(typed=True)
def word(member: Stage | Origin | Purpose | Mark | Status | DesignSource) -> str:
    return member.name.lower()


def design_row(design: Design, layout: int) -> tuple[Any, ...]:
    return design.number, word(design.source), layout, json_text(design.values), word(design.stage)


def designs_from(rows: Sequence[Sequence[Any]], layouts: Mapping[int, tuple[str, ...]]) -> list[Design]:
    values = from_json(f"[{','.join(row[3] for row in rows)}]")
    return [Design(row[0], _SOURCES[row[1]], layouts[row[2]], own, _STAGES[row[4]]) for row, own in zip(rows, values)]  # type: ignore[arg-type]


def _slot_row(slot: Slot) -> tuple[Any, ...]:
    if slot is ONLY:
        return "design", 0, "{}", "", "{}"
    return (
        word(slot.purpose),
        slot.repeat,
        json_text(dict(sorted(slot.inputs))),
        slot.case,
        json_text(dict(slot.corner)),
    )


def simulation_row(simulation: Simulation) -> tuple[Any, ...]:
    """Its design's number, and then the columns `SIMULATION`."""
    design, outputs, status, message, seconds, timeout, origin, slot, mark, cost, folder, id_ = simulation
    ending = word(status), message, seconds, timeout
    return design.number, *_slot_row(slot), *ending, word(origin), word(mark), cost, folder, id_, *_packed(outputs)


def simulations_from(designs: Sequence[Design], rows: Sequence[Sequence[Any]]) -> list[Simulation]:
    found = []
    for design, row, outputs in zip(designs, rows, from_json(f"[{','.join(row[-2] for row in rows)}]")):
        answer = _unpacked(outputs, row[-1]), _STATUSES[row[5]], *row[6:9]
        found.append(
            Simulation._make((design, *answer, _ORIGINS[row[9]], _slot(*row[:5]), _MARKS[row[10]], *row[11:14]))
        )
    return found


@lru_cache(maxsize=1000)
def _slot(purpose: str, repeat: int, inputs: str, case: str, corner: str) -> Slot:
    slot = Slot(Purpose[purpose.upper()], repeat, case, *(tuple(from_json(text).items()) for text in (inputs, corner)))
    return ONLY if slot == ONLY else slot


def storable(outputs: Mapping[str, Output]) -> Mapping[str, Output]:
    """The arrays that go beyond the limit on all together are only described, which fails the evaluation if needed."""
    if array not in map(type, outputs.values()):
        return outputs
    kept, total = dict(outputs), 0
    for name, value in outputs.items():
        if isinstance(value, array) and (total := total + len(value)) > limits.ARRAY_VALUES_IN_ALL:
            kept[name] = f"not kept: the limit for all arrays is {limits.ARRAY_VALUES_IN_ALL:,} values"
    return kept


def _packed(outputs: Mapping[str, Output]) -> tuple[str, bytes | None]:
    """Arrays go into one block of little-endian floats. The JSON has `[first, length]` for each."""
    if array not in set(map(type, outputs.values())):
        return json_text(outputs), None
    block, named = array("d"), dict[str, object](outputs)
    for name, value in outputs.items():
        if isinstance(value, array):
            named[name] = [len(block), len(value)]
            block.extend(value)
    return json_text(named), _little_endian(block).tobytes()


def _unpacked(outputs: dict[str, Any], block: bytes | None) -> dict[str, Output]:
    for name, value in outputs.items() if block is not None else ():
        if isinstance(value, list) and block is not None:
            start, end = _FLOAT_BYTES * value[0], _FLOAT_BYTES * sum(value)
            outputs[name] = _little_endian(array("d", block[start:end]))
    return outputs


def _little_endian(values: array[float]) -> array[float]:
    if sys.byteorder == "big":
        values.byteswap()
    return values
