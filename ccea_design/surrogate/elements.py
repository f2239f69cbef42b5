"""Gaussian processes of hundreds of outputs at the cost of a few.

There are G *kernels*: vectors of hyperparameters (G, p + 5), laid out as in `kernel`. Each of the E outputs takes the
one under which its values are likeliest. A fit alternates as k-means does: it assigns the outputs, splits the largest
groups until there are G, and fits each kernel to its group. With no more than G outputs, each has its own.

The data (n, E) has NaN where a design lacks an output. Each output is learnt from the designs that have it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.surrogate import likelihood
from ccea_design.surrogate.shared_kernel import Factorised, SharedKernelProcesses
from ccea_design.surrogate.warping import Inputs, standardise_columns


@dataclass(frozen=True)
class _Block:
    """The outputs `columns` that vary and are known in the same `rows`, standardised."""

    rows: Mask
    columns: Ints
    s: Floats
    origin: Floats
    unit: Floats

    def __getitem__(self, own: Ints) -> _Block:
        return _Block(self.rows, self.columns[own], self.s[:, own], self.origin[own], self.unit[own])


class ElementModels:
    """Predicts the columns of `data` (n, E) from the `inputs` of its designs, with the methods of `GaussianProcesses`.

    An output with no value at all is predicted as 0. With `noisy`, outputs are smoothed and not interpolated.
    """

    def __init__(self, kernels: Floats, inputs: Inputs, data: Floats, noisy: bool) -> None:
        self._known, self._constants = np.isfinite(data), np.nan_to_num(np.fmax.reduce(data, axis=0))
        self._groups = [
            (block, SharedKernelProcesses(own, block.s, block.origin, block.unit, interpolate=not noisy))
            for own, block in _assigned(kernels, inputs, data)
        ]

    def predict(self, inputs: Inputs) -> Floats:
        y = np.tile(self._constants, (len(inputs), 1))
        for block, processes in self._groups:
            y[:, block.columns] = processes.predict(inputs)
        return y

    def predict_bounds(self, inputs: Inputs, stds: float) -> tuple[Floats, Floats, Floats]:
        y = np.tile(self._constants, (3, len(inputs), 1))
        for block, processes in self._groups:
            y[:, :, block.columns] = processes.predict_bounds(inputs, stds)
        return y[0], y[1], y[2]

    def predict_slopes(self, inputs: Inputs, to_log_slope: Floats) -> tuple[Floats, Floats]:
        y = np.tile(self._constants, (len(inputs), 1))
        slopes = np.zeros((*y.shape, to_log_slope.shape[1]))
        for block, processes in self._groups:
            y[:, block.columns], slopes[:, block.columns] = processes.predict_slopes(inputs, to_log_slope)
        return y, slopes

    def leave_one_out(self) -> Floats:
        """(n, E), with NaN where the data has."""
        y = np.where(self._known, self._constants, np.nan)
        for block, processes in self._groups:
            y[np.ix_(block.rows, block.columns)] = processes.leave_one_out()
        return y

    def noise_std(self) -> Floats:
        """(E,)."""
        std = np.zeros(len(self._constants))
        for block, processes in self._groups:
            std[block.columns] = processes.noise_std()
        return std

    def error_signs(self, count: int) -> Mask:
        """(count, E): draws of whether each output lies above its prediction. Outputs that err together do so here.

        The draws are the same at every call.
        """
        normal = np.random.default_rng(0).normal(size=(count, len(self._known)))
        above = np.zeros((count, len(self._constants)), dtype=bool)
        for block, processes in self._groups:
            above[:, block.columns] = normal[:, block.rows] @ processes.white * block.unit > 0
        return above


def fit_kernels(
    kernels: Floats, inputs: Inputs, data: Floats, count: int, max_iterations: int, noisy: bool | None
) -> Floats:
    """Better kernels for `data` than these: `count` of them, or one for each output that varies if those are fewer."""
    groups = [(own.hyperparameters, block) for own, block in _assigned(kernels, inputs, data)]
    groups = sorted(groups, key=lambda group: -len(group[1].columns))[:count]
    while 0 < len(groups) < count and len(groups[0][1].columns) > 1:
        start, largest = groups.pop(0)
        groups += [(start, half) for half in _halves(largest)]
        groups.sort(key=lambda group: -len(group[1].columns))
    fits = [likelihood.fit_standardised(start, inputs[own.rows], own.s, max_iterations, noisy) for start, own in groups]
    return np.array(fits) if fits else kernels


def _assigned(kernels: Floats, inputs: Inputs, data: Floats) -> Iterator[tuple[Factorised, _Block]]:
    """Each kernel that is the likeliest for some outputs, with those."""
    for block in _blocks(data):
        factorised = [Factorised(own, inputs[block.rows]) for own in kernels]
        best = np.argmin(np.nan_to_num([own.negative_log_likelihood(block.s) for own in factorised], nan=np.inf), 0)
        for index in np.unique(best).tolist():
            yield factorised[index], block[np.flatnonzero(best == index)]


def _blocks(data: Floats) -> Iterator[_Block]:
    known, alike = np.isfinite(data), dict[bytes, list[int]]()
    for column in np.flatnonzero(np.fmax.reduce(data, axis=0) > np.fmin.reduce(data, axis=0)).tolist():
        alike.setdefault(known[:, column].tobytes(), []).append(column)
    for columns in alike.values():
        rows = known[:, columns[0]]
        yield _Block(rows, np.array(columns), *standardise_columns(data[rows][:, columns]))


def _halves(block: _Block) -> list[_Block]:
    """Two equal groups, by which of two very different outputs each output correlates with more."""
    centred = np.log1p(block.s)
    centred -= centred.mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    alike = np.abs(centred.T @ centred)
    first = alike.sum(axis=0).argmin()
    order = np.argsort(alike[alike[first].argmin()] - alike[first], kind="stable")
    return [block[np.sort(half)] for half in np.array_split(order, 2)]
