"""Searches along one variable at a time from a fixed design, to get out of a valley that the models cannot see past.

A line is one-dimensional, so a model of it can resolve ripples that a model of the whole space takes for noise.
The best value of every line is then grafted onto the front's designs.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.space.cube import Space
from ccea_design.surrogate import gp
from ccea_design.surrogate.gp import Inputs, Processes

_GLANCE_STEPS = np.array([0.03, -0.03, 0.5, 0.09, -0.09, 0.25])
# Designs for a line with one valley, for one with several that only trades objectives, and for any other.
_GLANCE, _TRADING, _LONGEST = len(_GLANCE_STEPS) + 1, 10, 32
_ZOOM = 40.0
_HOPE = (0.5, 2.5)
_GRAFTS = 4
_MOST_LINES = 8
_CLOSEST = 2e-4
_WORTHWHILE = 1e-3


@dataclass
class Line:
    """The positions tried on one variable, their losses against the base design, and whether they only traded."""

    axis: int
    positions: list[float]
    losses: list[float]
    trades: int = 0
    asked: int = 0

    def profile(self) -> list[tuple[float, float]]:
        """Positions in order, each with its loss."""
        return sorted(dict(zip(self.positions, self.losses)).items())

    @property
    def trading(self) -> bool:
        return self.trades > 0.3 * max(len(self.positions), 4)

    @property
    def rough(self) -> bool:
        losses = [loss for _, loss in self.profile()]
        rises = [after > before for before, after in pairwise(losses) if abs(after - before) > _WORTHWHILE]
        return sum(after > before for before, after in pairwise([False, *rises, True])) > 1

    @property
    def open(self) -> bool:
        return self.asked < _GLANCE or (self.asked < (_TRADING if self.trading else _LONGEST) and self.rough)

    def next_positions(self, rng: np.random.Generator, count: int) -> list[float]:
        """First a glance, near the base, far from it and at a bound; then where a model of the line hopes for most."""
        if self.asked < _GLANCE:
            base, steps = self.positions[0], rng.uniform(0.6, 1.4, len(_GLANCE_STEPS)) * _GLANCE_STEPS
            bound = float(base == 0 or (base < 1 and rng.random() < 0.5))
            return [*((base + steps) % 1.0).tolist(), bound][self.asked :][:count]
        at, loss = np.array(self.profile()).T
        known = Inputs(_ZOOM * at[:, None], np.zeros((len(at), 1)))
        settings = gp.tuned(gp.first_settings(1), known, loss, 10, noisy=False)
        near = at[loss.argmin()] + rng.normal(size=150) * 10 ** rng.uniform(-3, -1, 150)
        grid = np.sort(np.clip(np.concatenate([rng.random(300), near]), 0.0, 1.0))
        model = Processes(settings[None], known, loss[:, None])
        hope = model.with_doubt(Inputs(_ZOOM * grid[:, None], np.zeros((len(grid), 1))), rng.uniform(*_HOPE))[1][:, 0]
        dips = (np.diff(hope, prepend=np.inf) < 0) & (np.diff(hope, append=np.inf) > 0)
        dips &= np.abs(grid[:, None] - at).min(axis=1) > _CLOSEST
        return list(grid[dips][np.argsort(hope[dips], kind="stable")[:count]].tolist()) or [rng.random()]


@dataclass
class Scan:
    """Lines through the design `base`, whose objectives are `f`. `grafts` are due once a line finds better."""

    base: Floats
    f: Floats
    lines: list[Line]
    grafts: int = 0

    @classmethod
    def through(cls, base: Floats, f: Floats, order: list[int]) -> Scan:
        return cls(base, f, [Line(axis, [float(base[axis])], [0.0]) for axis in order])

    def state(self) -> dict[str, Any]:
        return {
            "base": self.base.tolist(),
            "f": self.f.tolist(),
            "lines": [{**vars(line), "positions": line.positions[:], "losses": line.losses[:]} for line in self.lines],
            "grafts": self.grafts,
        }

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Scan:
        return cls(
            np.array(state["base"]), np.array(state["f"]), [Line(**line) for line in state["lines"]], state["grafts"]
        )

    @property
    def finished(self) -> bool:
        return not self.grafts and not any(line.open for line in self.lines)

    @property
    def hopeful(self) -> bool:
        """Whether a line that is still being searched has several valleys."""
        return self.grafts > 0 or any(line.open and line.rough for line in self.lines)

    def record(self, x: Floats, change: Floats, violation: Floats) -> None:
        """Designs, their scaled objectives minus the base's, and their violations."""
        by_axis = {line.axis: line for line in self.lines}
        for design, step, excess in zip(x, change, violation.tolist()):
            if len(moved := np.flatnonzero(np.abs(design - self.base) > 1e-9)) != 1:
                continue  # of an earlier scan
            line, loss = by_axis[int(moved[0])], float(step.mean() + 0.3 * step.max())
            loss = max(loss, 0.01) + 3 * excess if excess else loss
            line.trades += bool(min(step.max(), -step.min()) > 0.1 * np.abs(step).max())
            if loss < min(line.losses) - _WORTHWHILE and not line.trading:
                self.grafts = _GRAFTS
            line.positions.append(float(design[line.axis]))
            line.losses.append(loss)

    def grafted(self, x: Floats) -> Floats:
        """Designs (n, d) with each variable that its line improved set to the line's best."""
        self.grafts, x = max(self.grafts - len(x), 0), x.copy()
        for line in self.lines:
            if min(line.losses) < -_WORTHWHILE and not line.trading:
                x[:, line.axis] = line.positions[int(np.argmin(line.losses))]
        return x

    def ask(self, rng: np.random.Generator, space: Space, count: int) -> Floats:
        """Up to `count` designs. Lines take turns, since each learns most from one design at a time."""
        lines = sorted((line for line in self.lines if line.open), key=lambda line: line.asked + 100 * line.trading)
        lines = lines[: min(count, _MOST_LINES)]
        designs = []
        for line in lines:
            for position in line.next_positions(rng, min(count // len(lines), 6)):
                designs.append(np.where(np.arange(len(self.base)) == line.axis, position, self.base))
                line.asked += 1
        return space.snap(np.array(designs).reshape(-1, len(self.base)))
