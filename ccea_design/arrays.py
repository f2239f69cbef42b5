"""Names for the kinds of array that the code passes around.

They tell the reader the element type. NumPy's own stubs infer it differently from one release to the next.
"""

from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
# One value for each design. It may mix numbers, text and None, which stands for a missing value.
Column: TypeAlias = NDArray[Any]
Columns: TypeAlias = dict[str, Column]


def as_numbers(column: Column) -> Floats:
    """The column as floats, with NaN for text and for a value that is missing."""
    if column.dtype != object:
        return column.astype(float, copy=False)
    cells = [cell if isinstance(cell, int | float) else np.nan for cell in column.ravel().tolist()]
    return np.array(cells, dtype=float).reshape(column.shape)


def stacked(parts: list[Columns], sizes: list[int]) -> Columns:
    """One part after the other, with None where a part lacks a column."""
    if len(parts) == 1:
        return parts[0]
    return {
        name: np.concatenate([part[name] if name in part else np.full(size, None) for part, size in zip(parts, sizes)])
        for name in dict.fromkeys(chain.from_iterable(parts))
    }
