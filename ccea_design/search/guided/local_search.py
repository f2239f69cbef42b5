"""Takes each cylinder's design to the nearest optimum of the models, by sequential quadratic programming.

Each step solves the linearised problem within move limits. A variable's limit tightens when it turns round and
loosens when it does not, as the asymptotes do in Svanberg (1987). Evolution alone would not land on a constraint's
edge, in a narrow equality band, or at the optimum of a hundred variables. All k cylinders step at once.

Where a quantity is the worst of several terms, each is a row of its own, so a step follows the ridge on which they tie.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccea_design.arrays import Floats, Ints
from ccea_design.search.guided import quadratic
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.constraints import Constraints
from ccea_design.search.guided.cylinders import Cylinders
from ccea_design.search.guided.tolerances import Predictor
from ccea_design.space.cube import Space

# These belong to the solver: they decide how closely the models' optimum is found, and not where it lies.
_TURNED, _STRAIGHT, _REJECTED = 0.5, 1.1, 0.35  # factors on a move limit
_CURVATURE = 0.03  # keeps a variable with no slope where it is
_MOST_ROWS = 10  # the nearest constraints are enough for one step
_MOST_TERM_ROWS = 40  # with terms, as many may be active as there are variables; a step costs the cube of this
_TERM_ITERATIONS = 12  # of the quadratic program, which needs more with more active rows
_SLIGHT_CURVATURE = 1e-4  # of the variables that stand for a largest term
_INSIDE_FENCE = 2e-3


@dataclass(frozen=True)
class LocalSearch:
    predictor: Predictor
    space: Space
    cylinders: Cylinders
    constraints: Constraints

    def minimise(self, x: Floats, box: tuple[Floats, Floats], margin_stds: Floats) -> Floats:
        """Better designs (k, d), each inside its box and `margin_stds` (k, 1) deviations inside the constraints."""
        low, high = (np.where(self.space.unordered, x, side) for side in box)
        move_limit = np.broadcast_to((high - low).max(axis=1, keepdims=True) / 4, x.shape).copy()
        for final in (False, True):  # discrete variables move freely at first, and then keep their nearest values
            _, below, above = self.predictor.predict_bounds(x, 1.0)
            margin = self.constraints.margin(margin_stds * (above - below) / 2)
            x = self.space.snap(self._descend(x, (low, high), move_limit, margin, final))
            low, high = (np.where(self.space.pitch > 0, x, side) for side in (low, high))
        return x

    def _descend(
        self, x: Floats, box: tuple[Floats, Floats], move_limit: Floats, margin: Floats, final: bool
    ) -> Floats:
        """The best designs met on the way. Updates `move_limit` in place."""

        def merits(y: Floats) -> tuple[Floats, Floats]:
            """A mild penalty lets a step cut the curve of a constraint; the full one judges the result."""
            fitness = np.nan_to_num(self.cylinders.fitness(y[:, : self.cylinders.best.shape[1]]), nan=1e12)
            violation = self.constraints.violation(y, margin / 2)
            full = CONSTANTS.penalty * violation + CONSTANTS.infeasible_cost * (violation > 0) * final
            return fitness + CONSTANTS.mild_penalty * violation, fitness + full

        x, last = x.copy(), np.zeros_like(x)
        y, slopes = self.predictor.predict_slopes(x)
        best, (held, best_merit) = x.copy(), merits(y)
        for _ in range(CONSTANTS.local_steps):
            limits = np.maximum(box[0] - x, -move_limit), np.minimum(box[1] - x, move_limit)
            move = self._step(np.nan_to_num(y, posinf=0.0, neginf=0.0), slopes, margin, move_limit, limits)
            trial = np.clip(x + move, 0.0, 1.0)
            trial_y, trial_slopes = self.predictor.predict_slopes(trial)
            mild, full = merits(trial_y)
            better = full < best_merit
            best[better], best_merit[better] = trial[better], full[better]
            taken = (mild < held) | better
            x[taken], y[taken], slopes[taken] = trial[taken], trial_y[taken], trial_slopes[taken]
            move_limit *= np.where(taken[:, None], np.where(move * last < 0, _TURNED, _STRAIGHT), _REJECTED)
            held[taken], last[taken] = mild[taken], move[taken]
        return best

    @cached_property
    def _objective_terms(self) -> dict[int, Ints]:
        """For each objective that is the largest of several terms, their columns in a prediction."""
        owners, m = self.constraints.owners, self.cylinders.best.shape[1]
        return {} if owners is None else {j: m + np.flatnonzero(owners == j) for j in range(m) if j in owners}

    def _with_epigraphs(
        self, slopes: Floats, size: Floats, limits: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
        """With one more variable for each objective of several terms: its change, which must cover every term's."""
        dimensions, added = size.shape[1], len(self._objective_terms)
        slopes, reach = np.pad(slopes, ((0, 0), (0, 0), (0, added))), np.empty((len(size), added))
        for index, (objective, terms) in enumerate(self._objective_terms.items()):
            # The leading term sets the variable's unit, unless it is flat.
            steepness = np.abs(slopes[:, objective, :dimensions]) + 1e-3 * np.abs(slopes[:, terms, :dimensions]).mean(1)
            unit = np.linalg.norm(steepness, axis=1) + 1e-100
            reach[:, index] = (steepness * size).sum(axis=1) / unit
            slopes[:, objective] = 0.0
            slopes[:, objective, dimensions + index], slopes[:, terms, dimensions + index] = unit, -unit[:, None]
        return slopes, np.hstack([size, reach]), (np.hstack([limits[0], -reach]), np.hstack([limits[1], reach]))

    def _linearised(self, y: Floats, slopes: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """The nearest constraints, terms and fences as values (k, r) + rows (k, r, d) . move <= 0."""
        cylinders, m = self.cylinders, self.cylinders.best.shape[1]
        below, above = self.constraints.sides(y)
        values = np.maximum(below, above) + margin
        rows = slopes[:, m:] * (np.where(below > above, -1.0, 1.0) / self.constraints.unit)[..., None]
        for objective, terms in self._objective_terms.items():
            span = cylinders.span[:, objective, None]
            values[:, terms - m] = (y[:, terms] - y[:, objective, None]) / span
            rows[:, terms - m] = slopes[:, terms] / span[..., None]
        if np.isfinite([cylinders.low, cylinders.high]).any():
            under, over = cylinders.low - cylinders.scaled(y[:, :m]), cylinders.scaled(y[:, :m]) - cylinders.high
            values = np.hstack([values, np.maximum(np.maximum(under, over), -1e3) + _INSIDE_FENCE])
            rows = np.hstack([rows, slopes[:, :m] * (np.where(under > over, -1.0, 1.0) / cylinders.span)[..., None]])
        most = min(_MOST_ROWS + self.space.dimensions * (self.constraints.owners is not None), _MOST_TERM_ROWS)
        nearest = np.argsort(-values / (np.linalg.norm(rows, axis=2) + 1e-9), axis=1, kind="stable")[:, :most]
        return np.take_along_axis(values, nearest, 1), np.take_along_axis(rows, nearest[..., None], 1)

    def _step(self, y: Floats, slopes: Floats, margin: Floats, size: Floats, limits: tuple[Floats, Floats]) -> Floats:
        """The move that minimises the linearised fitness. A last variable stands for the largest Chebyshev term.

        With variables in units of their move limits `size`, and each row of length 1, the program is well scaled.
        """
        cylinders, (k, m) = self.cylinders, self.cylinders.best.shape
        size = size * (limits[1] - limits[0] > 1e-12)
        z_slopes = slopes[:, :m] / cylinders.span[..., None] * size[:, None]
        unit = np.abs(z_slopes).max(axis=(1, 2))[:, None] + 1e-12
        curvature = np.append(
            np.full(size.shape[1], _CURVATURE), np.full(len(self._objective_terms) + 1, _SLIGHT_CURVATURE)
        )
        if self._objective_terms:
            slopes, size, limits = self._with_epigraphs(slopes, size, limits)
            z_slopes = slopes[:, :m] / cylinders.span[..., None] * size[:, None]
        terms = cylinders.chebyshev_weights * (cylinders.scaled(y[:, :m]) + CONSTANTS.behind) / unit
        term_slopes = z_slopes * (cylinders.chebyshev_weights / unit)[..., None]
        cost = np.hstack([(z_slopes * cylinders.sum_weights[..., None]).sum(axis=1) / unit, np.ones((k, 1))])

        values, rows = self._linearised(y, slopes, margin)
        last_column = np.hstack([-np.ones((k, m)), np.zeros(values.shape)])
        rows = np.dstack([np.hstack([term_slopes, rows * size[:, None]]), last_column])
        length = np.linalg.norm(rows, axis=2) + 1e-12
        values, rows = np.hstack([terms - terms.max(axis=1, keepdims=True), values]) / length, rows / length[..., None]

        far = 2 + np.abs(term_slopes).sum(axis=2).max(axis=1, keepdims=True)
        low, high = (np.where(size > 0, side / np.maximum(size, 1e-300), end) for side, end in zip(limits, (-1, 1)))
        low, high = np.hstack([low, -far]), np.hstack([high, far])
        # Ask no more of a row than the limits can give, or it would crowd out all others.
        values = np.clip(values, -20.0, -0.9 * np.minimum(rows * low[:, None], rows * high[:, None]).sum(axis=2))
        iterations = quadratic.ITERATIONS if self.constraints.owners is None else _TERM_ITERATIONS
        move = quadratic.minimise(cost, curvature, rows, values, low, high, iterations)[:, :-1] * size
        return np.asarray(move[:, : self.space.dimensions])
