"""The corner of a design's tolerances that is worst for each constraint.

Within tolerances an output is nearly linear, so the worst corner lies along the signs of its slopes. Those come from
central differences over the whole tolerance.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Columns, Floats, Ints, as_numbers
from ccea_design.config.spec import Spec


@dataclass(frozen=True)
class WorstCorners:
    """`y` (n, q) has each constraint at its worst. `signs` (n, constraints, tolerances) has -1 or 1 for its corner."""

    y: Floats
    signs: Ints


def moved(spec: Spec, variables: Columns, signs: Ints) -> Columns:
    """The designs at the corners `signs` (n, tolerances). A sign of 0, or an inactive variable, stays as it is."""
    inactive, shifted = spec.encoding.inactive(variables), dict(variables)
    for (name, tolerance), sign in zip(spec.tolerances.items(), signs.T):
        if sign.any():
            numbers = as_numbers(variables[name])
            shifted[name] = numbers + np.where(inactive.get(name, False), 0.0, sign * tolerance(numbers))
    return shifted


def worst_corners(spec: Spec, variables: Columns, y: Floats, respond: Callable[[Columns], Floats]) -> WorstCorners:
    """`respond` gives (n, q) for moved variables. Only its changes count: they are added to the designs' own `y`.

    An equality on the variables alone holds for the design as drawn, since no tolerance could keep it.
    """
    count, first, size = len(y), len(spec.objectives), len(spec.tolerances)
    steps = np.broadcast_to(np.eye(size, dtype=int)[:, None], (size, count, size))
    slopes = np.array(
        [respond(moved(spec, variables, step)) - respond(moved(spec, variables, -step)) for step in steps]
    )
    rising = np.where(slopes[:, :, first:] >= 0, 1, -1).transpose(1, 2, 0)
    nominal, worst, signs = respond(variables), y.copy(), rising.copy()
    for index, (name, rule) in enumerate(spec.constraints.items()):
        column, badness = first + index, np.full(count, -np.inf)
        for side, bound in ((1, rule.upper), (-1, rule.lower)):
            if np.isinf(bound) or (rule.equality and spec.is_exact(name)):
                continue
            change = respond(moved(spec, variables, side * rising[:, index]))[:, column] - nominal[:, column]
            value = y[:, column] + side * np.maximum(side * change, 0.0)
            worse = ~(side * (value - bound) <= badness)
            badness[worse], worst[worse, column] = side * (value - bound)[worse], value[worse]
            signs[worse, index] = side * rising[worse, index]
    return WorstCorners(worst, signs)
