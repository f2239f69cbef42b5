"""The method of Erfani and Utyuzhnikov (2011). `docs/method.md` lists each departure from the paper."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.preference import cylinders
from ccea_design.preference.dominance import non_dominated
from ccea_design.preference.penalties import made_up
from ccea_design.preference.regions import Whole, Window
from ccea_design.preference.spacing import farthest_first
from ccea_design.search.classic import operators, repair
from ccea_design.search.frames import Frame, Framer, working_scale
from ccea_design.search.projection import projected
from ccea_design.search.start import first_designs
from ccea_design.search.task import Outputs, Proposals, Task

_SMALLEST_BROOD = 12
# After so many generations a brood grows with the evaluations, which bounds the generations of a long, cheap run.
_STEADY, _GROWTH = 40, 20
_OFFERS = 5
# A violation's weight grows by this factor a generation. Were it high at once, every cylinder would take the first
# feasible design, and none would be left to explore a thin feasible set.
_TIGHTENING, _LAST_TIGHTENING = 1.07, 200
# Any simulated design beats one that was refused, and that one beats a failure.
_REFUSED, _FAILED = 1e9, 1e12


@dataclass(frozen=True, kw_only=True)
class ClassicSettings:
    alpha: float
    beta: float
    radius: float
    squared: bool
    stall_generations: int
    stall_tolerance: float


class Classic:
    """One design for each cylinder; a generation gives each cylinder that has not stalled one child."""

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        x: Floats,
        y: Floats,
        state: dict[str, Any] | None,
        settings: ClassicSettings,
    ) -> None:
        self._task, self._rng, self._settings = task, rng, settings
        m = task.objectives
        counts = [region.designs if m > 1 else _SMALLEST_BROOD for region in task.regions]
        self._framers = [Framer(region, count, m) for region, count in zip(task.regions, counts)]
        # A region on the simplex means nothing without the scale, so scouts look for the ends of the front.
        scouted = not task.pins.complete and any(not isinstance(r.shape, Whole | Window) for r in task.regions)
        self._scouts = np.repeat(cylinders.scouts(m), 2, axis=0) if scouted else np.empty((0, m))
        self._count = sum(counts) + len(self._scouts)
        self._spacings: dict[int, tuple[Floats, float]] = {}

        self._x, self._y, self._memory = x[:0], y[:0], y[:0, :m]
        self._usual: Floats = np.ones(len(task.lower))
        self._told, self._generation = len(x), state["generation"] if state else len(x) // self._count
        self._mark, self._latest = y[:0], (x[:0], y[:0])
        self._note_latest(x, y)
        self._idle = np.zeros(self._count, dtype=int)
        self._turns: list[int] = state.get("turns", []) if state else []
        if state:
            self._x, self._y, self._mark, self._memory, self._usual = (
                np.array(state[key], dtype=float).reshape(-1, *like.shape[1:]) for key, like in self._arrays().items()
            )
            self._idle = np.array(state["idle"])
        elif len(x) >= self._count:
            self._settle(x, y)
        self._known = (x, y) if not len(self._x) else (x[:0], y[:0])

    def _arrays(self) -> dict[str, Floats]:
        return {"x": self._x, "y": self._y, "mark": self._mark, "memory": self._memory, "usual": self._usual}

    def state(self) -> dict[str, Any]:
        arrays = {
            key: [value if math.isfinite(value) else None for value in array.ravel().tolist()]
            for key, array in self._arrays().items()
        }
        return {**arrays, "idle": self._idle.tolist(), "generation": self._generation, "turns": self._turns}

    @property
    def converged(self) -> bool:
        return bool((self._idle >= self._settings.stall_generations).all())

    @property
    def expected_gain(self) -> None:
        return None

    @property
    def looking_elsewhere(self) -> bool:
        return False

    def ask(self, pending: Floats, count: int | None = None) -> Proposals:
        """`count` children; by default, the rest of a generation."""
        if not len(self._x):
            count = count or max(_SMALLEST_BROOD, self._task.batch, self._count)
            return Proposals.unasked(first_designs(self._rng, self._task, count, np.vstack([self._known[0], pending])))
        while len(self._turns) < (count or 1):
            self._begin_generation()
        owners = np.array(self._turns[:count])
        self._turns = self._turns[len(owners) :]
        fitness = self._fitness(self._y)
        first, second = self._rng.integers(self._count, size=(2, len(owners)))
        mates = np.where(fitness[first, owners] <= fitness[second, owners], first, second)
        children = operators.cross(
            self._rng, self._task.space, self._x[owners], self._x[mates], len(self._task.lower) > 0
        )
        if len(bands := repair.equalities(self._task, self._usual)):
            children = repair.repaired(
                self._rng, self._task, bands, children, (self._x[owners], self._y[owners]), self._latest
            )
        proposals = Proposals.unasked(projected(self._task, children))
        proposals.notes[:, 0] = owners
        return proposals

    def _begin_generation(self) -> None:
        """Give each cylinder that has not stalled a turn to breed."""
        active = np.flatnonzero((self._idle < self._settings.stall_generations) | self.converged)
        size = max(_SMALLEST_BROOD, self._task.batch, len(active), (self._told - _STEADY * self._count) // _GROWTH)
        self._turns = self._turns + np.resize(self._rng.permutation(active), size).tolist()
        self._idle[active] += 1
        self._generation += 1

    def tell(self, designs: Proposals, y: Floats, outputs: Outputs = None) -> None:
        """The first generation is gathered until each cylinder can have a design. Later children compete at once."""
        self._told += len(designs)
        self._note_latest(designs.x, y)
        self.refuse(designs, y)
        if not len(self._x):
            self._known = np.vstack([self._known[0], designs.x]), np.vstack([self._known[1], y])

    def refuse(self, designs: Proposals, y: Floats) -> None:
        """A design that was not simulated competes like any other, by its violation."""
        if not len(self._x):
            if len(self._known[0]) + len(y) >= self._count:
                self._settle(np.vstack([self._known[0], designs.x]), np.vstack([self._known[1], y]))
            return
        if len(y) > 3 * self._count:  # of a brood that has grown, only the non-dominated compete
            violation = np.maximum(self._task.excess(y), 0.0).sum(axis=1)
            if (best := non_dominated(np.column_stack([y[:, : self._task.objectives], violation]))).any():
                designs, y = designs[best], y[best]
        self._remember(y)
        fitness = self._fitness(np.vstack([self._y, self._mark, y]))
        rows = np.arange(self._count)
        held, marked, offered = fitness[rows, rows], fitness[self._count + rows, rows], fitness[2 * self._count :]
        hopeful, bids = (offered < held).any(axis=1), np.full_like(offered, np.inf)
        offered = offered[hopeful]
        bids[hopeful] = np.where(self._offers(offered, held, designs.notes[hopeful, 0]), offered, np.inf)
        winner = bids.argmin(axis=0)
        won = np.isfinite(bids[winner, rows])
        self._x[won], self._y[won] = designs.x[winner[won]], y[winner[won]]
        moved = np.minimum(held, bids[winner, rows]) < marked - self._settings.stall_tolerance
        self._mark[moved], self._idle[moved] = self._y[moved], 0

    def _note_latest(self, x: Floats, y: Floats) -> None:
        good = np.flatnonzero(np.isfinite(y).all(axis=1))[-(most := repair.samples_needed(self._task)) :]
        self._latest = np.vstack([self._latest[0], x[good]])[-most:], np.vstack([self._latest[1], y[good]])[-most:]

    def _offers(self, offered: Floats, held: Floats, owners: Floats) -> Any:
        """(children, cylinders): a child goes to its own cylinder if it is fitter there, else to a few others."""
        better = offered < held
        own = owners[:, None] == np.arange(self._count)
        rank = np.where(better, offered, np.inf)
        cut = np.partition(rank, last := min(_OFFERS, self._count) - 1, axis=1)[:, last : last + 1]
        others = better & (rank <= cut)
        others &= others.cumsum(axis=1) <= _OFFERS
        return np.where((better & own).any(axis=1, keepdims=True), own, others)

    def _settle(self, x: Floats, y: Floats) -> None:
        """Give each cylinder its first design: the fittest one that is still free."""
        self._usual = self._task.usual_excess(y)
        self._y = y
        self._remember(y)
        pool = self._candidates(y)
        fitness = self._fitness(y[pool])
        chosen = np.zeros(self._count, dtype=int)
        for cylinder in self._rng.permutation(self._count):
            chosen[cylinder] = fitness[:, cylinder].argmin()
            fitness[chosen[cylinder]] += 10 * _FAILED
        self._x, self._y = x[pool[chosen]], y[pool[chosen]]
        self._mark = self._y.copy()

    def _candidates(self, y: Floats) -> Ints:
        """The front and the latest designs, so that a long run does not need a fitness for every pair."""
        f = np.where(self._task.feasible(y)[:, None], y[:, : self._task.objectives], np.nan)
        front = np.flatnonzero(non_dominated(f))
        return np.union1d(front[-10 * self._count :], np.arange(len(y))[-10 * self._count :])

    def _remember(self, y: Floats) -> None:
        """Keep a sketch of the best front seen: a scale from the living designs alone shrinks until they collapse."""
        f = np.vstack([self._memory, y[self._task.feasible(y), : self._task.objectives]])
        f = f[~made_up(f)]
        f = f[non_dominated(f)]
        if len(f) > 150 + 4 * f.shape[1]:
            z = (f - f.min(axis=0)) / np.maximum(np.ptp(f, axis=0), 1e-300)
            f = f[np.unique(farthest_first(z, 40 + 2 * f.shape[1], [*z.argmin(axis=0), *z.argmax(axis=0)]))]
        self._memory = f

    def _usable(self, y: Floats) -> Mask:
        """The rows with every value, and no made-up penalty."""
        penalised = made_up(np.vstack([y[:, : self._task.objectives], self._memory]))[: len(y)]
        return np.asarray(np.isfinite(y).all(axis=1) & ~penalised)

    def _fitness(self, y: Floats) -> Floats:
        """(n, cylinders): eq. 3, with the constraints' violations in the penalty of eq. 5."""
        task, m = self._task, self._task.objectives
        violation = np.nan_to_num(np.maximum(task.excess(y), 0.0) / self._usual, nan=0.0).sum(axis=1)
        fitness = np.where(violation > 0, _REFUSED * (1 + np.log1p(violation)), _FAILED)[:, None].repeat(self._count, 1)
        if not (usable := self._usable(y)).any():
            return fitness
        f, living = y[usable, :m], self._y[self._usable(self._y), :m]
        known = np.vstack([self._memory, living if len(living) else f])
        front = known[non_dominated(known)]
        spread = (np.median(known, axis=0) - known.min(axis=0)) * (len(front) <= 2 * m)
        scale = working_scale(front, spread, task.pins)
        parts = [self._in_frame(index, framer.frame(front, scale), f) for index, framer in enumerate(self._framers)]
        weight = 0.3 * self._settings.alpha * _TIGHTENING ** min(self._generation, _LAST_TIGHTENING)
        penalty = weight * (np.log1p(violation) + 1e-3 * (violation > 0))[usable, None]
        fitness[usable] = np.minimum(np.hstack([*parts, scale(f) @ self._scouts.T]) + penalty, _REFUSED / 2)
        return fitness

    def _in_frame(self, index: int, frame: Frame, f: Floats) -> Floats:
        settings = self._settings
        if index not in self._spacings or self._spacings[index][0] is not frame.axes:
            self._spacings[index] = frame.axes, cylinders.spacing(frame.axes)
        penalty, length = cylinders.coordinates(np.clip(frame.scale(f), -1e100, 1e100), frame.axes)
        penalty -= settings.radius * self._spacings[index][1]  # in place: a brood's arrays are large
        np.maximum(penalty, 0.0, out=penalty)
        penalty += frame.trespass(f)[:, None]
        if settings.squared:
            penalty *= penalty
        penalty *= settings.alpha
        length *= settings.beta
        return np.asarray(np.add(penalty, length, out=length))
