"""Which designs of the front each region shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ccea_design.analysis.front import Front
from ccea_design.arrays import Floats, Ints
from ccea_design.preference.regions import Area, Region, Whole, Window
from ccea_design.preference.scale import estimate_scale
from ccea_design.preference.selection import even_rows
from ccea_design.preference.spacing import farthest_first
from ccea_design.results import Evaluation

NEAREST = 3


@dataclass(frozen=True)
class Picks:
    """A region's `rows` of the front, in order of the first objective; the nearest ones if it is not `reached`.

    `held` counts the front's designs inside the region. Those in `elsewhere` went to a narrower one.
    """

    region: Region
    shape: Area | Window
    rows: Ints
    held: int
    gaps: Floats
    elsewhere: Ints

    @property
    def reached(self) -> bool:
        return self.held > 0


@dataclass
class Checked:
    """What further simulations found for a row, as `Row` has it. `values` is the mean of a noisy row's repeats."""

    worst_case: dict[str, float] | None = field(default_factory=dict)
    estimated: list[str] = field(default_factory=list)
    error: dict[str, float] | None = field(default_factory=dict)
    values: Evaluation | None = None
    failure: str = ""  # why one of them gave no answer

    @property
    def is_complete(self) -> bool:
        return self.worst_case is not None and self.error is not None


@dataclass(frozen=True)
class Table:
    """The front, and each region's rows of it. The rest is for noise and tolerances, by row of the outcomes.

    `broken` failed a check. `expected` (n, q) is `y` as the models believe it, with each constraint at its worst.
    `means` has every noisy design that was measured again, in the table or not.
    """

    front: Front | None
    picks: list[Picks]
    checked: dict[int, Checked] = field(default_factory=dict)
    broken: list[int] = field(default_factory=list)
    expected: Floats | None = None
    means: dict[int, Checked] = field(default_factory=dict)


def pick_table(front: Front, regions: Sequence[Region]) -> list[Picks]:
    """In the order of `regions`. The narrowest is filled first, and no design is picked twice."""
    shapes = [region.on(front.f, front.scale) for region in regions]
    distances = [shape.distance(front.f, front.scale) for shape in shapes]
    z = front.scale(front.f)
    widths = [
        float(np.linalg.norm(np.ptp(z[away == 0], axis=0))) if (away == 0).any() else np.inf for away in distances
    ]
    free = np.ones(len(z), dtype=bool)
    picks = {}
    for index in np.argsort(widths, kind="stable").tolist():
        region, shape, inside = regions[index], shapes[index], distances[index] == 0
        rows = np.flatnonzero(free & inside) if inside.any() else _nearest(z, np.where(free, distances[index], np.inf))
        if inside.any() and len(rows):
            # Nothing looks for the ends of the front beyond a window, so only its own scale can be trusted.
            scaled = estimate_scale(front.f[rows])(front.f[rows]) if isinstance(shape, Window) else z[rows]
            rows = rows[even_rows(scaled, region.designs, isinstance(shape, Whole | Window))]
        rows = rows[: region.designs]
        rows = rows[np.lexsort(front.f[rows].T[::-1])]
        gaps = shape.gap(front.f[rows], front.scale)
        picks[index] = Picks(region, shape, rows, int(inside.sum()), gaps, np.flatnonzero(inside & ~free))
        free[rows] = False
    return [picks[index] for index in range(len(regions))]


def nearest_picks(before: Front, picks: list[Picks], after: Front) -> list[Picks]:
    """The same table on a front that has lost designs: each lost row gives way to the nearest design of its region."""
    z, kept = before.scale(after.f), {row: position for position, row in enumerate(after.rows.tolist())}
    free = ~np.isin(after.rows, np.concatenate([before.rows[region.rows] for region in picks]))
    moved = []
    for region in picks:
        inside = (region.shape.distance(after.f, before.scale) == 0) | (not region.reached)
        rows = [kept[row] for row in before.rows[region.rows].tolist() if row in kept]
        for lost in [position for position in region.rows.tolist() if before.rows[position] not in kept]:
            if len(others := np.flatnonzero(free & inside)):
                rows.append(int(others[np.linalg.norm(z[others] - before.scale(before.f[lost]), axis=1).argmin()]))
                free[rows[-1]] = False
        chosen = np.array(rows, dtype=int)[np.lexsort(after.f[rows].T[::-1])]
        elsewhere = np.flatnonzero(np.isin(after.rows, before.rows[region.elsewhere]))
        held = int(inside.sum()) if region.reached else 0
        gaps = region.shape.gap(after.f[chosen], before.scale)
        moved.append(replace(region, rows=chosen, held=held, gaps=gaps, elsewhere=elsewhere))
    return moved


def _nearest(z: Floats, distance: Floats) -> Ints:
    rows = np.flatnonzero(np.isfinite(distance) & (distance <= 1.1 * distance.min() + 0.01))
    if not len(rows):
        return rows
    return rows[farthest_first(z[rows], NEAREST, [int(distance[rows].argmin())], apart=1e-3)]
