"""How far to trust the models, outcomes by how their recent children turned out."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ccea_design.arrays import Floats

# The sources of designs. A graft counts for the scan that it came from.
PROMISING, DARING, PLAIN, SCAN, GRAFT = range(5)
_NET = (DARING, PLAIN, SCAN)
_NET_SHARES = np.array([0.35, 0.25, 0.4])
_LEAST_NET, _MOST_NET = 0.03, 0.85
# The gain in fitness, over all cylinders, that makes a child a full success.
_NOTICEABLE = 0.02
_MEMORY = 0.85
_LONG_RUN = 3000


@dataclass
class Steering:
    """Running means: the `success` of the models' best guesses, how often they `kept` their promise, and the
    `gains` and `tries` of each source of the safety net.
    """

    success: float = 1.0
    kept: float = 0.8
    gains: list[float] = field(default_factory=lambda: [0.0] * len(_NET))
    tries: list[float] = field(default_factory=lambda: [0.0] * len(_NET))

    @property
    def suspicion(self) -> float:
        """0 while the models keep most of their promises, and up to 0.7 when they keep none."""
        return max(0.7 - self.kept, 0.0)

    def trusted(self, rng: np.random.Generator, count: int, early: bool) -> int:
        """How many of a batch go to the models' best guesses. The less they gain, the more goes to the safety net."""
        return int(rng.binomial(count, 1 - max(_MOST_NET * (1 - 2 * self.success), 0.0 if early else _LEAST_NET)))

    def consults(self, rng: np.random.Generator, told: int) -> bool:
        """Deep in a long run, models that have stopped paying are fitted only now and then."""
        return told < _LONG_RUN or rng.random() < 0.1 + self.success

    def net(self, rng: np.random.Generator, count: int, rough: bool) -> list[int]:
        """How many of `count` designs are daring, plain and scanned. `rough`: a scan has met several valleys."""
        rates = np.array(self.gains) / (np.array(self.tries) + 3)
        shares = _NET_SHARES * (0.7 + rates / max(rates.max(), 1e-12)) * [1, 1, 3 if rough else 1]
        return [int(share) for share in rng.multinomial(count, shares / shares.sum())]

    def learn(self, source: Floats, gains: Floats, kept: Floats) -> None:
        """`gains` (n, k) is what each design gained in each cylinder; `kept` has a flag for each promising one."""
        for gain, promise_kept in zip(gains[source == PROMISING].sum(axis=1).tolist(), kept.tolist()):
            self.success += (1 - _MEMORY) * (min(gain / _NOTICEABLE, 1.0) - self.success)
            self.kept += (1 - _MEMORY) * (promise_kept - self.kept)
        for index, kind in enumerate(_NET):
            own = np.sqrt(gains[np.minimum(source, SCAN) == kind].mean(axis=1))
            fading = 0.97 ** min(len(own), 20)
            self.gains[index] = self.gains[index] * fading + float(own.sum())
            self.tries[index] = self.tries[index] * fading + len(own)
