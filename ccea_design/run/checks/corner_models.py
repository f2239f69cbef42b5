"""Predicts the K sides of the simulated constraints within the tolerances. `sides` and `space.corners` have the terms.

Each of a design's Q `Numbers` has a Gaussian process over the free variables, and `Effects` for the fixed inputs. Only
the changes that these predict count: they are added to the design's own simulated numbers.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ccea_design.analysis.models import latest_rows
from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.run.checks import corner_choice
from ccea_design.run.checks.corner_choice import Forecast
from ccea_design.run.checks.modelled_numbers import Numbers
from ccea_design.run.checks.partial_effects import PartialEffects
from ccea_design.run.checks.sensitivities import Sensitivity, changes_of
from ccea_design.run.checks.simulated_sides import outputs_at, sides_of, variables_at
from ccea_design.run.checks.tolerance_box import ToleranceBox
from ccea_design.run.fewer_cases import skipped
from ccea_design.space import corners

if TYPE_CHECKING:
    from ccea_design.surrogate.element_regression import ElementRegression

# Fewer designs than this say nothing about a slope or a noise level.
FEWEST_DESIGNS = 3
# Every design that may be picked is predicted at all corners of up to so many tolerances; a row, of up to so many.
_ENUMERATED_FOR_PICKS, _ENUMERATED_FOR_ROWS = 4, 8
# With more, the corners are searched on the models' slopes, with so many scattered pairs, and for a row so many climbs.
_PAIRS, _CLIMBS = 16, 4
# With more tolerances than this, predictions for one at a time would take longer than a user waits for a table. They
# then share the models' doubt equally, and there are no climbs.
_MOST_ONE_BY_ONE = 64
# Around the worst corners of so many sides, so many of the least certain inputs are then tried at both their ends.
_NEAREST_SIDES, _UNCERTAIN_INPUTS = 8, 5
# A valley is looked for this far to either side of a design, in the unit cube: further than a model would round it off.
_VALLEY_STEP = 0.25
# One side counts as flat unless it falls by the first share of the rise on the other, or rises by the second.
_FALLING, _RISING = 0.1, 0.5
# Designs are predicted in blocks that hold about this many slopes, which bounds the memory.
_SLOPES_AT_ONCE = 200_000


def modelled_despite_skipping(outcomes: Outcomes) -> Mask:
    """The designs that skipped cases, once enough others have every case for a model of each."""
    return np.asarray(skipped(outcomes) & bool(outcomes.measured.sum() >= FEWEST_DESIGNS and outcomes.ledger.spec.free))


class CornerModels:
    """Models of the `outcomes`: of the measured designs, of which there must be one, and those that skipped cases."""

    def __init__(self, spec: Spec, outcomes: Outcomes, sensitivities: Sequence[Sensitivity]) -> None:
        self.spec, self.outcomes, self.sides = spec, outcomes, sides_of(spec, outcomes)
        rows = latest_rows(outcomes.measured)
        self.numbers = Numbers(spec, self.sides, [outputs_at(outcomes, row) for row in rows])
        self.regression = None
        if len(rows) >= FEWEST_DESIGNS and spec.free:
            from ccea_design.surrogate.element_regression import ElementRegression  # slow to import

            rows = np.union1d(rows, latest_rows(modelled_despite_skipping(outcomes)))
            self.regression = ElementRegression(spec.space, outcomes.x[rows], self.measured(rows))
        self.effects = None
        if sensitivities:
            rows = np.array([own.row for own in sensitivities])
            values, changes = changes_of(outcomes, sensitivities, self.numbers.of_one)
            tiled = np.broadcast_to(values[:, None, None], changes.shape)
            columns = (part.reshape(len(rows), -1) for part in (tiled, changes))
            self.effects = PartialEffects(outcomes.x[rows], *columns)
        self._forecasts: dict[int, Forecast] = {}

    def measured(self, rows: Ints) -> Floats:
        """(n, Q): the numbers of these designs."""
        read = {name: column for name, column in variables_at(self.outcomes, rows).items() if name in self.sides.read}
        inputs = ({name: column[index : index + 1] for name, column in read.items()} for index in range(len(rows)))
        return np.array([self.numbers.of_one(own, outputs_at(self.outcomes, row)) for own, row in zip(inputs, rows)])

    def worst(self, rows: Ints) -> Floats:
        """(n, K): each side of these designs at its worst within the tolerances, as a quick search finds it.

        A side in a load case that the design skipped is -inf.
        """
        size = len(self.spec.tolerances)
        at_once = max(_SLOPES_AT_ONCE // (max(size, len(self.spec.free)) * len(self.sides.limits)), 1)
        worst = np.vstack([_Around(self, own).worst() for own in np.array_split(rows, -(-len(rows) // at_once))])
        for index in np.flatnonzero(~self.outcomes.measured[rows]).tolist():
            drawn = self.sides.of_one(
                variables_at(self.outcomes, rows[[index]]), outputs_at(self.outcomes, rows[index])
            )
            worst[index, np.isnan(drawn)] = -np.inf
        return worst

    def forecast(self, row: int) -> Forecast:
        """For the offsets that the check of this design chooses from."""
        if row not in self._forecasts:
            self._forecasts[row] = _Around(self, np.array([row])).forecast()
        return self._forecasts[row]


class _Around:
    """The models around n designs. The first axis of its arrays, and the `rows` of its responses, count those."""

    def __init__(self, models: CornerModels, rows: Ints) -> None:
        spec, names, count = models.spec, list(models.spec.tolerances), len(rows)
        self._models, self._size, self._rows = models, len(names), np.arange(count)
        self._x, variables = models.outcomes.x[rows], variables_at(models.outcomes, rows)
        axes = {name: axis for axis, name in enumerate(spec.free)}
        self._free = np.array([index for index, name in enumerate(names) if name in axes], dtype=int)
        self._fixed = np.array([index for index, name in enumerate(names) if name not in axes], dtype=int)
        self._axes = np.array([axes[names[index]] for index in self._free], dtype=int)
        self._read = np.array([index for index, name in enumerate(names) if name in models.sides.read], dtype=int)
        self._box = ToleranceBox(spec, variables, count, [names[index] for index in self._read], models.sides.read)

        whole = ToleranceBox(spec, variables, count, names)
        ends = (whole.at(self._rows, np.full((count, len(names)), side)) for side in (-1.0, 1.0))
        steps = np.array([spec.encoding.positions(end, count) - self._x for end in ends])[..., self._axes]
        # (n, free tolerances) each: the steps in the unit cube to the lower ends, and to the upper ones.
        self._down, self._up = np.nan_to_num(steps, nan=0.0, posinf=0.0, neginf=0.0)
        self._numbers = models.measured(rows)
        self._modelled = models.regression.predict(self._x) if models.regression else self._numbers
        unknown = np.isnan(self._numbers) & ~models.outcomes.measured[rows, None]
        self._numbers = np.where(unknown | spec.search.noisy, self._modelled, self._numbers)
        # (n, fixed tolerances, 2, Q) each: the changes at the lower and the upper end, and their deviations.
        self._effects, self._effect_stds = np.zeros((2, count, len(self._fixed), 2, self._numbers.shape[1]))
        if models.effects:
            predicted = models.effects.predict(self._x, np.tile(self._numbers, 2 * len(self._fixed)))
            self._effects, self._effect_stds = (part.reshape(self._effects.shape) for part in predicted)

    def worst(self) -> Floats:
        rows, size, drawn = self._rows, self._size, np.zeros((1, self._size))
        if size <= _ENUMERATED_FOR_PICKS:
            worst = corners.worst_among(self._by_models, rows, np.vstack([drawn, corners.all_corners(size)]))
            return (worst | corners.worst_inside(self._by_models, rows, size)).values
        found = corners.worst_corners(self._by_slopes, rows, size, enumerated=0, pairs=_PAIRS)
        columns = self._models.sides.columns.values()
        excess = np.nan_to_num(found.values - self._models.sides.limits, nan=np.inf)
        offsets = np.stack([found.offsets[rows, own.start + excess[:, own].argmax(axis=1)] for own in columns], axis=1)
        return corners.worst_among(self._by_models, rows, np.hstack([0 * offsets[:, :1], offsets, -offsets])).values

    def forecast(self) -> Forecast:
        """For the first design."""
        limits, drawn = self._models.sides.limits, self._by_models(self._rows, np.zeros((1, self._size)))[0]
        deviations, hinges, noise = self._deviations(drawn)
        offsets = self._candidates(drawn, deviations)
        predicted, opposite = (corners.responses(self._by_models, self._rows, own)[0] for own in (offsets, -offsets))
        bends = (predicted + opposite) / 2 - drawn
        hidden = (
            np.maximum(offsets, 0.0) @ np.maximum(hinges, 0.0).T + np.minimum(offsets, 0.0) @ np.minimum(hinges, 0.0).T
        )
        return Forecast(offsets, drawn - limits, predicted - limits, bends, hidden, deviations, noise)

    def _candidates(self, drawn: Floats, deviations: Floats) -> Floats:
        """(c, t): all corners, or those that may be the worst of a side; and points where a side turns round."""
        rows, size = self._rows, self._size
        if size <= _ENUMERATED_FOR_ROWS:
            offsets, inside = corners.all_corners(size), corners.worst_inside(self._by_models, rows, size)
            turning = inside.values[0] > np.fmax(corners.worst_among(self._by_models, rows, offsets).values[0], drawn)
            return np.vstack([offsets, np.unique(inside.offsets[0, turning].round(3), axis=0)])
        climbs = _CLIMBS if size <= _MOST_ONE_BY_ONE else 0
        found = corners.worst_corners(self._by_slopes, rows, size, enumerated=0, pairs=_PAIRS, climbs=climbs)
        worst, parts = found.offsets[0], [found.offsets[0], -found.offsets[0]]
        rises = np.abs(corners.responses(self._by_slopes, rows, np.eye(size))[0] - drawn).T
        reach = found.values[0] - drawn + deviations.sum(axis=1) + 1e-300
        for side in np.argsort((self._models.sides.limits - drawn) / reach, kind="stable")[:_NEAREST_SIDES]:
            uncertain = corner_choice.DEVIATIONS * deviations[side] - rises[side]
            around = np.tile(worst[side], (2**_UNCERTAIN_INPUTS, 1))
            around[:, np.argsort(-uncertain, kind="stable")[:_UNCERTAIN_INPUTS]] = corners.all_corners(
                _UNCERTAIN_INPUTS
            )
            parts.append(around)
        return np.unique(np.vstack(parts), axis=0)

    def _deviations(self, drawn: Floats) -> tuple[Floats, Floats, Floats]:
        """How unsure each side's change is along each tolerance (K, t), its hinges (K, t), and its noise (K,)."""
        regression, noisy = self._models.regression, self._models.spec.search.noisy
        variances, noise = np.zeros((self._size, self._numbers.shape[1])), np.zeros(self._numbers.shape[1])
        one_by_one = len(self._free) <= _MOST_ONE_BY_ONE
        variances[self._fixed] = self._effect_stds[0].max(axis=1) ** 2
        if regression:
            noise, at_design = regression.noise, regression.std(self._x)[0] ** 2
            ends = np.eye(self._size)[self._free] if one_by_one else corners.scattered_corners(self._size, 1)
            rows = np.zeros(len(ends), dtype=int)
            at_ends = np.maximum(*(regression.std(self._moved(rows, side * ends)) for side in (-1, 1))) ** 2
            added = np.maximum(at_ends - at_design, 0.0)
            # What a model takes for noise in a deterministic output is detail that it misses, along any tolerance.
            shared = 0.0 if noisy else (at_design + noise**2) / max(len(self._free), 1)
            variances[self._free] = (added if one_by_one else added[0] / len(self._free)) + shared
        gains = self._gains(np.sqrt(variances.sum(axis=0) + noise**2), drawn)
        deviations, hinges = np.sqrt(variances @ gains**2).T, np.zeros((len(drawn), self._size))
        if regression and len(self._free) and one_by_one:
            valleys, hinges[:, self._free] = self._rounded_off(regression, drawn, gains)
            deviations[:, self._free] = np.fmax(deviations[:, self._free], valleys)
        # Where no model has seen an input move, it may well take a side to its limit.
        unseen = [*(() if regression else self._free), *(() if self._models.effects else self._fixed)]
        deviations[:, unseen] = np.abs(self._models.sides.limits - drawn)[:, None] + 1e-100
        return np.nan_to_num(deviations), hinges, np.sqrt(noise**2 @ gains**2) * noisy

    def _rounded_off(self, regression: ElementRegression, drawn: Floats, gains: Floats) -> tuple[Floats, Floats]:
        """(K, free tolerances) each: the rise that the models miss at a kink, where they are flat and sure of that.

        The slope further out, one standard deviation steeper than predicted, says what the rise may be. The first
        array is for a valley, which rises both ways. The second is for a hinge, such as the largest of two stresses,
        which is flat on one side; its sign is that of the offset at which it rises.
        """
        rows, ends = 0 * self._free, np.eye(self._size)[self._free]

        def rise(x: Floats) -> Floats:
            return self._sides(rows, 0 * ends, regression.predict(x) - self._modelled) - drawn

        near, walls, steepest, centres = [], [], [], self._x[0, self._axes]
        for side, steps in ((-1.0, self._down[0]), (1.0, self._up[0])):
            x, outer = self._x[rows], np.clip(centres + side * _VALLEY_STEP, 0.0, 1.0)
            x[np.arange(len(rows)), self._axes] = outer
            reach = np.abs(outer - centres)  # a wall that a bound hides is unknown
            share = (np.abs(steps) / np.where(reach > np.abs(steps), reach, np.nan))[:, None]
            walls.append(share * rise(x))
            steepest.append(walls[-1] + share * np.sqrt(regression.std(x) ** 2 @ gains**2))
            near.append(np.abs(rise(self._moved(rows, side * ends))))
        missed = np.fmax(np.fmax(*steepest) - 2 * np.maximum(*near), 0.0)
        lower, higher = np.minimum(*walls), np.maximum(*walls)
        falls = lower < -_FALLING * higher
        hinge = ~falls & (lower < _RISING * higher)
        return np.where(falls | hinge, 0.0, missed).T, np.where(hinge, missed * np.sign(walls[1] - walls[0]), 0.0).T

    def _gains(self, steps: Floats, drawn: Floats) -> Floats:
        """(Q, K): how much each side changes for each number, if that is off by its step (Q,) to the worse side."""
        moved = self._numbers + np.vstack([np.diag(steps), -np.diag(steps)])
        inputs = self._box.at(np.zeros(len(moved), dtype=int), np.zeros((len(moved), len(self._read))))
        changes = np.abs(self._models.numbers.sides(inputs, moved) - drawn).reshape(2, len(steps), -1)
        return np.asarray(np.nan_to_num(np.fmax(*changes) / np.where(steps > 0, steps, np.inf)[:, None]))

    def _by_models(self, rows: Ints, offsets: Floats) -> Floats:
        regression = self._models.regression
        if not (regression and len(self._free)):
            return self._sides(rows, offsets, 0.0)
        return self._sides(rows, offsets, regression.predict(self._moved(rows, offsets)) - self._modelled[rows])

    def _by_slopes(self, rows: Ints, offsets: Floats) -> Floats:
        changes = np.zeros((len(rows), self._numbers.shape[1]))
        for row in np.unique(rows):
            changes[rows == row] = offsets[rows == row] @ self._slopes[row]
        return self._sides(rows, offsets, changes)

    @cached_property
    def _slopes(self) -> Floats:
        """(n, t, Q): how much each number rises to the upper end of each free tolerance, if it is linear."""
        slopes = np.zeros((len(self._x), self._size, self._numbers.shape[1]))
        if regression := self._models.regression:
            by_axis = np.swapaxes(regression.slopes(self._x), 1, 2)
            slopes[:, self._free] = by_axis[:, self._axes] * (self._up - self._down)[..., None] / 2
        return slopes

    def _moved(self, rows: Ints, offsets: Floats) -> Floats:
        """(m, d): the positions in the unit cube, which may lie beyond it."""
        x, own = self._x[rows], offsets[:, self._free]
        x[:, self._axes] += np.abs(own) * np.where(own < 0, self._down[rows], self._up[rows])
        return x

    def _sides(self, rows: Ints, offsets: Floats, changes: Floats | float) -> Floats:
        """(m, K), where the free variables have changed the numbers by `changes` (m, Q)."""
        numbers = self._numbers[rows] + changes
        for row in np.unique(rows) if self._models.effects else ():
            own = offsets[rows == row][:, self._fixed]
            lower, upper = np.swapaxes(self._effects[row], 0, 1)
            numbers[rows == row] += np.maximum(-own, 0.0) @ lower + np.maximum(own, 0.0) @ upper
        return self._models.numbers.sides(self._box.at(rows, offsets[:, self._read]), numbers)
