"""What is expected of each design before it is checked: without its noise, and at the worst corner of its tolerances.

It follows from the search's own evaluations and the sensitivities alone, and not from any corner or repeat of a row.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ccea_design.analysis.models import Models, latest_rows
from ccea_design.arrays import Floats, Ints
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.run.checks.corner_models import FEWEST_DESIGNS, CornerModels, modelled_despite_skipping
from ccea_design.run.checks.formula_corners import FormulaCorners
from ccea_design.run.checks.sensitivities import Sensitivity
from ccea_design.run.checks.simulated_sides import simulated_constraints, variables_at
from ccea_design.run.fewer_cases import as_last_searched

# Only the latest designs can be picked by models, since each costs several predictions.
_MOST_CANDIDATES = 3000
# The worst of many noisy cases is worse than that of a few by chance alone, but not by so many standard deviations.
_BEYOND_NOISE = 4.0


class Expectation:
    """By row of the outcomes: `y` (n, q) as the models believe it, and `worst` with each constraint at its worst.

    `holding` (n,) marks the designs that are expected to pass their checks, and `promising` those that skipped cases,
    and would by the cases that they have. `noise` (q,) is the standard deviation of one measurement, or NaN.
    `corner_models` is None unless a constraint needs its corners simulated.
    """

    def __init__(self, outcomes: Outcomes, sensitivities: Sequence[Sensitivity]) -> None:
        self._outcomes, self._learnt_from = outcomes, _rows_and_answers(sensitivities)
        spec = outcomes.ledger.spec
        partial = modelled_despite_skipping(outcomes) & (spec.excess(outcomes.so_far) <= 0).all(axis=1)
        rows = np.flatnonzero(outcomes.measured | partial)
        noisy, first = spec.search.noisy and spec.simulated, len(spec.objectives)
        rows = rows[-_MOST_CANDIDATES:] if noisy or simulated_constraints(spec) else rows
        self.y, margin = np.full(outcomes.y.shape, np.nan), np.zeros((len(outcomes.y), len(spec.constraints)))
        self.y[rows], self.noise = outcomes.so_far[rows], np.full(len(spec.quantities), np.nan)
        if noisy and len(rows) >= FEWEST_DESIGNS and spec.free:
            self.y[rows], std = self._without_noise(rows)
            margin[rows] = np.minimum(std[:, first:], (spec.bounds[1] - spec.bounds[0]) / 4)

        self._formulas, self._thorough = FormulaCorners(spec), dict[int, Floats]()
        self.worst, self.corner_models = self.y.copy(), None
        if spec.toleranced and len(rows):
            self.worst[rows] = self._formulas.quickly(variables_at(outcomes, rows), self.y[rows])
        if simulated_constraints(spec) and len(rows):
            self.corner_models = models = CornerModels(spec, outcomes, sensitivities)
            for name, values in models.sides.worst(models.worst(rows)).items():
                column = first + list(spec.constraints).index(name)
                self.worst[rows, column] = np.where(np.isnan(values), self.y[rows, column], values)
        holds = (spec.excess(self.worst) + margin <= 0).all(axis=1) & np.isfinite(self.y).all(axis=1)
        self.holding = holds & (outcomes.state == State.FEASIBLE)  # whatever the models believe
        self.promising = holds & partial

    def is_of(self, outcomes: Outcomes, sensitivities: Sequence[Sensitivity]) -> bool:
        """Whether it is also that of these outcomes, which may have more corners and repeats."""
        own = self._outcomes
        pairs = [(own.numbers, outcomes.numbers), (own.state, outcomes.state), (own.so_far, outcomes.so_far)]
        return (
            own.ledger.spec is outcomes.ledger.spec
            and all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)
            and self._learnt_from == _rows_and_answers(sensitivities)
        )

    def thoroughly(self, rows: Sequence[int]) -> Floats:
        """(rows, q): `worst`, with a full search for the corners of the constraints that need no simulator."""
        if new := [row for row in rows if row not in self._thorough]:
            found = self._formulas.thoroughly(variables_at(self._outcomes, new), self.worst[new])
            self._thorough.update(zip(new, found))
        return np.reshape([self._thorough[row] for row in rows], (len(rows), len(self.noise)))

    def _without_noise(self, rows: Ints) -> tuple[Floats, Floats]:
        """(rows, q) each: the models' mean, with objectives minimised, and its standard deviation. Sets `noise`.

        Where cases were skipped, the models are of those that were searched. What others clearly add is kept.
        """
        outcomes, searched = self._outcomes, as_last_searched(self._outcomes)
        spec = searched.ledger.spec
        models = Models(spec, searched, spec.quantities, latest_rows(searched.measured), FEWEST_DESIGNS)
        mean, std = models.predict_values(variables_at(outcomes, rows), len(rows))
        self.noise, first = models.noise, len(spec.objectives)
        mean[:, :first] *= spec.signs
        for column, name in enumerate(spec.constraints, first):
            if models.is_log(name):  # it is an objective too
                mean[:, column] = 10 ** mean[:, column]
                std[:, column] *= np.log(10) * mean[:, column]
                self.noise[column] *= np.log(10) * np.median(mean[:, column])
        own = outcomes.so_far[rows]
        added = own - searched.so_far[rows]
        mean += np.where(np.abs(added) > _BEYOND_NOISE * self.noise, added, 0.0)
        return np.where(models.exact | ~models.enough, own, mean), std


def _rows_and_answers(sensitivities: Sequence[Sensitivity]) -> list[tuple[int, list[int]]]:
    return [(own.row, list(map(len, own.outputs))) for own in sensitivities]
