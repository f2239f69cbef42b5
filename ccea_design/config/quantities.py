"""Objectives and constraints, once checked."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccea_design.config import amounts
from ccea_design.config.document import Document, Place
from ccea_design.config.entries import ConstraintEntry, ObjectiveEntry
from ccea_design.errors import shown

# `tolerance = 0` allows this share of the value: sums of floats differ in their last digits.
_ROUNDING = 1e-9
_WORDS = {"min": "at least", "max": "at most", "equals": "equal to"}
NOT_ONE_NUMBER = "an objective must be one number"


@dataclass(frozen=True)
class ObjectiveSpec:
    """An objective. `sign` is -1 where the user maximises; `best` and `worst` are in the user's sign, or NaN."""

    sign: float
    best: float
    worst: float
    log: bool = False

    def minimised(self, values: Any) -> Any:
        """The user's values as the search sees them. With `log`, a value that is not above 0 gives NaN."""
        return self.sign * (np.log10(np.where(np.asarray(values) > 0, values, np.nan)) if self.log else values)

    def badness(self, values: Any) -> Any:
        return self.sign * values

    def to_user(self, f: Any) -> Any:
        """The inverse of `minimised`."""
        with np.errstate(over="ignore"):
            return np.power(10.0, self.sign * f) if self.log else self.sign * f

    def slope(self, f: Any) -> Any:
        """The derivative of `to_user`."""
        return self.sign * (math.log(10) * self.to_user(f) if self.log else 1.0)


@dataclass(frozen=True)
class ConstraintSpec:
    """A constraint: the interval that a value must lie in, and the rule in words.

    One that is `nominal` need not hold within the variables' tolerances.
    """

    lower: float
    upper: float
    rule: str
    equality: bool = False
    follows_baseline: bool = False
    nominal: bool = False

    def badness(self, values: Any) -> Any:
        """Larger for a value that is nearer to breaking the constraint, or breaks it by more."""
        if math.isinf(self.lower) or math.isinf(self.upper):
            return values if math.isinf(self.lower) else -values
        return np.maximum(self.lower - values, values - self.upper)


def build_objective(document: Document, place: Place, entry: ObjectiveEntry) -> ObjectiveSpec:
    sign = -1.0 if entry.goal == "maximize" else 1.0
    best, worst = (math.nan if value is None else value for value in (entry.best, entry.worst))
    if sign * best >= sign * worst:
        side = "below" if sign > 0 else "above"
        document.fault(
            place, f"best = {shown(best)} must be {side} worst = {shown(worst)} when the goal is to {entry.goal}."
        )
    if entry.log and (best <= 0 or worst <= 0):
        document.fault(place, "log = true needs best and worst above 0. Correct them, or leave them out.")
    return ObjectiveSpec(sign, best, worst, entry.log)


def build_constraint(
    document: Document, place: Place, entry: ConstraintEntry, baseline: tuple[float, float] | None = None
) -> ConstraintSpec:
    """`baseline` is the least and the largest of that design's values. Without it, a limit that needs them is open."""
    texts = {key: end for key in ("min", "max", "equals") if isinstance(end := getattr(entry, key), str)}
    if not texts:
        return _interval(document, place, entry)
    if baseline:
        ends = {"min": baseline[0], "max": baseline[1], "equals": (baseline[0] + baseline[1]) / 2}
        numbers = {key: amounts.from_baseline(text, ends[key]) for key, text in texts.items()}
        return replace(_interval(document, place, entry.model_copy(update=numbers)), follows_baseline=True)
    open_ends = {"min": -math.inf, "max": math.inf, "equals": 0.0}
    rule = _interval(document, place, entry.model_copy(update={key: open_ends[key] for key in texts}))
    words = [f"{_WORDS[key]} {text.strip()}" for key, text in texts.items()]
    if rule.equality:
        return replace(rule, lower=-math.inf, upper=math.inf, rule=words[0], follows_baseline=True)
    return replace(rule, rule=" and ".join(filter(None, [rule.rule, *words])), follows_baseline=True)


def _interval(document: Document, place: Place, entry: ConstraintEntry) -> ConstraintSpec:
    assert not isinstance(entry.min, str) and not isinstance(entry.max, str) and not isinstance(entry.equals, str)
    if entry.equals is not None:
        if entry.min is not None or entry.max is not None:
            document.fault(place, "equals does not go together with min or max. Keep one kind.")
        tolerance = entry.tolerance if entry.tolerance is not None else 1e-4 * abs(entry.equals) or 1e-6
        rule = f"within {tolerance:g} of {shown(entry.equals)}" if tolerance else f"equal to {shown(entry.equals)}"
        tolerance = tolerance or _ROUNDING * (abs(entry.equals) or 1.0)
        return ConstraintSpec(
            entry.equals - tolerance, entry.equals + tolerance, rule, equality=True, nominal=entry.nominal
        )
    lower = -math.inf if entry.min is None else entry.min
    upper = math.inf if entry.max is None else entry.max
    if entry.min is None and entry.max is None:
        document.fault(place, "give min, max or equals, as in { max = 250 }.")
    elif entry.tolerance is not None:
        document.fault(place, f"tolerance = {shown(entry.tolerance)} goes only with equals. Move min or max instead.")
    if lower > upper:
        document.fault(place, f"min = {shown(lower)} must be below max = {shown(upper)}. Swap them or correct one.")
    sides = [f"{word} {shown(end)}" for word, end in (("at least", lower), ("at most", upper)) if math.isfinite(end)]
    return ConstraintSpec(lower, upper, " and ".join(sides), nominal=entry.nominal)


def not_one_number(name: str, length: int) -> str:
    return (
        f"{name} is an array of {length:,} values, and {NOT_ONE_NUMBER}. "
        f"Make the objective a formula such as max({name})."
    )
