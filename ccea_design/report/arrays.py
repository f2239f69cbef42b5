"""A design's array outputs, made ready to be shown."""

from __future__ import annotations

from typing import Any

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.results import Evaluation, Row, uncached_outputs, values_of

# Names of an array that others of its length are drawn against, the likeliest first.
_ABSCISSAS = (
    *("time", "times", "t", "frequency", "frequencies", "freq", "omega", "wavelength", "alpha", "aoa", "angle"),
    *("theta", "position", "distance", "station", "x", "xs", "step", "iteration"),
)


def arrays_of(spec: Spec, design: Evaluation | Row) -> dict[str, list[Any]]:
    """Without those that only list a number for each case: these have a value of their own, such as `gust.stress`."""
    values = values_of(design)
    return {
        name: value
        for name, value in uncached_outputs(design).items()
        if isinstance(value, list) and not any(f"{case}.{name}" in values for case in spec.cases)
    }


def abscissa_of(name: str, arrays: dict[str, Floats]) -> str | None:
    """The array to draw `name` against: one as long, from the same group (as in `aero.cl`), named like `time`."""
    group = name.rpartition(".")[0]
    found = [
        (other.rpartition(".")[0] != group, _ABSCISSAS.index(word), other)
        for other, values in arrays.items()
        if len(values) == len(arrays[name])
        and (word := other.rpartition(".")[2].lower().partition("_")[0]) in _ABSCISSAS
        and f"{group}.".startswith(other[: other.rfind(".") + 1])
    ]
    return best if found and (best := min(found)[2]) != name else None


def keeping_peaks(values: Floats, most: int) -> Ints:
    """About `most` indices: the two ends, and those of the least and the largest value in each of equal stretches."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % width), constant_values=np.nan).reshape(-1, width)
    lows = np.where(np.isnan(stretches), np.inf, stretches).argmin(axis=1)
    highs = np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=1)
    starts = width * np.arange(len(stretches))
    return np.unique(np.concatenate([[0, len(values) - 1], starts + lows, starts + highs]))
