"""The scale that puts each objective's best value on the front at 0 and its worst at 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats, Mask
from ccea_design.preference.dominance import worthwhile

# A design at the end of the front counts only if what it gains is at least this share of what it gives up.
SLIVER = 3e-3
# Most of a front may share an objective's best value but for rounding, as cos(pi / 2) does with 0.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Scale:
    """`best` and `worst` are (m,). In a scale of pinned values, NaN means "estimate it"."""

    best: Floats
    worst: Floats

    @classmethod
    def free(cls, objectives: int) -> Scale:
        return cls(np.full(objectives, np.nan), np.full(objectives, np.nan))

    @property
    def complete(self) -> bool:
        return bool(np.isfinite(self.best).all() and np.isfinite(self.worst).all())

    @property
    def span(self) -> Floats:
        width = self.worst - self.best
        return np.where(width > 0, width, np.maximum(np.abs(self.best), 1.0))

    def __call__(self, f: Floats) -> Floats:
        return np.asarray((f - self.best) / self.span)

    def pinned(self, pins: Scale) -> Scale:
        """This scale with the pinned values put in. A lone pin that would turn it over keeps its span."""
        best = np.where(np.isnan(pins.best), self.best, pins.best)
        worst = np.where(np.isnan(pins.worst), self.worst, pins.worst)
        crossed = worst <= best
        return Scale(
            np.where(crossed & ~np.isnan(pins.worst), worst - self.span, best),
            np.where(crossed & ~np.isnan(pins.best), best + self.span, worst),
        )


def core(front: Floats) -> Mask:
    """The rows of `front` (n, m) that are real trade-offs rather than slivers at its ends.

    Telling slivers needs a scale, and slivers spoil a scale. So start from a quartile, which they cannot move,
    and filter the whole front anew with each better span.
    """
    above = front - front.min(axis=0)
    span = np.quantile(above, 0.75, axis=0, method="lower")
    span = np.where(span > _ROUNDING * above.max(axis=0), span, above.max(axis=0))
    span = np.where(span > 0, span, 1.0)
    keep = np.ones(len(front), dtype=bool)
    for _ in range(3):
        keep = worthwhile(above / span, SLIVER)
        width = np.ptp(above[keep], axis=0)
        span = np.where(width > 0, width, span)
    return keep


def estimate_scale(front: Floats) -> Scale:
    """The scale of a non-dominated set (n, m), n >= 1."""
    best, kept = front.min(axis=0), front[core(front)]
    return Scale(best, np.where(np.ptp(kept, axis=0) > 0, kept.max(axis=0), front.max(axis=0)))
