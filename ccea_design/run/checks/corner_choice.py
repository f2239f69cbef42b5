"""Which corner of one design's tolerances to simulate next. `space.corners` defines offsets, and `sides` the sides.

There are c offsets s, t tolerances and k sides. The models predict that a side changes by D(s) from the design as
drawn. Its *bend* B(s) = (D(s) + D(-s)) / 2 is what opposite corners have in common. H(s) is the rise that the models
would miss if the design lay on a *hinge*, a kink that is flat on one side. Their error is a Gaussian process over the
offsets, with g(s, s') = sum(v s s') and the covariance

    size_error² D(s) D(s') + bend_error² B(s) B(s') + H(s) H(s') + g(s, s') + g(s, s')² / sum(v).

The first three terms allow for an effect of the right shape and the wrong size. The fourth allows for a wrong slope
along each input, by the models' own variances v (t,). The last allows for a bend that the models do not see at all, as
that of abs(a - b) at a = b. The process is conditioned on the design's simulated corners (Rasmussen and Williams 2006,
eq. 2.19). An offset is *in doubt* while it may still break a limit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats

# An offset is in doubt if its limit is nearer than this many standard deviations.
DEVIATIONS = 3.0
# Once so many corners have been simulated for a side, only one that is expected to break it is. That is all of them
# for three tolerances. With a rough model of many, the doubt would otherwise outlast any budget.
MOST_CORNERS = 8
# With this, the worst corner is simulated unless the limit is three times as far away as it is thought to reach.
_SIZE_ERROR = 2 / 3
# A smooth model rounds a narrow valley off, so the real bend may be ten times the predicted one.
_BEND_ERROR = 3.0
# Of a variance. It keeps the covariance positive definite in floating point.
_NUGGET = 1e-9


@dataclass(frozen=True)
class Forecast:
    """What the models say of one design's `offsets` (c, t), before any is simulated.

    `drawn` (k,) and `predicted` (c, k) are how far each side lies beyond its limit, as drawn and at each offset; both
    are negative inside. `bends` (c, k) is B, `hinges` (c, k) is H, `deviations` (k, t) the root of v, and `noise` (k,)
    the standard deviation of one simulation.
    """

    offsets: Floats
    drawn: Floats
    predicted: Floats
    bends: Floats
    hinges: Floats
    deviations: Floats
    noise: Floats


def posterior(forecast: Forecast, seen: Floats) -> tuple[Floats, Floats]:
    """(c, k) each: the mean and the standard deviation, given the values `seen` (c, k). NaN marks one not simulated."""
    mean, std = forecast.predicted.copy(), np.zeros(seen.shape)
    for side in range(seen.shape[1]):
        mean[:, side], std[:, side] = _one_side(forecast, side, seen[:, side])
    return mean, std


def next_corner(forecast: Forecast, seen: Floats) -> tuple[int, int] | None:
    """The offset and the side that are likeliest to break a limit; None if none is in doubt."""
    mean, std = posterior(forecast, seen)
    allowance = np.where(np.isfinite(seen).sum(axis=0) < MOST_CORNERS, DEVIATIONS, 0.0)
    doubtful = np.isnan(seen) & ~(mean + allowance * std <= 0)
    if not doubtful.any():
        return None
    with np.errstate(all="ignore"):
        score = np.where(doubtful, np.nan_to_num(mean / std, nan=1e300), -np.inf)
    offset, side = divmod(int(score.argmax()), score.shape[1])
    return offset, side


def _one_side(forecast: Forecast, side: int, seen: Floats) -> tuple[Floats, Floats]:
    predicted, noise = forecast.predicted[:, side], forecast.noise[side] ** 2
    known = np.flatnonzero(np.isfinite(seen + predicted))
    errors, variances = (seen - predicted)[known], forecast.deviations[side] ** 2
    if len(known):  # errors beyond what the variances allow show those to be too small, at the other corners too
        variances = variances + max((np.mean(errors**2) - noise) / 2 - variances.sum(), 0.0) / len(variances)
    change, bend = predicted - forecast.drawn[side], forecast.bends[:, side]
    sizes = np.nan_to_num(np.column_stack([_SIZE_ERROR * change, _BEND_ERROR * bend, forecast.hinges[:, side]]))
    slopes, total = forecast.offsets * np.sqrt(variances), max(variances.sum(), 1e-300)
    own, between = (slopes**2).sum(axis=1), slopes @ slopes[known].T
    own = (sizes**2).sum(axis=1) + own + own * (own / total)
    if not len(known):
        return predicted, np.sqrt(own)
    between = sizes @ sizes[known].T + between + between * (between / total)
    diagonal = noise + _NUGGET * own[known].max() + 1e-300
    gains = np.linalg.solve(between[known] + diagonal * np.eye(len(known)), between.T).T
    return predicted + gains @ errors, np.sqrt(np.maximum(own - (gains * between).sum(axis=1), 0.0))
