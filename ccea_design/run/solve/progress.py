"""How a solve is getting on, for whoever shows it."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ccea_design.analysis.front import Front, find_front
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.preference.regions import Region, Whole
from ccea_design.run.budget import Budget

_INTERVAL = 0.2


@dataclass(frozen=True, kw_only=True)
class BestSoFar:
    """Each objective's name, best value and unit, over the front's designs in one region (None: the whole front).

    Where the region is not `reached`, the values are those of the one design that lies nearest to it.
    """

    region: str | None
    reached: bool
    values: list[tuple[str, float, str]]


@dataclass(frozen=True, kw_only=True)
class Progress:
    """`regions` has each region's name, the designs found in it, and the designs asked for.

    `best` has an entry for each region, once a design is feasible. The search is `looking_elsewhere` while it tries
    other valleys.
    """

    spent: int
    budget: int
    failed: int
    running: int
    seconds_left: float | None
    regions: list[tuple[str, int, int]]
    stopping: bool
    expected_gain: float | None = None
    looking_elsewhere: bool = False
    counting: str = "evaluations"
    best: list[BestSoFar] = field(default_factory=list)


class Tracker:
    """Counts evaluations as they are stored, and passes on a `Progress` a few times a second."""

    def __init__(self, spec: Spec, earlier: Outcomes, budget: Budget, show: Callable[[Progress], None]) -> None:
        self._spec, self._budget, self._show = spec, budget.limit, show
        self._spent = self._spent_before = budget.spent
        self._failed = set(earlier.numbers[~earlier.ok].tolist())
        self._front = [earlier.feasible_objectives]
        self._regions = [(region.name, 0, region.designs) for region in spec.regions]
        self._best: list[BestSoFar] = []
        self._started = self._last_stored = time.monotonic()
        self._next_show = self._next_count = 0.0
        self._changed = True

    def add(self, outcomes: Outcomes) -> None:
        numbers = outcomes.numbers.tolist()
        self._failed.difference_update(numbers)
        self._failed.update(outcomes.numbers[~outcomes.ok].tolist())
        self._front.append(outcomes.feasible_objectives)
        self._changed = True

    def tick(
        self, spent: int, running: int, stopping: bool, expected_gain: float | None, looking_elsewhere: bool = False
    ) -> None:
        if spent != self._spent:
            self._spent, self._last_stored = spent, time.monotonic()
        if (now := time.monotonic()) < self._next_show:
            return
        self._next_show = now + _INTERVAL
        if self._changed and now >= self._next_count:
            self._count()
            self._next_count = now + 30 * (time.monotonic() - now)  # so that counting takes 3 % of the time at most
        left = None
        if done := self._spent - self._spent_before:
            pace = (self._last_stored - self._started) / done
            left = max(pace * (self._budget - self._spent) - (now - self._last_stored), 0.0)
        self._show(
            Progress(
                spent=self._spent,
                budget=self._budget,
                failed=len(self._failed),
                running=running,
                seconds_left=left,
                regions=self._regions,
                stopping=stopping,
                expected_gain=expected_gain,
                looking_elsewhere=looking_elsewhere,
                counting="evaluations" if self._spec.simulates_once else "simulations",
                best=self._best,
            )
        )

    def _count(self) -> None:
        front = find_front(np.vstack(self._front), self._spec.pins)
        self._front, self._changed = [front.f if front else self._front[0][:0]], False
        if front:
            regions = self._spec.regions
            held, best = zip(*(_look_at(self._spec, front, region) for region in regions))
            self._regions = [(r.name, min(count, r.designs), r.designs) for r, count in zip(regions, held)]
            self._best = list(best)


def _look_at(spec: Spec, front: Front, region: Region) -> tuple[int, BestSoFar]:
    """How many designs of the front lie in the region, and their best values."""
    distance = region.on(front.f, front.scale).distance(front.f, front.scale)
    held = int((distance == 0).sum())
    f = front.f[distance == 0].min(axis=0) if held else front.f[distance.argmin()]
    values = [(name, value, spec.units.get(name, "")) for name, value in zip(spec.objectives, spec.to_user(f).tolist())]
    name = None if isinstance(region.shape, Whole) else region.name
    return held, BestSoFar(region=name, reached=held > 0, values=values)
