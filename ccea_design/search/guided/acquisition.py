"""Chooses the candidates to simulate, by their expected improvement in IGD+ (Ishibuchi et al. 2015).

The cylinders' best candidates outline the *predicted front*. A candidate is worth what it is expected to close of the
gap between that and the front so far, or to get beyond it, times a power of its probability of feasibility.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ccea_design.arrays import Floats, Ints
from ccea_design.preference.spacing import farthest_first
from ccea_design.search.guided.candidates import Breeder, Candidates
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.cylinders import Cylinders
from ccea_design.search.guided.layout import Layout

_SAMPLE_PAIRS = 4
# Candidates closer than this to a design would teach the models nothing.
_SAME_DESIGN = 1e-5


class PredictedFront:
    """The objectives `f` (k, m) that the `cylinders` are predicted to reach, and the `weights` (k,) of these points."""

    def __init__(self, layout: Layout, cylinders: Cylinders, f: Floats) -> None:
        self.cylinders, self.f, self.weights = cylinders, f, np.zeros(len(f))
        for region in np.unique(cylinders.region).tolist():  # each region counts alike
            own, scouts = (np.flatnonzero((cylinders.region == region) & (cylinders.scout == s)) for s in (False, True))
            if len(own):
                away = layout.frames[region].shape.distance(f[own], layout.scale)
                share = np.where(away <= away.min() + CONSTANTS.nearly_inside, 1.0, CONSTANTS.outside_weight)
                self.weights[own] = share / share.sum()
            self.weights[scouts] = CONSTANTS.scout_weight / max(len(scouts), 1)

    def gaps(self, f: Floats) -> Floats:
        """(k,): the least shortfall from each point. A design just outside a window cannot stand for one inside."""
        cylinders = self.cylinders
        points, z = cylinders.scaled(self.f), cylinders.scaled(f[:, None])
        wanted, offered = (((side >= cylinders.low) & (side <= cylinders.high)).all(axis=-1) for side in (points, z))
        return np.asarray((self.shortfall(f) + (wanted & ~offered)).min(axis=0))

    def shortfall(self, f: Floats) -> Floats:
        """(n, k): the IGD+ distance of designs from each point; negative where they dominate it."""
        cylinders = self.cylinders
        squares, least_lead = np.zeros((len(f), len(cylinders))), np.full((len(f), len(cylinders)), -np.inf)
        for j in range(f.shape[1]):
            behind = np.clip((f[:, j, None] - self.f[:, j]) / cylinders.span[:, j], -1e6, 1e6)
            squares += np.maximum(behind, 0.0) ** 2
            np.maximum(least_lead, behind, out=least_lead)
        shortfall = np.sqrt(squares) + np.clip(least_lead, -1.0, 0.0)
        rows = np.flatnonzero(cylinders.scout)
        shortfall[:, rows] = np.maximum(cylinders[rows].fitness(f[:, None]) - cylinders[rows].fitness(self.f[rows]), -1)
        return np.asarray(shortfall)


class Acquisition:
    """Chooses among one round's candidates. `tried` are the pool's designs.

    The gains are from the objectives `found`, by default the layout's front.
    """

    def __init__(
        self, rng: np.random.Generator, layout: Layout, breeder: Breeder, tried: Floats, found: Floats | None = None
    ) -> None:
        self._found = layout.f[layout.front] if found is None else found
        self._rng, self._layout, self._breeder, self._tried = rng, layout, breeder, tried
        self._m = layout.f.shape[1]
        self._allowed = np.flatnonzero(breeder.constraints.violation(breeder.best.mean) == 0)

    @property
    def predicted_front(self) -> PredictedFront:
        rows = self._allowed
        return PredictedFront(self._layout, self._breeder.cylinders[rows], self._breeder.best.mean[rows, : self._m])

    def rivals(self, count: int, pending: Floats) -> Candidates:
        """Up to `count` of the breeder's rivals, whatever their probability of feasibility."""
        rivals, tried = self._breeder.rivals, np.vstack([self._tried, pending])
        new = farthest_first(np.vstack([tried, rivals.x]), len(tried) + len(rivals), range(len(tried)), _SAME_DESIGN)
        return rivals[np.sort(new[len(tried) :] - len(tried))[:count]]

    def exploit(self, count: int, pending: Floats, distrust: float) -> Candidates:
        return self._choose(count, pending, CONSTANTS.exploiting_stds, CONSTANTS.pessimism * distrust)

    def explore(self, count: int, pending: Floats) -> Candidates:
        return self._choose(count, pending, CONSTANTS.optimism, 0.0)

    def _choose(self, count: int, pending: Floats, spread: float, pessimism: float) -> Candidates:
        """Up to `count` candidates, each the best addition to the pending designs and to those before it.

        Objectives err by `spread` times the models' own deviations. A design chosen for its prediction is likely to be
        one whose prediction errs in its favour, so they count as `pessimism` deviations worse than predicted.
        """
        breeder, layout, m = self._breeder, self._layout, self._m
        offered = breeder.best + breeder.optimistic
        deviation = max(spread, 1.0) * CONSTANTS.constraint_stds * (offered.high - offered.low) / 2
        log_feasible = breeder.constraints.log_probability_of_feasibility(offered.mean, deviation)
        apart = cdist(offered.x, np.vstack([self._tried, pending])).min(axis=1, initial=np.inf)
        usable = np.isfinite(offered.mean).all(axis=1) & (apart > _SAME_DESIGN)
        if not len(self._allowed) or not len(self._found):  # feasibility comes first
            order = np.flatnonzero(usable)[np.argsort(-log_feasible[usable], kind="stable")]
            return offered[order[np.sort(np.unique(offered.x[order], axis=0, return_index=True)[1])][:count]]

        coming = breeder.predictor.predict(pending) if len(pending) else offered.mean[:0]
        have = np.vstack([self._found, coming[breeder.constraints.violation(coming) == 0, :m]])
        samples = self._posterior_samples(offered, spread, pessimism)
        front = PredictedFront(layout, breeder.cylinders[self._allowed], samples[0, self._allowed])
        shortfall = front.shortfall(samples.reshape(-1, m)).reshape(len(samples), len(offered), -1)
        now = front.gaps(have)
        weight = usable * np.exp(CONSTANTS.feasibility_power * log_feasible)
        filling = np.zeros(len(offered))
        filling[self._allowed] = self._filling(front, have)
        chosen: list[int] = []
        while len(chosen) < count:
            gain = weight * ((np.maximum(now - shortfall, 0.0) @ front.weights).mean(axis=0) + filling)
            if gain[best := int(gain.argmax())] <= CONSTANTS.least_gain:
                break
            chosen.append(best)
            now = np.minimum(now, shortfall[:, best, None])
            weight = weight * (np.linalg.norm(offered.x - offered.x[best], axis=1) > _SAME_DESIGN)
            distance = np.linalg.norm((samples[0] - samples[0, best]) / layout.scale.span, axis=1)
            filling *= np.minimum(distance / CONSTANTS.same_row, 1.0)
        return offered[chosen]

    def _posterior_samples(self, offered: Candidates, spread: float, pessimism: float) -> Floats:
        """(samples, n, m): possible objectives, in antithetic pairs after the central one."""
        mean, low, high = (part[:, : self._m] for part in (offered.mean, offered.low, offered.high))
        normal = spread * np.clip(self._rng.normal(size=(_SAMPLE_PAIRS, 1, self._m)), -2, 2)
        stds = pessimism + np.concatenate([0 * normal[:1], normal, -normal])
        samples = np.nan_to_num(mean + stds * np.where(stds > 0, high - mean, mean - low), nan=1e100)
        return np.asarray(np.maximum(samples, self._breeder.floors[: self._m]))

    def _filling(self, front: PredictedFront, have: Floats) -> Floats:
        """(k,): a little for a point that lies on the front inside its region, well away from every design there."""
        gain, layout = np.zeros(len(front.f)), self._layout
        for region, frame in enumerate(layout.frames):
            own: Ints = np.flatnonzero(front.cylinders.region == region)
            z, others = frame.scale(front.f[own]), frame.scale(have)
            dominated = np.asarray((others[None] <= z[:, None]).all(axis=2)).any(axis=1)
            hole = np.minimum(cdist(z, others).min(axis=1) / layout.spacing(region), 1.0)
            inside = frame.shape.distance(front.f[own], layout.scale) == 0
            gain[own] = CONSTANTS.fill_gain * hole**2 * (inside & ~dominated)
        return gain
