"""When the search looks in other valleys and when it gives that up, and the tuning numbers of both.

`merit` (n, k) has the fitness of n designs, oldest first, in the k cylinders of the main search, plus the penalty on
their violations. Lower is better. In each cylinder, a search's *pace* is what its last `window` designs took off its
best merit, and its *lag* is how far that best merit still is from where it has to get.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.spatial.distance import cdist

from ccea_design.arrays import Floats, Mask
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.layout import Layout


@dataclass(frozen=True)
class Tuning:
    # Windows
    least_window: int = 8  # designs, plus one for each input: a search on its way down seldom goes longer with no gain
    window_rounds: int = 3  # at least, since a round of any size learns only once
    main_windows: int = 2  # the main search is judged on so many, since it spends more on probes and lines

    # Lines
    glance: int = 28  # designs: a first look along four lines, which shows whether there are ripples
    line_window: int = 64  # designs with no gain, on lines with several valleys: as many as two such lines take

    # Giving up
    large_gain: float = 0.2  # in fitness, in the main search's window: less is polishing, which can share its time
    horizon: float = 2.0  # windows in which a restart must catch up at its present pace; the pace usually falls
    main_horizon: float = 10.0  # the same for a region not reached: a search that gets there slowly is left alone
    same_valley: float = 0.08  # of the box's diagonal: about a fifth of the distance between two random designs

    # Sharing the evaluations
    offered: int = 3  # times as many first designs as are taken: more would push them all into the box's corners
    finer_rounds: int = 8  # to one of the main search: a restart knows little, and learns much from each design
    even_restarts: int = 16  # in a row that gain nothing, after which the main search gets as much as they do
    even_run: int = 2000  # evaluations, the same: such a simulator is quick, and a restart's small rounds are not
    back_off: float = 16.0  # on its share for each return, so that a problem with one valley gets about three restarts


TUNING = Tuning()


class Verdict(Enum):
    PROMISING = auto()  # the restart goes on
    AHEAD = auto()  # it has clearly beaten the earlier designs in some cylinder, and has stopped gaining
    BEHIND = auto()  # it will not catch up, or it has met the path of an earlier restart
    RETURNED = auto()  # it has come to the best designs so far


def merit_of(layout: Layout) -> Floats:
    """Unlike the layout's own, it is not compressed far from the front, so a pace can be compared with a lag."""
    merit = layout.home.fitness(layout.f[:, None]) + CONSTANTS.penalty * layout.violation[:, None]
    return np.asarray(np.nan_to_num(merit, nan=1e100, posinf=1e100))


def lags_of(layout: Layout) -> Floats:
    """(k,): the least merit that a design must shed to be feasible and in each cylinder's region; 0 once one is."""
    known = np.flatnonzero(np.isfinite(layout.f).all(axis=1))
    rows = layout.front if len(layout.front) else known[np.argsort(layout.violation[known], kind="stable")[:1]]
    if not len(rows):
        return np.zeros(len(layout.home))
    away = [
        0.0 if len(inside) else frame.shape.distance(layout.f[rows], layout.scale).min()
        for frame, inside in zip(layout.frames, layout.inside)
    ]
    outside = np.append(away, 0.0)[layout.home.region]  # the last is for the scouts of the whole front
    return np.asarray(CONSTANTS.fence * outside + CONSTANTS.penalty * layout.violation[rows].min())


def stalled(merit: Floats, lags: Floats, window: int) -> bool:
    """Whether in every cylinder the pace is no clear gain, or is too slow to reach the region."""
    return bool((_pace(merit, window) <= np.maximum(lags / TUNING.main_horizon, CONSTANTS.clear_gain)).all())


def gains_much(merit: Floats, lags: Floats, window: int) -> bool:
    """Whether the mean pace is more than polishing, and is enough to reach the regions."""
    return bool(_pace(merit, window).mean() > max(lags.mean() / TUNING.main_horizon, TUNING.large_gain))


def lines_go_on(merit: Floats, lags: Floats, spent: int, rough: bool) -> bool:
    """Whether a turn of the line search goes on after `spent` designs. `rough`: a line has several valleys."""
    if spent < (TUNING.line_window if rough else TUNING.glance):
        return True
    return rough and gains_much(merit, lags, TUNING.line_window)


def judge(x: Floats, merit: Floats, own: Mask, region_lags: Floats, window: int) -> Verdict:
    """Of the restart that found the designs `own` among `x` (n, d). There must be some, and some others.

    It goes on if, in some cylinder, it is catching up with the others and with the region, and none of their better
    designs lies close to its best. The latter is the idea of multi-level single linkage.
    """
    mine, others = merit[own], merit[~own]
    best = mine.min(axis=0)
    lags = best - others.min(axis=0)
    near = cdist(x[~own], x[own][mine.argmin(axis=0)]) < TUNING.same_valley * np.sqrt(x.shape[1])
    leading = (others <= others.min(axis=0) + CONSTANTS.clear_gain).any(axis=1)
    if near[leading].any(axis=0).mean() > 1 / 2:
        return Verdict.RETURNED
    linked = (near & (others < best)).any(axis=0)
    needed = np.maximum(lags / TUNING.horizon, region_lags / TUNING.main_horizon)
    if ((_pace(mine, window) > np.maximum(needed, TUNING.large_gain / TUNING.main_windows)) & ~linked).any():
        return Verdict.PROMISING
    return Verdict.AHEAD if lags.min() < -CONSTANTS.clear_gain else Verdict.BEHIND


def _pace(merit: Floats, window: int) -> Floats:
    """(k,): infinite while there are too few designs to tell."""
    return np.asarray(merit[:-window].min(axis=0, initial=np.inf) - merit.min(axis=0))


def main_share(told: int, fruitless: int, returns: int, gaining: bool) -> float:
    """How many designs the main search gets at least, for each one of the restart that has just ended.

    Of all the restarts, the latest `fruitless` did not get ahead, and `returns` more came to the best valley than not.
    """
    share = gaining + fruitless / TUNING.even_restarts + (told / TUNING.even_run) ** 2
    return share * TUNING.back_off ** max(returns, 0)
