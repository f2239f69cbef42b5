"""From a `[variables]` entry to the values that the variable may take."""

from __future__ import annotations

from collections import Counter
from decimal import Decimal

from ccea_design.config.document import Document, Place
from ccea_design.config.entries import VariableEntry
from ccea_design.errors import listed, shown
from ccea_design.problem import Value
from ccea_design.space.domains import Domain, Interval, Listed, Steps

KINDS = (("lower", "upper", "step", "log"), ("values",), ("choices",), ("value",))


def build_domain(document: Document, place: Place, entry: VariableEntry) -> Domain | None:
    given = {key for key in entry.model_fields_set if getattr(entry, key) is not None} - {"log"} | (
        {"log"} if entry.log else set()
    )
    kinds = [next(key for key in kind if key in given) for kind in KINDS if given.intersection(kind)]
    try:
        if len(kinds) > 1:
            raise ValueError(f"{' and '.join(kinds)} do not go together. Keep one kind.")
        if entry.type == "boolean":
            return _boolean(entry, kinds)
        if entry.value is not None:
            return Listed(_typed([entry.value], entry), ordered=True)
        if entry.values is not None:
            return Listed(tuple(sorted(_typed(list(entry.values), entry))), ordered=True)
        if entry.choices is not None:
            return Listed(_typed(entry.choices, entry), ordered=False)
        return _ranged(entry)
    except ValueError as error:
        document.fault(place, str(error))
        return None


def _boolean(entry: VariableEntry, kinds: list[str]) -> Domain:
    if kinds and not isinstance(entry.value, bool):
        raise ValueError(f'type = "boolean" is true or false, and takes no such {kinds[0]}. Remove one of them.')
    return Listed((False, True), ordered=False) if entry.value is None else Listed((entry.value,), ordered=True)


def _typed(values: list[Value], entry: VariableEntry) -> tuple[Value, ...]:
    if len(set(values)) < len(values):
        twice = Counter(values).most_common(1)[0][0]
        alike = " (true counts as 1, and false as 0)" if any(isinstance(value, bool) for value in values) else ""
        raise ValueError(f"{shown(twice)} is listed twice{alike}. Remove one.")
    if entry.type != "integer":
        return tuple(values)
    if wrong := [value for value in values if isinstance(value, str) or value != int(value) or abs(value) > 2**52]:
        raise ValueError(f'type = "integer" needs whole numbers below 4.5e15, not {listed(map(shown, wrong))}.')
    return tuple(int(value) for value in values)


def _ranged(entry: VariableEntry) -> Domain:
    lower, upper, step = entry.lower, entry.upper, entry.step
    if lower is None or upper is None:
        missing = " and ".join(key for key in ("lower", "upper") if getattr(entry, key) is None)
        raise ValueError(f"{missing} must be given; or give values, choices or a fixed value.")
    if lower > upper:
        raise ValueError(f"lower = {shown(lower)} must be below upper = {shown(upper)}. Swap them or correct one.")
    if entry.log and lower <= 0:
        raise ValueError(f"log = true needs a lower bound above 0, not lower = {shown(lower)}.")
    if step is not None and step <= 0:
        raise ValueError(f"step = {shown(step)} must be above 0.")
    if entry.type == "integer":
        lower, upper, step = (int(_typed([number], entry)[0]) for number in (lower, upper, step or 1))
    if lower == upper:
        return Listed((lower,), ordered=True)
    if step is None:
        return Interval(float(lower), float(upper), entry.log)
    count = (Decimal(repr(upper)) - Decimal(repr(lower))) / Decimal(repr(step)) + Decimal("1e-9")
    if count < 1:
        raise ValueError(f"step = {shown(step)} must not exceed upper - lower = {shown(upper - lower)}.")
    if count > 10**15 or max(abs(lower), abs(upper)) > 2**52 * step:
        raise ValueError(f"step = {shown(step)} is too fine for these bounds. Leave it out.")
    return Steps(lower, step, int(count) + 1, entry.log)
