"""Decides for each objective and constraint what is modelled: the simulator's elements, its cases, or the whole.

The one that predicts held-out designs best is used, and the choice is made anew in every round.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.search.guided.archive import Archive, smoothed
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.task import Task
from ccea_design.surrogate.composite import Composite, pooled
from ccea_design.surrogate.decomposition import Decomposition, by_cases, by_elements
from ccea_design.surrogate.elements import ElementModels
from ccea_design.surrogate.outputs import Surrogate
from ccea_design.surrogate.quantities import DesignOutputs, Quantity
from ccea_design.surrogate.warping import Encoder

# Errors below this share of the rival's median are alike: that a prediction is so close is luck.
_NEGLIGIBLE = 0.1
# One design counts against a model by no more than this, also if the formula has no value there.
_LARGEST_RATIO = 1e3


def decompositions(task: Task, archive: Archive, rows: Ints, holders: Ints) -> list[Decomposition]:
    """Every way to model a quantity other than as a whole, on the pool's `rows`."""
    nothing = DesignOutputs({})
    designs = [nothing if archive.failed[row] else archive.outputs[row] or nothing for row in rows]
    if not task.quantities or all(design is nothing for design in designs):
        return []
    x, leading, found = archive.x[rows], _leading(archive, rows, holders), []
    # With tolerances every prediction needs its slopes, which cost far more.
    share = 0 if task.tolerances else CONSTANTS.all_elements // len(task.quantities)
    most = int(np.clip(share, CONSTANTS.least_elements, CONSTANTS.elements))
    for quantity in task.quantities:
        y, raw = archive.y[rows, quantity.column], archive.raw[rows, quantity.column]
        if not (np.isfinite(y) & (y != raw)).any():  # if `smoothed` had to change it, its elements are as untidy
            found.append(by_elements(quantity, x, y, designs, leading, most))
        if (cases := by_cases(quantity, x, designs)) and quantity.column >= task.objectives:
            for column in cases.data.T:
                column[:] = smoothed(column, quantity.lower, quantity.upper)
        found.append(cases)
    return [own for own in found if own]


def _leading(archive: Archive, rows: Ints, holders: Ints) -> Ints:
    """Positions in `rows`: some holders, and the latest designs that worked."""
    held = np.flatnonzero(np.isin(rows, holders))[-CONSTANTS.leading_designs // 2 :]
    others = np.setdiff1d(np.flatnonzero(~archive.failed[rows]), held)
    return np.union1d(held, others[len(held) - CONSTANTS.leading_designs :])


def best_models(
    task: Task, whole: Surrogate, offered: Sequence[Decomposition], kernels: Floats, x: Floats, y: Floats
) -> Surrogate | Composite:
    """`whole` and the `offered` decompositions are of the designs `x`, with the outcomes `y`."""
    if not offered:
        return whole
    inputs, (data, columns) = Encoder(task.space)(x), pooled(offered)
    elements = ElementModels(kernels, inputs, data, task.noisy)
    held_out, held_out_whole = elements.leave_one_out(), whole.leave_one_out()
    best: dict[int, tuple[float, Decomposition]] = {}
    for own, own_columns in zip(offered, columns):
        quantity, column = own.quantity, own.quantity.column
        predicted = quantity.worst(own.terms(x, held_out[:, own_columns]).T)
        ratio = error_ratio(quantity, y[:, column], predicted, held_out_whole[:, column])
        if ratio < best.get(column, (CONSTANTS.error_allowance,))[0]:
            best[column] = ratio, own
    if not (chosen := [own for _, own in best.values()]):
        return whole
    if len(chosen) < len(offered):
        data, columns = pooled(chosen)
        elements = ElementModels(kernels, inputs, data, task.noisy)
    return Composite(task.space, task.objectives, whole, elements, list(zip(chosen, columns)))


def error_ratio(quantity: Quantity, y: Floats, predicted: Floats, rival: Floats) -> float:
    """How many times as far `predicted` (n,) is from `y` as `rival` is: a geometric mean over the latest designs.

    It is a mean of ratios, so that a few designs with huge values do not decide.
    """
    rows = np.flatnonzero(np.isfinite(y) & np.isfinite(rival))[-CONSTANTS.held_out_designs :]
    if not len(rows):
        return np.inf
    own, other = (np.abs(quantity.badness(guess[rows]) - quantity.badness(y[rows])) for guess in (predicted, rival))
    floor = _NEGLIGIBLE * np.median(other) + 1e-300
    with np.errstate(over="ignore"):
        return float(np.exp(np.log(np.fmin((own + floor) / (other + floor), _LARGEST_RATIO)).mean()))
