"""Where each region's cylinders stand, given the front found so far."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.preference.regions import Area, Ball, Region, Target, Whole, Window
from ccea_design.preference.scale import Scale, estimate_scale

# A window's scale reaches at most this many times as far from the best value as its limit lies.
_LEEWAY = 3.0


@dataclass(frozen=True)
class Frame:
    """A region's axes (k, m), and the scale whose best corner they start from.

    A region of limits is a whole front of its own: the window fences it and gives it its scale.
    """

    shape: Area | Window
    scale: Scale
    axes: Floats

    def trespass(self, f: Floats) -> Floats:
        """(...,): how far designs lie outside the window, if there is one."""
        if not isinstance(self.shape, Window):
            return np.zeros(f.shape[:-1])
        return np.asarray((self.shape.gap(f, self.scale) / self.scale.span).sum(axis=-1))


class Framer:
    """Lays a region's axes once, and moves them only when a target's nearest point moves."""

    def __init__(self, region: Region, count: int, objectives: int) -> None:
        self._region, self._count = region, count
        self._axes = (region.shape if isinstance(region.shape, Area) else Whole(objectives)).axes(count)
        self._centre: Floats | None = None

    def frame(self, front: Floats, scale: Scale) -> Frame:
        shape = self._region.on(front, scale)
        if isinstance(shape, Window):
            return Frame(shape, _window_scale(shape, front, scale), self._axes)
        if isinstance(self._region.shape, Target) and isinstance(shape, Ball):
            # Rounded, so that the axes are laid again only after a real move, and alike in a resumed run.
            centre = np.round(shape.centre / (shape.radius / 10)) + 1e-9
            if self._centre is None or (centre != self._centre).any():
                self._centre, self._axes = centre, Ball(centre / centre.sum(), shape.radius).axes(self._count)
        return Frame(shape, scale, self._axes)


def _window_scale(window: Window, front: Floats, scale: Scale) -> Scale:
    inside = front[window.distance(front, scale) == 0]
    scale = _towards(window, front, scale, reached=len(inside) > 0)
    if len(inside) <= front.shape[1]:
        return scale
    local = estimate_scale(inside)
    # The designs found so far may fill only a corner of the window.
    room = np.minimum(window.upper, scale.worst) - np.maximum(window.lower, np.minimum(local.best, scale.worst))
    return Scale(local.best, local.best + np.max([local.worst - local.best, 0.5 * room, 1e-3 * scale.span], axis=0))


def _towards(window: Window, front: Floats, scale: Scale, reached: bool) -> Scale:
    """The front's scale, cut to the window's limits: far beyond them an objective may grow a millionfold.

    Until the window is reached, an objective may be given up all the way to its limit, however little it has varied.
    """
    room = window.upper - scale.best
    span = scale.span
    if len(front) > 2:  # a limit that is barely met leaves no room, so the three nearest designs stay in view
        nearby = np.sort(np.abs(front - window.upper), axis=0)[2]
        reach = np.maximum(_LEEWAY * room, nearby)
        span = np.where(reach > 0, np.minimum(span, reach), span)
    return Scale(scale.best, scale.best + (span if reached else np.where(room < np.inf, np.maximum(span, room), span)))


def working_scale(front: Floats, spread: Floats, pins: Scale) -> Scale:
    """The scale to search by. `spread` (m,) is how much each objective varies among designs that are not on the front.

    An early front may be a single point, so no span may fall far below the spread.
    """
    if pins.complete:
        return pins
    found = estimate_scale(front)
    span = np.maximum(found.worst - found.best, spread)
    return Scale(found.best, found.best + span).pinned(pins)
