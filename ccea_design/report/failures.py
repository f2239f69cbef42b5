"""Failed evaluations, grouped by what went wrong."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from ccea_design.evaluation.outcomes import Outcomes

# Messages that differ only in such a number have one reason. Names such as f2, and exit codes, are kept.
_MEASURE = re.compile(r"(?<![\w.])(?<!code )[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Failures:
    """`reason` is what their first lines share, and `example` is the whole message of the first of them."""

    reason: str
    example: str
    numbers: list[int] = field(default_factory=list)


def by_reason(outcomes: Outcomes) -> list[Failures]:
    """The most common reason first."""
    kinds: dict[str, str] = {}
    groups: dict[str, list[tuple[int, str]]] = {}
    failed = outcomes.failed
    for number, message in zip(outcomes.numbers[failed].tolist(), outcomes.history.fixed["message"][failed].tolist()):
        if (line := _first_line(message)) not in kinds:
            kinds[line] = _MEASURE.sub("\n", line)
        groups.setdefault(kinds[line], []).append((number, message))
    return [
        Failures(_shared({_first_line(message) for _, message in own}), own[0][1], [number for number, _ in own])
        for own in sorted(groups.values(), key=lambda own: -len(own))
    ]


def _first_line(message: str) -> str:
    return message.partition("\n")[0][:300]


def _shared(lines: set[str]) -> str:
    """Lines that differ only in their numbers, as one with dots for each number that differs."""
    places = zip(*(_MEASURE.findall(line) for line in lines))
    shown = (numbers[0] if len(set(numbers)) == 1 else "…" for numbers in places)
    return _MEASURE.sub(lambda _: next(shown), min(lines))
