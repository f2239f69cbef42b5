"""Which designs a round's models learn from, and when their hyperparameters are fitted again."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ccea_design.arrays import Floats, Ints
from ccea_design.preference.spacing import farthest_first
from ccea_design.search.guided import output_models, risk
from ccea_design.search.guided.archive import Archive
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.constraints import Constraints, with_risk
from ccea_design.search.guided.layout import Layout
from ccea_design.search.guided.tolerances import Predictor, WorstCase
from ccea_design.search.task import Task
from ccea_design.surrogate import likelihood
from ccea_design.surrogate.composite import Composite, pooled
from ccea_design.surrogate.correction import Corrected
from ccea_design.surrogate.decomposition import Decomposition
from ccea_design.surrogate.elements import fit_kernels
from ccea_design.surrogate.outputs import Formulas, Surrogate
from ccea_design.surrogate.warping import Encoder


@dataclass(frozen=True)
class Models:
    """A `predictor`, the `floors` below which it predicts no column, and the `constraints` on its columns."""

    predictor: Predictor
    floors: Floats
    constraints: Constraints


class Trainer:
    """Keeps the hyperparameters from round to round."""

    def __init__(self, task: Task, state: dict[str, Any] | None) -> None:
        self._task, self._encoder = task, Encoder(task.space)
        self.inputs = self._encoder.width
        self._size = int(
            np.clip(CONSTANTS.training_per_input * self.inputs, CONSTANTS.training, 2 * CONSTANTS.training)
        )
        self._formulas = Formulas(
            task.space, np.append(task.exact, False), lambda x: np.column_stack([task.compute(x), np.zeros(len(x))])
        )
        self._noisy = np.append(np.full(len(task.exact), task.noisy), False)
        first = np.tile(likelihood.prior_mean(self.inputs), (len(task.exact) + 1, 1))
        state = state if state and "kernels" in state else None  # an earlier release's has other columns
        self._hyperparameters = np.array(state["hyperparameters"], dtype=float) if state else first
        self._kernels = np.array(state["kernels"], dtype=float) if state else first[:1].copy()
        self._fitted_at: int = state["fitted_at"] if state else 0

    def state(self) -> dict[str, Any]:
        return {
            "hyperparameters": self._hyperparameters.tolist(),
            "kernels": self._kernels.tolist(),
            "fitted_at": self._fitted_at,
        }

    def train(self, rng: np.random.Generator, archive: Archive, layout: Layout) -> Models:
        return self.models(self.surrogate(rng, archive, layout.holders)[0], layout.constraints)

    def surrogate(
        self, rng: np.random.Generator, archive: Archive, holders: Ints
    ) -> tuple[Surrogate | Composite, Ints]:
        """Models of the designs near the cylinders' `holders`, or in some rounds of the whole pool; and their rows."""
        wide = rng.random() < CONSTANTS.wide_share
        rows = self._training_rows(archive, holders, wide)
        x, y = archive.x[rows], self._targets(archive, rows)
        offered = output_models.decompositions(self._task, archive, rows, holders)
        if archive.told >= CONSTANTS.refit_growth * self._fitted_at:
            self._fit(x, y, offered, archive.told)
        # A wide round doubts the band, since the failures may be an island with a way around it.
        band = None if wide else risk.band(archive.x, archive.failed, self._encoder.ordered)
        return self._surrogate(archive, x, y, offered, band), rows

    def models(self, surrogate: Surrogate | Composite | Corrected, constraints: Constraints) -> Models:
        """With the constraints at their worst within the tolerances."""
        task = self._task
        predictor = self._worst_case(surrogate, CONSTANTS.tolerance_reserve) if task.tolerances else surrogate
        return Models(predictor, surrogate.floors, constraints.of_terms(surrogate.owners, task.objectives))

    def believed(self, archive: Archive) -> Floats:
        """The pool's outcomes as the search takes them: without noise, and with constraints at their worst case."""
        task = self._task
        if not (task.noisy or task.tolerances) or not self._fitted_at:
            return archive.y
        rows = np.arange(len(archive))[-CONSTANTS.believed_designs :]
        offered = output_models.decompositions(task, archive, rows, holders=rows[:0])
        surrogate = self._surrogate(archive, archive.x[rows], self._targets(archive, rows), offered)
        y, m = archive.y, task.objectives
        if task.noisy:  # constraints stay as measured, since the table takes no design that was seen to break one
            y = np.hstack([np.where(np.isfinite(y[:, :m]), surrogate.predict(archive.x)[:, :m], y[:, :m]), y[:, m:]])
        return self._at_worst(surrogate, archive.x, y) if task.tolerances else y

    def _worst_case(self, surrogate: Surrogate | Composite | Corrected, reserve: float) -> WorstCase:
        return WorstCase(self._task.of_terms(surrogate.owners[:-1]), surrogate, reserve)

    def _at_worst(self, surrogate: Surrogate | Composite, x: Floats, y: Floats) -> Floats:
        """Outcomes at their worst case. An outcome is only its worst term, so the other terms are predicted."""
        worst_case = self._worst_case(surrogate, 1.0)
        if len(surrogate.owners) == y.shape[1] + 1:
            return worst_case.of_outcomes(x, y)
        constraints = Constraints.of(self._task, y).of_terms(surrogate.owners, self._task.objectives)
        terms = surrogate.predict(x)
        np.put_along_axis(terms, constraints.worst_columns(terms), with_risk(y), axis=1)
        return constraints.worst_terms(with_risk(worst_case.of_outcomes(x, terms[:, :-1])))[:, :-1]

    def _training_rows(self, archive: Archive, holders: Ints, wide: bool) -> Ints:
        """The holders, the latest designs, and others that are well apart; then the nearest failures."""
        order = np.argsort(cdist(archive.x, archive.x[np.unique(holders)]).min(axis=1), kind="stable")
        usable, failed = order[~archive.failed[order]], order[archive.failed[order]]
        if len(usable) > self._size:
            latest = np.flatnonzero(~archive.failed)[-CONSTANTS.latest_trained :]
            near = np.union1d(usable if wide else usable[: int(CONSTANTS.nearby * self._size)], latest)
            usable = near[farthest_first(archive.x[near], self._size, np.searchsorted(near, latest).tolist())]
        return np.union1d(usable, failed[: self._size // 2])

    def _targets(self, archive: Archive, rows: Ints) -> Floats:
        inputs = self._encoder(archive.x[rows])
        return np.column_stack([archive.y[rows], risk.of_failure(inputs, archive.failed[rows])])

    def _fit(self, x: Floats, y: Floats, offered: list[Decomposition], told: int) -> None:
        """Each fit goes on from the last, so a few iterations are enough, and fewer still in a long run."""
        iterations = CONSTANTS.fit_iterations * (1 if self._fitted_at else 2)
        iterations //= 1 if told < CONSTANTS.quick_run else 3
        self._fitted_at = told
        for column in np.flatnonzero(~self._formulas.exact & np.isfinite(y).any(axis=0)):
            known, start = np.isfinite(y[:, column]), self._hyperparameters[column]
            noisy = True if self._noisy[column] else None
            fitted = likelihood.fit(start, self._encoder(x[known]), y[known, column], iterations, noisy)
            self._hyperparameters[column] = fitted.round(3)  # keeps the state short
        if offered:
            data, noisy = pooled(offered)[0], self._task.noisy or None
            self._kernels = fit_kernels(
                self._kernels, self._encoder(x), data, CONSTANTS.kernels, iterations, noisy
            ).round(3)

    def _surrogate(
        self, archive: Archive, x: Floats, y: Floats, offered: list[Decomposition], band: risk.Band | None = None
    ) -> Surrogate | Composite:
        floors = np.full(y.shape[1], -np.inf)
        if archive.complete.any():
            floors[: self._task.objectives] = _floors(archive.y[archive.complete, : self._task.objectives])
        whole = Surrogate(self._formulas_with(band), self._encoder, x, y, self._hyperparameters, floors, self._noisy)
        return output_models.best_models(self._task, whole, offered, self._kernels, x, y)

    def _formulas_with(self, band: risk.Band | None) -> Formulas:
        """The risk of a band needs no model."""
        task = self._task
        if not band:
            return self._formulas
        exact = np.append(task.exact, True)
        return Formulas(task.space, exact, lambda x: np.column_stack([task.compute(x), band.risk(x)]))


def _floors(f: Floats) -> Floats:
    """(m,): an objective's lowest value if several designs share it, since that is most likely a hard limit.

    Were the models to predict below it, the search would give up real gains for their error.
    """
    lowest = f.min(axis=0)
    return np.where((f <= lowest + 1e-9 * np.ptp(f, axis=0)).sum(axis=0) > 2, lowest, -np.inf)
