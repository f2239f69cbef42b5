"""Searches along one variable at a time from a fixed design, to get out of a valley that the models cannot see past.

A line is one-dimensional, so a model of it can resolve ripples that a model of the whole space takes for noise.
The best value of every line is then *grafted* onto the front's designs.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.layout import Layout
from ccea_design.space.cube import Space
from ccea_design.surrogate import likelihood
from ccea_design.surrogate.gp import GaussianProcesses
from ccea_design.surrogate.warping import Inputs

# The first steps along a line, in ranges: near the base to see ripples, and far from it to see other valleys.
_GLANCE = np.array([0.03, -0.03, 0.5, 0.09, -0.09, 0.25])
# A smaller change in the scaled objectives is no change.
_NOTICEABLE = 1e-3
_GRID = 200
# Lines that are searched in one round. Each needs a model of its own.
_AT_ONCE = 8


@dataclass
class Line:
    """The positions tried on one variable, their losses against the base, and how many only traded objectives."""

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
        """Whether the variable mostly moves a design along the front."""
        return 3 * self.trades > max(len(self.positions), len(_GLANCE) / 2)

    @property
    def rough(self) -> bool:
        """Whether the line has more than one valley."""
        losses = [loss for _, loss in self.profile()]
        rises = [after > before for before, after in pairwise(losses) if abs(after - before) > _NOTICEABLE]
        return sum(after > before for before, after in pairwise([False, *rises, True])) > 1

    @property
    def glancing(self) -> bool:
        return self.asked <= len(_GLANCE)

    @property
    def open(self) -> bool:
        return self.glancing or (self.rough and self.asked < CONSTANTS.line_longest / (1 + self.trading))

    def next_positions(self, rng: np.random.Generator, count: int) -> list[float]:
        """First a glance and a bound; then the minima of the lower confidence bound of a model of the line."""
        if self.glancing:
            base, steps = self.positions[0], rng.uniform(0.5, 1.5, len(_GLANCE)) * _GLANCE
            bound = float(base == 0 or (base < 1 and rng.random() < 0.5))
            return [*((base + steps) % 1.0).tolist(), bound][self.asked :][:count]
        at, loss = np.array(self.profile()).T
        fitted = likelihood.fit(likelihood.prior_mean(1), _inputs(at), loss, CONSTANTS.fit_iterations // 2, noisy=False)
        near = at[loss.argmin()] + rng.normal(size=_GRID) * CONSTANTS.small_step * 100 ** -rng.random(_GRID)
        grid = np.sort(np.clip(np.concatenate([rng.random(_GRID), near]), 0.0, 1.0))
        model = GaussianProcesses(fitted[None], _inputs(at), loss[:, None])
        low = model.predict_bounds(_inputs(grid), rng.uniform(0.25, 1.25) * CONSTANTS.optimism)[1][:, 0]
        minima = (np.diff(low, prepend=np.inf) < 0) & (np.diff(low, append=np.inf) > 0)
        minima &= np.abs(grid[:, None] - at).min(axis=1) > CONSTANTS.least_radius / 10
        return list(grid[minima][np.argsort(low[minima], kind="stable")[:count]].tolist()) or [rng.random()]


@dataclass
class LineSearch:
    """Lines through the design `base`, whose objectives are `f`. `grafts` are due once a line finds better."""

    base: Floats
    f: Floats
    lines: list[Line]
    grafts: int = 0

    @classmethod
    def through(cls, rng: np.random.Generator, base: Floats, f: Floats) -> LineSearch:
        return cls(base, f, [Line(axis, [float(base[axis])], [0.0]) for axis in rng.permutation(len(base)).tolist()])

    def state(self) -> dict[str, Any]:
        return asdict(self) | {"base": self.base.tolist(), "f": self.f.tolist()}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> LineSearch:
        lines = [Line(**line | {key: list(line[key]) for key in ("positions", "losses")}) for line in state["lines"]]
        return cls(np.array(state["base"]), np.array(state["f"]), lines, state["grafts"])

    @property
    def rough(self) -> bool:
        """Whether a line that is still being searched has several valleys, or has just found a better one."""
        return self.grafts > 0 or any(line.open and line.rough for line in self.lines)

    def spent(self, layout: Layout) -> bool:
        """Whether every line is done, or the front has left the base behind and no line is rough."""
        lead = ((self.f - layout.f[layout.front]) / layout.scale.span).min(axis=1).max()
        return not self.rough and (lead > CONSTANTS.clear_gain or not any(line.open for line in self.lines))

    def record(self, x: Floats, change: Floats, violation: Floats) -> None:
        """Designs, their scaled objectives minus the base's, and their violations."""
        by_axis = {line.axis: line for line in self.lines}
        for design, step, excess in zip(x, change, violation.tolist()):
            if len(moved := np.flatnonzero(np.abs(design - self.base) > 1e-9)) != 1 or not np.isfinite(step).all():
                continue  # a graft, a design of an earlier search, or a failure
            line, loss = by_axis[int(moved[0])], float(step.mean() + step.max() / 3)
            loss = max(loss, _NOTICEABLE) + excess if excess else loss
            line.trades += bool(10 * min(step.max(), -step.min()) > np.abs(step).max())
            if loss < min(line.losses) - _NOTICEABLE and not line.trading:
                self.grafts = CONSTANTS.grafts
            line.positions.append(float(design[line.axis]))
            line.losses.append(loss)

    def ask(self, rng: np.random.Generator, space: Space, holders: Floats, count: int) -> Floats:
        """Up to `count` designs: some grafts onto `holders`, and then a few on each line in turn."""
        designs = list(self._grafted(rng.choice(holders, min(self.grafts, rng.binomial(count, 1 / 3)))))
        count -= len(designs)
        lines = [line for line in self.lines if line.open]
        if self.rough:  # otherwise one line is finished before the next, which shows soonest whether any is rough
            lines.sort(key=lambda line: (line.trading, line.asked))
        lines = lines[: min(count, _AT_ONCE)]
        for line in lines:
            for position in line.next_positions(rng, min(count // len(lines), len(_GLANCE))):
                designs.append(np.where(np.arange(len(self.base)) == line.axis, position, self.base))
                line.asked += 1
        return space.snap(np.array(designs).reshape(-1, len(self.base)))

    def _grafted(self, x: Floats) -> Floats:
        """Designs (n, d) with each variable that its line improved set to the line's best."""
        self.grafts -= len(x)
        for line in self.lines:
            if min(line.losses) < -_NOTICEABLE and not line.trading:
                x[:, line.axis] = line.positions[int(np.argmin(line.losses))]
        return x


def _inputs(positions: Floats) -> Inputs:
    return Inputs(CONSTANTS.line_zoom * positions[:, None], np.zeros((len(positions), 1)))
