"""In sentences: what the table's designs have in common, what changes along the front, and where designs fail.

All of it is read from the evaluations, with no model.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from ccea_design.arrays import Floats, Mask
from ccea_design.config.spec import Spec
from ccea_design.errors import listed
from ccea_design.evaluation.outcomes import State
from ccea_design.report.rounding import rounded_towards
from ccea_design.report.summary import Summary
from ccea_design.results import Row, brief, values_of
from ccea_design.space.domains import Listed

# A variable that stays within this share of its range counts as the same in all rows.
_NARROW = 0.05
# A variable follows an objective from a rank correlation between these two: the more variables there are and the fewer
# rows, the higher, since some would agree by chance.
_STEADY, _PERFECT, _FEWEST_ROWS = 0.8, 0.97, 3
# A sentence names no more variables than this.
_NAMED = 6
# One side of a variable is blamed if it holds this share of the failures, and this share of its evaluations failed.
_BLAMED, _FEWEST_FAILURES = 0.8, 5
_DIGITS, _ALL_DIGITS = 3, 15
# A variable is said to be on its bound, and not just near it, within this share of its range: the table shows no gap.
_ON_BOUND = 1e-4


def table_positions(summary: Summary) -> Floats:
    """(n, d): the table's designs in the unit cube."""
    numbers = [row.evaluation or 0 for row in summary.result.front]
    return summary.outcomes.x[np.searchsorted(summary.outcomes.numbers, numbers)]


def table_sentences(summary: Summary) -> list[str]:
    spec, rows = summary.spec, summary.result.front
    if len(rows) < 2:
        return []
    x = table_positions(summary)
    cells = [values_of(row) for row in rows]
    values = {name: [row.get(name) for row in cells] for name in spec.free}
    active = {name: axis for axis, name in enumerate(spec.free) if None not in values[name]}
    moving = {name: x[:, axis] for name, axis in active.items() if _moves(spec, name, x[:, axis])}
    same = {name: values[name] for name in active if name not in moving}
    return [*_in_common(summary, same, x), *_along_the_front(spec, rows, moving, values)]


def _is_choice(spec: Spec, name: str) -> bool:
    domain = spec.free[name]
    return isinstance(domain, Listed) and not domain.ordered


def _moves(spec: Spec, name: str, positions: Floats) -> bool:
    return bool(np.ptp(positions) > (0 if _is_choice(spec, name) else _NARROW))


def _with_unit(spec: Spec, name: str, text: str) -> str:
    return f"{text} {spec.units.get(name, '')}".rstrip()


def _ends(first: Any, last: Any) -> tuple[str, str]:
    """Both with as many digits as tell them apart."""
    digits = next((d for d in range(_DIGITS, 16) if brief(first, d) != brief(last, d)), _DIGITS)
    return brief(first, digits), brief(last, digits)


def _span(values: list[Any]) -> str:
    """As in "between 1.23 and 1.25", rounded outwards so that it takes in every value."""
    low, high = min(values), max(values)
    if low == high:
        return f"= {brief(low)}"
    digits = next((d for d in range(_DIGITS, 16) if brief(low, d) != brief(high, d)), _DIGITS)
    return f"between {_outwards(low, digits, up=False)} and {_outwards(high, digits, up=True)}"


def _outwards(value: Any, digits: int, up: bool) -> str:
    if not isinstance(value, float):
        return brief(value)
    digits = max(digits, len(f"{abs(value):.0f}")) if abs(value) < 1e9 else digits  # `brief` shows all whole digits
    return brief(rounded_towards(value, digits, up), digits)


def _joined(parts: list[str]) -> str:
    if len(parts) > _NAMED:
        return listed(parts, _NAMED)
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _in_common(summary: Summary, same: dict[str, list[Any]], x: Floats) -> Iterator[str]:
    spec, insights = summary.spec, summary.result.insights
    bounded = set()
    for end in ("upper", "lower"):
        if names := [name for name in same if all(insight.at_bound.get(name) == end for insight in insights)]:
            bounded.update(names)
            place = f"its {end} bound" if len(names) == 1 else f"their {end} bounds"
            away = np.abs(x - (end == "upper")).max(axis=0)
            on = all(
                gap <= _ON_BOUND or domain.grid is not None
                for (name, domain), gap in zip(spec.free.items(), away)
                if name in names
            )
            yield f"All have {_joined(names)} {'on' if on else 'on or near'} {place}."
    parts = []
    for name, values in same.items():
        if name not in bounded:
            words = _span(values[:1] if _is_choice(spec, name) else values)
            parts.append(_with_unit(spec, name, f"{name} {words}"))
    if parts:
        yield f"All have {_joined(parts)}."
    inequalities = [name for name, rule in spec.constraints.items() if not rule.equality]
    if tight := [name for name in inequalities if all(name in insight.active for insight in insights)]:
        yield f"All are at or near the limit of {_joined(tight)}."


def _ranks(values: Floats) -> Floats:
    """Centred and of length 1, so that a product of two is Spearman's correlation. Equal values share a rank."""
    ordered = np.sort(values)
    ranks = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    centred = ranks - ranks.mean()
    return np.asarray(centred / (np.linalg.norm(centred) or 1.0))


