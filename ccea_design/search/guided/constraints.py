"""The constraints and the risk of failure, in units that make their violations comparable.

A *prediction* has the columns of an outcome and one more, the *risk*, which is positive where evaluations fail. Where
a quantity is predicted term by term, it has a column for each term; `surrogate/composite` gives their order.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from ccea_design.arrays import Floats, Ints
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.task import Task

# The violation of a failed evaluation, which is above that of any other.
FAILED = 1e13
# The least width of an exact equality's band, in its unit. `projected` takes a design the rest of the way.
_BAND = 1e-3


@dataclass(frozen=True)
class Constraints:
    """Bounds on the last c columns of a prediction, and the `unit` of each: its usual distance from the bound.

    If some columns are terms, `owners` (c,) has the quantity of each. The terms of an objective have no bounds.
    """

    lower: Floats
    upper: Floats
    unit: Floats
    widest_margin: float
    owners: Ints | None = None

    @classmethod
    def of(cls, task: Task, y: Floats) -> Constraints:
        unit = np.maximum(task.usual_excess(y), task.usual_excess(y[: CONSTANTS.unit_designs]))
        slack = np.zeros(len(unit))
        if (exact := task.exact[task.objectives :]).any():
            unit = np.where(exact, task.exact_units, unit)
            slack = exact * np.maximum(_BAND * unit - (task.upper - task.lower), 0.0) / 2
        widest_margin = CONSTANTS.widest_margin if task.feasible(y).any() else 1.0  # the first may lie deep inside
        return cls(
            np.append(task.lower - slack, -np.inf),
            np.append(task.upper + slack, 0.0),
            np.append(unit, 1.0),
            widest_margin,
        )

    def of_terms(self, owners: Ints, objectives: int) -> Constraints:
        """For predictions whose columns belong to the quantities `owners`."""
        if len(owners := owners[objectives:]) == len(self.unit):
            return self
        sides = zip((self.lower, self.upper, self.unit), (-np.inf, np.inf, 1.0))
        lower, upper, unit = (np.append(np.full(objectives, free), side)[owners] for side, free in sides)
        return Constraints(lower, upper, unit, self.widest_margin, owners)

    @cached_property
    def _terms(self) -> list[slice]:
        """The columns of each quantity."""
        firsts = np.flatnonzero(np.diff(np.arange(len(self.unit)) if self.owners is None else self.owners, prepend=-1))
        return [slice(first, end) for first, end in zip(firsts, [*firsts[1:], len(self.unit)])]

    def worst_columns(self, predicted: Floats) -> Ints:
        """(n, quantities): each objective's column, and that of each constraint's worst term."""
        m, excess = predicted.shape[1] - len(self.unit), np.maximum(*self.sides(predicted))
        limited = [own for own in self._terms if self.owners is None or self.owners[own.start] >= m]
        worst = [m + own.start + excess[:, own].argmax(axis=1) for own in limited]
        return np.column_stack([np.tile(np.arange(m), (len(predicted), 1)), *worst])

    def worst_terms(self, predicted: Floats) -> Floats:
        """The predictions with one column for each quantity."""
        return np.take_along_axis(predicted, self.worst_columns(predicted), axis=1)

    def sides(self, predicted: Floats) -> tuple[Floats, Floats]:
        """(..., c) each: how far values lie below their lower bounds, and above their upper bounds."""
        values = predicted[..., -len(self.unit) :]
        return (self.lower - values) / self.unit, (values - self.upper) / self.unit

    def violation(self, predicted: Floats, margin: Floats | float = 0.0) -> Floats:
        """(...,): the sum over the constraints. Values may be missing only where another is known to be broken."""
        excess = np.fmax(np.maximum(*self.sides(predicted)) + margin, 0.0)
        if self.owners is not None:
            excess = np.maximum.reduceat(excess, [own.start for own in self._terms], axis=-1)
        total = np.minimum(excess.sum(axis=-1), FAILED / 10)
        return np.where(np.isfinite(predicted).all(axis=-1) | (total > 0), total, FAILED)

    def margin(self, deviation: Floats) -> Floats:
        """(..., c): how far to stay inside each bound: a model's `deviation`, but not much, nor half a narrow band."""
        wanted = np.minimum(np.nan_to_num(deviation[..., -len(self.unit) :]) / self.unit, self.widest_margin)
        return np.asarray(np.minimum(wanted, (self.upper - self.lower) / self.unit / 3))

    def log_probability_of_feasibility(self, predicted: Floats, std: Floats) -> Floats:
        """(n,): for normal errors, which are independent between constraints.

        Those of one constraint's terms are not, so its kth riskiest term counts only a kth as much.
        """
        std = std[:, -len(self.unit) :] / self.unit + 1e-12
        below, above = self.sides(predicted)
        # A value on its bound is feasible, and an exact one has no error that could take it across.
        within_near = log_ndtr((1e-11 - np.maximum(below, above)) / std)
        beyond_far = log_ndtr(np.minimum(below, above) / std)
        with np.errstate(divide="ignore", invalid="ignore"):
            each = within_near + np.log1p(-np.exp(np.minimum(beyond_far - within_near, 0.0)))
        each = np.nan_to_num(each, nan=-1e100, neginf=-1e100)
        for own in self._terms if self.owners is not None else ():
            each[:, own] = np.sort(each[:, own], axis=1) / np.arange(1, own.stop - own.start + 1)
        return np.asarray(each.sum(axis=1))


def with_risk(y: Floats) -> Floats:
    """Outcomes in the form of predictions."""
    return np.column_stack([y, np.full(len(y), -1.0)])
