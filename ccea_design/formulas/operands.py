"""What formulas calculate with.

For n designs, a number is a column (n,), and an array of k values is (k, n), so that NumPy's broadcasting works element
by element. A value that differs between load cases is a `ByCase` of those.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ccea_design.arrays import Column, Floats, as_numbers


class ShapeError(ValueError):
    """Arrays do not go together. The text follows the words "the formula NAME"."""


@dataclass(frozen=True)
class ByCase:
    parts: tuple[Column, ...]


Operand: TypeAlias = Column | ByCase


def parts_of(operand: Operand) -> tuple[Column, ...]:
    """Its value in each case, or its one value."""
    return operand.parts if isinstance(operand, ByCase) else (operand,)


def per_case(function: Callable[..., Any], operands: Sequence[Operand]) -> Operand:
    """The function's value; for each load case, if an operand differs between them."""
    if not (count := max((len(operand.parts) for operand in operands if isinstance(operand, ByCase)), default=0)):
        return np.asarray(function(*operands))
    columns = [operand.parts if isinstance(operand, ByCase) else (operand,) * count for operand in operands]
    return ByCase(tuple(np.asarray(function(*parts)) for parts in zip(*columns)))


def as_array(operand: Operand) -> Operand:
    """(k, n). A number is an array of one, and a number in each case is an array over the cases.

    An array in each case stays so: `freq[0]` is then every case's first frequency, and no case goes unseen.
    """
    if isinstance(operand, ByCase) and all(part.ndim < 2 for part in operand.parts):
        return np.atleast_2d(np.stack(np.broadcast_arrays(*map(np.atleast_1d, operand.parts))))
    return per_case(np.atleast_2d, [operand])


def elements(operand: Operand) -> Floats:
    """(k, n): every number in it, case after case."""
    return np.vstack([np.atleast_2d(as_numbers(part)) for part in parts_of(operand)])


def for_designs(column: Column, count: int) -> Column:
    """(count,) or (k, count)."""
    if column.ndim == 2:
        return np.broadcast_to(column, (len(column), count))
    return np.full(count, column, dtype=column.dtype)


def unwrapped(operand: Operand) -> Operand:
    """With the number itself in place of an array of one."""
    if isinstance(operand, ByCase):
        return ByCase(tuple(part[0] if part.ndim == 2 and len(part) == 1 else part for part in operand.parts))
    return operand[0] if operand.ndim == 2 and len(operand) == 1 else operand
