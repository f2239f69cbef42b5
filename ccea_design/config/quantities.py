"""Objectives and constraints, once checked."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ccea_design.config.document import Document, Place
from ccea_design.config.entries import ConstraintEntry, ObjectiveEntry
from ccea_design.errors import shown


@dataclass(frozen=True)
class ObjectiveSpec:
    """An objective. `sign` is -1 where the user maximises; `best` and `worst` are in the user's sign, or NaN."""

    sign: float
    best: float
    worst: float


@dataclass(frozen=True)
class ConstraintSpec:
    """A constraint: the interval that a value must lie in, and the rule in words."""

    lower: float
    upper: float
    rule: str
    equality: bool = False


def build_objective(document: Document, place: Place, entry: ObjectiveEntry) -> ObjectiveSpec:
    sign = -1.0 if entry.goal == "maximize" else 1.0
    best, worst = (math.nan if value is None else value for value in (entry.best, entry.worst))
    if sign * best >= sign * worst:
        side = "below" if sign > 0 else "above"
        document.fault(
            place, f"best = {shown(best)} must be {side} worst = {shown(worst)} when the goal is to {entry.goal}."
        )
    return ObjectiveSpec(sign, best, worst)


def build_constraint(document: Document, place: Place, entry: ConstraintEntry) -> ConstraintSpec:
    if entry.equals is not None:
        if entry.min is not None or entry.max is not None:
            document.fault(place, "equals does not go together with min or max. Keep one kind.")
        tolerance = entry.tolerance if entry.tolerance is not None else 1e-4 * abs(entry.equals) or 1e-6
        rule = f"within {tolerance:g} of {shown(entry.equals)}"
        return ConstraintSpec(entry.equals - tolerance, entry.equals + tolerance, rule, equality=True)
    lower = -math.inf if entry.min is None else entry.min
    upper = math.inf if entry.max is None else entry.max
    if entry.min is None and entry.max is None:
        document.fault(place, "give min, max or equals, as in { max = 250 }.")
    elif entry.tolerance is not None:
        document.fault(place, f"tolerance = {shown(entry.tolerance)} goes only with equals. Move min or max instead.")
    if lower > upper:
        document.fault(place, f"min = {shown(lower)} must be below max = {shown(upper)}. Swap them or correct one.")
    sides = [f"{word} {shown(end)}" for word, end in (("at least", lower), ("at most", upper)) if math.isfinite(end)]
    return ConstraintSpec(lower, upper, " and ".join(sides))
