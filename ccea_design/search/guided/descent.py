"""Takes each cylinder's design to the nearest optimum of the models, by their gradients.

Each step solves the linearised problem within move limits. A variable's limit tightens when it turns round and
loosens when it does not, as the asymptotes do in Svanberg (1987). Evolution alone would not land on
a constraint's edge, in a narrow equality band, or at the optimum of a hundred variables.
"""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.search.guided import quadratic
from ccea_design.search.guided.aims import PENALTY, Aims, Rules
from ccea_design.space.cube import Space
from ccea_design.surrogate.outputs import Models

_STEPS = 7
_MILD = 3.0
_STEP_UP = 0.05
_STIFFNESS = 0.03
_MOST_ROWS = 10
_INSIDE_FENCE = 2e-3


def descend(
    models: Models, space: Space, aims: Aims, rules: Rules, x: Floats, box: tuple[Floats, Floats], caution: float
) -> Floats:
    """Better designs (k, d), each inside its box. They keep `caution` standard deviations from the constraints."""
    floor, ceiling = (np.where(space.unordered, x, side) for side in box)
    reach = np.broadcast_to((box[1] - box[0]).max(axis=1, keepdims=True) / 4, x.shape).copy()
    for final in (False, True):  # discrete variables move freely at first, and then keep their nearest values
        margin = np.full((len(x), len(rules.usual)), 1e-6)
        if len(rules.usual) > 1:
            _, low, high = models.with_doubt(x, caution)
            margin = rules.margin((high - low) / 2)
        x = space.snap(_walk(models, aims, rules, x, (floor, ceiling), reach, margin, final))
        floor, ceiling = (np.where(space.pitch > 0, x, side) for side in (floor, ceiling))
    return x


def _walk(
    models: Models,
    aims: Aims,
    rules: Rules,
    x: Floats,
    box: tuple[Floats, Floats],
    reach: Floats,
    margin: Floats,
    final: bool,
) -> Floats:
    """The best designs met in `_STEPS` steps. Updates the move limits `reach` in place."""
    m = aims.best.shape[1]

    def merits(y: Floats) -> tuple[Floats, Floats]:
        """A mild penalty lets a step cut the curve of a constraint; the full one judges the result."""
        fitness, violation = np.nan_to_num(aims.fitness(y[:, :m]), nan=1e12), rules.violation(y, margin / 2)
        return fitness + _MILD * violation, fitness + PENALTY * violation + _STEP_UP * (violation > 0) * final

    x, last = x.copy(), np.zeros_like(x)
    y, slopes = models.with_slopes(x)
    best, (held, best_merit) = x.copy(), merits(y)
    for _ in range(_STEPS):
        limits = np.maximum(box[0] - x, -reach), np.minimum(box[1] - x, reach)
        move = _step(aims, rules, np.nan_to_num(y, posinf=0.0, neginf=0.0), slopes, margin, reach, limits)
        trial = np.clip(x + move, 0.0, 1.0)
        trial_y, trial_slopes = models.with_slopes(trial)
        mild, full = merits(trial_y)
        better = full < best_merit
        best[better], best_merit[better] = trial[better], full[better]
        taken = (mild < held) | better
        x[taken], y[taken], slopes[taken], held[taken] = trial[taken], trial_y[taken], trial_slopes[taken], mild[taken]
        reach *= np.where(taken[:, None], np.where(move * last < 0, 0.5, 1.1), 0.35)
        last[taken] = move[taken]
    return best


def _step(
    aims: Aims, rules: Rules, y: Floats, slopes: Floats, margin: Floats, reach: Floats, limits: tuple[Floats, Floats]
) -> Floats:
    """The move that minimises the linearised fitness. A last variable stands for the highest of its peaks."""
    m = aims.best.shape[1]
    z, z_slopes = aims.scaled(y[:, :m]), slopes[:, :m] / aims.span[..., None]
    below, above = rules.sides(y)
    rule_slopes = slopes[:, m:] / rules.usual[:, None] * np.where(below > above, -1.0, 1.0)[..., None]
    values, rows = np.maximum(below, above) + margin, rule_slopes
    if np.isfinite(aims.high).any():
        under, over = aims.low - z, z - aims.high
        values = np.hstack([values, np.maximum(np.maximum(under, over), -1e3) + _INSIDE_FENCE])
        rows = np.concatenate([rows, z_slopes * np.where(under > over, -1.0, 1.0)[..., None]], axis=1)
    if values.shape[1] > _MOST_ROWS:
        nearest = np.argsort(-values / (np.linalg.norm(rows, axis=2) + 1e-9), axis=1, kind="stable")[:, :_MOST_ROWS]
        values, rows = np.take_along_axis(values, nearest, 1), np.take_along_axis(rows, nearest[..., None], 1)

    # With variables in units of `reach`, and each row of length 1, the problem is well scaled.
    reach = reach * (limits[1] - limits[0] > 1e-12)
    peaks, peak_slopes = aims.peaks(z), z_slopes * aims.steep[..., None] * reach[:, None]
    gradient = (z_slopes * aims.weights[..., None]).sum(axis=1) * reach
    unit = np.abs(z_slopes * reach[:, None]).max(axis=(1, 2))[:, None] + 1e-12
    ones = np.ones((len(y), 1))
    rows = np.concatenate(
        [
            np.concatenate([peak_slopes / unit[..., None], -np.ones((*peaks.shape, 1))], axis=2),
            np.concatenate([rows * reach[:, None], np.zeros((*values.shape, 1))], axis=2),
        ],
        axis=1,
    )
    length = np.linalg.norm(rows, axis=2) + 1e-12
    values = np.hstack([(peaks - peaks.max(axis=1, keepdims=True)) / unit, values]) / length
    rows, far = (
        rows / length[..., None],
        2 + np.abs(peak_slopes / unit[..., None]).sum(axis=2).max(axis=1, keepdims=True),
    )
    low, high = (np.where(reach > 0, side / np.maximum(reach, 1e-300), end) for side, end in zip(limits, (-1, 1)))
    low, high = np.hstack([low, -far]), np.hstack([high, far])
    # Ask no more of a row than the limits can give, or it would crowd out all others.
    values = np.clip(values, -20.0, -0.9 * np.minimum(rows * low[:, None], rows * high[:, None]).sum(axis=2))
    stiffness = np.append(np.full(reach.shape[1], _STIFFNESS), 1e-4)
    return quadratic.minimise(np.hstack([gradient / unit, ones]), stiffness, rows, values, low, high)[:, :-1] * reach
