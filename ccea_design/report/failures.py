"""Failed evaluations, grouped by what went wrong."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from ccea_design.evaluation.outcomes import Outcomes

# Messages that differ only in such a number have one reason. Names such as f2, and exit codes, are kept.
_MEASURE = re.compile(r"(?<![\w.])(?<!code )[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Failures:
    """`example` is the whole message of the first of them."""

    reason: str
    example: str
    numbers: list[int] = field(default_factory=list)


def by_reason(outcomes: Outcomes) -> list[Failures]:
    """The most common reason first."""
    groups: dict[str, Failures] = {}
    known: dict[str, Failures] = {}
    failed = ~outcomes.ok
    for number, message in zip(outcomes.numbers[failed].tolist(), outcomes.history.fixed["message"][failed].tolist()):
        reason = message.partition("\n")[0][:300]
        if reason not in known:
            known[reason] = groups.setdefault(_MEASURE.sub("#", reason), Failures(reason, message))
        known[reason].numbers.append(number)
    return sorted(groups.values(), key=lambda group: -len(group.numbers))
