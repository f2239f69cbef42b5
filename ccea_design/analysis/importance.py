"""Which variables drive each quantity, said only where its model can be trusted over all of the bounds.

A search crowds its designs along the front. A model can fit those well and still be wrong elsewhere, so a good
cross-validated fit is not enough: the model must also be sure of itself, and right, where designs are sparse.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from ccea_design.analysis.models import Models
from ccea_design.analysis.nearby import strongest_nearby
from ccea_design.analysis.sobol import even_sample, total_indices
from ccea_design.arrays import Floats, Mask
from ccea_design.preference.spacing import distances
from ccea_design.space.cube import Space

# The least cross-validated R² of a model that is used at all. Noise lowers it even for a perfect model.
_LEAST_FIT, _LEAST_NOISY_FIT = 0.7, 0.5
# The most that two shares of the variance over the bounds may be: the model's own uncertainty, and its cross-validated
# error with each design weighted by the volume nearest to it. Beyond them, indices of test functions were often off by
# over 0.05. Where fewer than so many designs carry that weight, both are rough estimates, and must be lower.
_WELL_SPREAD = 50
_LIMITS, _SPARSE_LIMITS = (0.06, 0.07), (0.02, 0.03)
# Each variable must have been tried over this share of its range. A model cannot know of a bend that it never saw.
_LEAST_RANGE = 0.6
# Points at which the two shares are measured, which gives them to about a tenth of their size.
_PROBES = 500
# The size of the Sobol sample. The least gives an index to about a tenth of its size, and the most to 0.001.
_LEAST_SAMPLE, _MOST_SAMPLE = 256, 65_536
# Formulas cost far less than models, and need more points: one such as 1 / x³ varies mostly in a small corner.
_CHEAPER_FORMULAS = 5


class Verdict(Enum):
    """How far a quantity's model can be trusted. Only the first two have importances."""

    FORMULA = "formula"
    TRUSTED = "trusted"
    LOCAL = "local"  # good near the evaluated designs alone
    POOR = "poor"
    CONSTANT = "constant"
    TOO_FEW = "too few"


@dataclass(frozen=True)
class Drivers:
    """`fit` is the cross-validated R², and `importance` the total Sobol index of each free variable, or empty.

    Where the model holds only near the evaluated designs, `nearby` has the variables that matter most near the table.
    """

    verdict: Verdict
    fit: float | None
    importance: dict[str, float]
    nearby: list[str] = field(default_factory=list)


def find_drivers(models: Models, predictions: int, table: Floats) -> dict[str, Drivers]:
    """For each quantity of the models, from about so many predictions. `table` (n, d) has the table's designs."""
    space, count = models.spec.space, len(models.names)
    fits, everywhere = _validate(models) if models.fitted.any() else (np.ones(count), np.zeros(count, dtype=bool))
    verdicts = [_verdict(models, column, fits[column], everywhere[column]) for column in range(count)]
    indices = np.full((space.dimensions, count), np.nan)
    if space.dimensions and {Verdict.FORMULA, Verdict.TRUSTED} & set(verdicts):
        predictions *= 1 if models.fitted.any() else _CHEAPER_FORMULAS
        sample = min(max(predictions // (space.dimensions + 1), _LEAST_SAMPLE), _MOST_SAMPLE)
        indices = total_indices(lambda x: models.mean(space.snap(x)), space.dimensions, sample)
    nearby = strongest_nearby(models, table) if len(table) and Verdict.LOCAL in verdicts else {}
    found = {}
    for name, verdict, fit, shares in zip(models.names, verdicts, fits.tolist(), indices.T):
        if verdict in (Verdict.CONSTANT, Verdict.TOO_FEW):
            found[name] = Drivers(verdict, None, {})
        elif verdict in (Verdict.LOCAL, Verdict.POOR):
            found[name] = Drivers(verdict, fit, {}, nearby.get(name, []) if verdict == Verdict.LOCAL else [])
        elif np.isnan(shares).all():
            found[name] = Drivers(Verdict.CONSTANT, None, {})
        else:
            found[name] = Drivers(verdict, fit, dict(zip(models.spec.free, np.nan_to_num(shares).tolist())))
    return found


def _verdict(models: Models, column: int, fit: float, everywhere: bool) -> Verdict:
    if models.exact[column]:
        return Verdict.FORMULA
    if not models.fitted[column]:
        return Verdict.CONSTANT if models.enough[column] else Verdict.TOO_FEW
    if not fit >= (_LEAST_NOISY_FIT if models.spec.search.noisy else _LEAST_FIT):
        return Verdict.POOR
    return Verdict.TRUSTED if everywhere else Verdict.LOCAL


def _validate(models: Models) -> tuple[Floats, Mask]:
    """(q,) each: the cross-validated R², and whether the model holds over all of the bounds."""
    fits, everywhere = np.ones(len(models.names)), np.zeros(len(models.names), dtype=bool)
    space, held_out = models.spec.space, models.leave_one_out()
    probes = space.snap(even_sample(_PROBES, space.dimensions))
    (mean, std), apart = models.predict(probes), distances(probes, models.x)
    for column in np.flatnonzero(models.fitted):
        rows = np.isfinite(models.y[:, column])
        y = models.y[rows, column]
        unit = np.ptp(y)
        errors = ((held_out[rows, column] - y) / unit) ** 2
        fits[column] = 1 - errors.mean() / (y / unit).var()

        weights = np.bincount(apart[:, rows].argmin(axis=1), minlength=len(y)) / _PROBES
        most_uncertainty, most_error = _LIMITS if 1 / (weights @ weights) >= _WELL_SPREAD else _SPARSE_LIMITS
        error = weights @ errors - models.spec.search.noisy * (models.noise[column] / unit) ** 2
        variance, uncertainty = (mean[:, column] / unit).var(), ((std[:, column] / unit) ** 2).mean()
        sure = uncertainty <= most_uncertainty * variance and error <= most_error * variance
        everywhere[column] = sure and _spans_the_bounds(space, models.x[rows])
    return fits, everywhere


def _spans_the_bounds(space: Space, x: Floats) -> bool:
    for column, grid, unordered in zip(x.T, space.grids, space.unordered):
        if grid is not None and unordered:
            if len(np.unique(column)) < len(grid):
                return False
        elif np.ptp(column) < _LEAST_RANGE * (1.0 if grid is None else np.ptp(grid)):
            return False
    return True
