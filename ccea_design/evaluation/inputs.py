"""The inputs of a simulation, and the one rule for "the same simulation": exactly the same inputs.

The inputs are all of them: free variables, fixed values and a load case's values. A case or a corner is only a way of
choosing them.
"""

from __future__ import annotations

import hashlib
import struct
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ccea_design.arrays import Column, Columns, Ints
from ccea_design.config.spec import Spec
from ccea_design.store.records import ONLY, Design, Purpose, Simulations, Slot

# The bits of a NaN, which no input is, stand for an input that was not given.
_ABSENT = 2**64 - 1
# The output function of SplitMix64 (Steele, Lea and Flood, 2014), as (shift, factor): each bit changes half of all.
_MIXING = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


def slots(spec: Spec, like: Slot = ONLY) -> list[Slot]:
    """The simulations that make one whole evaluation: `like`, in each load case."""
    if not (spec.cases and spec.simulated):
        return [like]
    return [replace(like, case=case, inputs=tuple(inputs.items())) for case, inputs in spec.cases.items()]


def draw_of(slot: Slot) -> int:
    """0, but for the repeats of a noisy row: only those are simulations of their own with the same inputs."""
    return slot.repeat if slot.purpose == Purpose.REPEAT else 0


def slot_from(stored: Design, design: Design, slot: Slot) -> Slot:
    """`slot` of `design` as a slot of its `stored` form, whose variables an edit of the file may have left behind."""
    old = stored.variables
    other = {name: value for name, value in design.variables.items() if old.get(name) != value}
    return replace(slot, inputs=tuple((other | dict(slot.inputs)).items())) if other else slot


def keys_in(spec: Spec, variables: Columns, count: int, slot: Slot) -> list[int]:
    """The key of each design's simulation in this slot."""
    changes = {name: np.full(count, value, dtype=object) for name, value in slot.changes.items()}
    return _keys(spec, variables | changes, count)


def keys_of(spec: Spec, simulations: Simulations) -> list[int]:
    """Equal for simulations that were given the same inputs, whatever design, case or corner each was run for."""
    inputs, count = dict(simulations.variables), len(simulations)
    changed: Columns = {}
    for row, slot in enumerate(simulations.fields["slot"].tolist()):
        for name, value in () if slot is ONLY else slot.changes.items():
            if name not in changed:
                changed[name] = inputs[name].astype(object) if name in inputs else np.full(count, None)
            changed[name][row] = value
    return _keys(spec, inputs | changed, count)


def _keys(spec: Spec, inputs: Columns, count: int) -> list[int]:
    """A sum of a hash for each name and value, so that neither their order nor an absent name matters."""
    inputs = inputs | spec.encoding.completed(inputs, count)
    for name, value in spec.case_earlier.items():
        column = inputs.get(name, np.full(count, None)).astype(object)
        inputs[name] = np.where(column == np.array(None), np.array(value, dtype=object), column)
    bits = np.array([_bits(column) for column in inputs.values()])
    mixed = bits ^ np.array([_digest(name) for name in inputs], dtype=np.uint64)[:, None]
    for shift, factor in _MIXING:
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    keys: list[int] = np.where(bits == np.uint64(_ABSENT), np.uint64(0), mixed).sum(axis=0).tolist()
    return keys


def _bits(column: Column) -> Ints:
    """1, 1.0 and true are one value, as are 0 and -0."""
    if column.dtype != object:
        return np.asarray(column + 0.0).view(np.uint64)
    return np.fromiter(map(_cell_bits, column.tolist()), np.uint64, len(column))


def _cell_bits(value: float | str | None) -> int:
    if value is None:
        return _ABSENT
    return _digest(value) if isinstance(value, str) else int.from_bytes(struct.pack("<d", value + 0.0), "little")


@lru_cache(maxsize=10_000)
def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest(), "little")
