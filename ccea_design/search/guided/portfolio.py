"""Shares each round among the sources of designs, by what their recent designs gained."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ccea_design.arrays import Floats, Mask
from ccea_design.search.guided.constants import CONSTANTS


class Source(IntEnum):
    EXPLOIT = 0  # the models' best candidates, inside the trust regions
    EXPLORE = 1  # candidates that would be good if the models erred in their favour
    VARIATION = 2  # crossover and mutation, in steps too long for the models' fine detail to mislead
    LINE_SEARCH = 3


@dataclass
class Portfolio:
    """Running means: each source's `reward`, and the `reliability` with which a predicted gain comes true."""

    reward: list[float] = field(default_factory=lambda: [float(source == Source.EXPLOIT) for source in Source])
    reliability: float = 1.0

    @property
    def distrust(self) -> float:
        """0 while most predicted gains come true, and more as fewer do."""
        return max(CONSTANTS.trusted_reliability - self.reliability, 0.0)

    def consults_models(self, rng: np.random.Generator, told: int) -> bool:
        """Always, but for a long run in which they have stopped paying."""
        return rng.random() < CONSTANTS.long_run / told + self.reward[Source.EXPLOIT]

    def long_steps(self, rng: np.random.Generator, count: int) -> int:
        """How many of `count` designs may be rivals, or probes: none while the holders' own children gain."""
        return int(rng.binomial(count, CONSTANTS.rival_share * (1 - self.reward[Source.EXPLOIT])))

    def shares(self, rough: bool, feasible: bool) -> Floats:
        """Probability matching. `rough`: a line search has met several valleys, and needs time."""
        weight = np.array(self.reward) + CONSTANTS.least_reward
        weight[Source.LINE_SEARCH] += 4 * rough * CONSTANTS.least_reward
        if not feasible:  # a line needs a feasible base, and only the models can weigh constraints against each other
            weight[[Source.EXPLOIT, Source.LINE_SEARCH]] = max(weight[Source.EXPLOIT], 2 * weight[1:].max()), 0.0
        return np.asarray(weight**CONSTANTS.greed / (weight**CONSTANTS.greed).sum())

    def learn(self, sources: Floats, gains: Floats, came_true: Mask) -> None:
        """`gains` (n,) is each design's gain in merit over all cylinders. `came_true` is of the exploiting ones."""
        rewards = np.minimum(gains / CONSTANTS.full_reward, 1.0)
        self.reward = [_running(self.reward[source], rewards[sources == source]) for source in Source]
        self.reliability = _running(self.reliability, came_true)


def _running(mean: float, values: Floats) -> float:
    return float(values.mean() + (mean - values.mean()) * CONSTANTS.memory ** len(values)) if len(values) else mean