def _along_the_front(
    spec: Spec, rows: list[Row], moving: dict[str, Floats], values: dict[str, list[Any]]
) -> Iterator[str]:
    # Two objectives order the front in one way, so the second one stands for both.
    names = list(spec.objectives)[-1:] if len(spec.objectives) == 2 else list(spec.objectives)
    gains = {name: -spec.objectives[name].sign * np.array([row.objectives[name] for row in rows]) for name in names}
    trends: dict[str, list[str]] = {name: [] for name in names}
    unsteady = []
    # Of k correlations between n unrelated values, the largest is about sqrt(2 ln k / (n - 1)).
    by_chance = np.sqrt(2 * np.log(1 + 2 * len(moving) * len(names)) / (len(rows) - 1))
    needed = min(max(_STEADY, by_chance), _PERFECT)
    for name, positions in moving.items():
        agreement = {objective: float(_ranks(positions) @ _ranks(gain)) for objective, gain in gains.items()}
        objective = max(agreement, key=lambda key: abs(agreement[key]))
        order = np.argsort(gains[objective], kind="stable")
        first, last = _ends(values[name][order[0]], values[name][order[-1]])
        change = positions[order[-1]] - positions[order[0]]
        if _is_choice(spec, name):
            verb, steady = "changes", np.count_nonzero(np.diff(positions[order])) == 1
        else:
            verb = "grows" if change > 0 else "falls"
            if (np.sign(change) * np.diff(positions[order]) < 0).any():
                verb = "tends to grow" if change > 0 else "tends to fall"
            steady = np.sign(change) * agreement[objective] >= needed
        if steady and len(rows) >= _FEWEST_ROWS:
            trends[objective].append(_with_unit(spec, name, f"{name} {verb} from {first} to {last}"))
        else:
            unsteady.append(name)
    for objective, parts in trends.items():
        if parts:
            yield f"Towards {'less' if spec.objectives[objective].sign > 0 else 'more'} {objective}, {_joined(parts)}."
    if unsteady:
        yield f"They differ in {_joined(unsteady)}{', with no clear trend' * (len(rows) >= _FEWEST_ROWS)}."


def failure_sentence(summary: Summary) -> str:
    """The one side of one variable that holds nearly all failures and little else; or nothing."""
    spec, outcomes = summary.spec, summary.outcomes
    rows = np.flatnonzero(outcomes.state <= State.PENALISED)
    failed = outcomes.failed[rows]
    if not _FEWEST_FAILURES <= failed.sum() <= len(rows) - _FEWEST_FAILURES:
        return ""
    sides = [
        (name, words, held, edge)
        for name, positions in zip(spec.free, outcomes.x[rows].T)
        for words, held, edge in _suspect_sides(positions, failed, _is_choice(spec, name))
    ]
    name, words, held, edge = min(sides, key=lambda side: np.count_nonzero(side[2] != failed))
    caught, total = int((held & failed).sum()), int(failed.sum())
    if caught < _BLAMED * max(total, held.sum()) or (held & ~failed).sum() > (~failed).sum() / 2:
        return ""
    column = outcomes.history.variables[name].tolist()
    if (value := column[rows[edge]]) is None:
        return ""
    if words != "=" and any(isinstance(other, str) for other in column):  # left by an earlier design file
        return ""
    # The counts are those of the sentence as it reads: over every evaluation in which the variable is in use.
    side = {"=": operator.eq, "at or below": operator.le, "at or above": operator.ge}[words]
    within = np.array([other is not None and side(other, value) for other in column])
    failed = outcomes.failed
    caught, total, worked = (int(mask.sum()) for mask in (within & failed, failed, within & ~failed))
    if caught < _BLAMED * max(total, caught + worked):
        return ""
    beyond = [other for other, inside in zip(column, within) if other is not None and not inside]
    text = brief(value, _ALL_DIGITS) if words == "=" else _border(value, beyond, up=words == "at or below")
    place = _with_unit(spec, name, f"{name} {words} {text}")
    count = f"All {total:,}" if caught == total else f"{caught:,} of the {total:,}"
    return f"{count} failed evaluations have {place}, where {f'only {worked:,}' if worked else 'none'} worked."


def _border(value: Any, beyond: list[Any], up: bool) -> str:
    """A short number between `value`, which it may equal, and all the values `beyond` it."""
    nearest = min(beyond, default=math.inf) if up else max(beyond, default=-math.inf)
    texts = (_outwards(value, digits, up) for digits in range(_DIGITS + 1, _ALL_DIGITS + 1))
    return next((text for text in texts if (float(text) < nearest if up else float(text) > nearest)), repr(value))


def _suspect_sides(positions: Floats, failed: Mask, choice: bool) -> Iterator[tuple[str, Mask, int]]:
    """The parts of a variable's range that best match the failures: words, the rows within, and a row on the edge."""
    levels, first, level = np.unique(positions, return_index=True, return_inverse=True)
    excess = np.bincount(level, np.where(failed, 1, -1))
    if choice:
        yield "=", level == excess.argmax(), int(first[excess.argmax()])
        return
    low, high = int(excess.cumsum().argmax()), len(levels) - 1 - int(excess[::-1].cumsum().argmax())
    yield "at or below", level <= low, int(first[low])
    yield "at or above", level >= high, int(first[high])
