"""The budget: what is spent, reserved and left."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from ccea_design.evaluation.ledger import Ledger
from ccea_design.run.planning import Request
from ccea_design.store.records import Origin, Stage
from ccea_design.store.state import Reserve

# The search keeps at least two thirds of a budget; or half, where checking each row once takes more than a third.
_USUAL_SHARE, _LARGEST_SHARE = 3, 2
# Some rows fail their check, and those that take their places need one too.
SPARE = 1.25
# Costs are rounded to so many places, or a sum of coarse ones would miss a whole number by its last digits.
_DIGITS = 6


@dataclass(frozen=True)
class Budget:
    """Of `limit`, stored simulations have cost `paid`, those under way have `claimed`, and checks have `reserved`."""

    limit: int
    paid: float = 0.0
    claimed: float = 0.0
    reserved: int = 0

    @property
    def spent(self) -> int:
        return whole(self.paid)

    @property
    def left(self) -> float:
        return round(self.limit - self.reserved - self.paid - self.claimed, _DIGITS)

    def affordable(self, requests: Sequence[Request]) -> list[Request]:
        """The first of them that fit, and all that are free. One evaluation's cases go together or not at all."""
        if cost_of(requests) <= self.left:
            return list(requests)
        taken, left = list[Request](), self.left
        for _, group in groupby(requests, lambda one: (one.design.number, one.slot.purpose, one.slot.repeat)):
            own = list(group)
            if not (cost := cost_of(own)) or cost <= left:
                taken += own
            left = round(left - cost, _DIGITS)  # also if it is not taken, so that nothing later goes first
        return taken

    def claiming(self, requests: Sequence[Request]) -> Budget:
        return replace(self, claimed=self.claimed + cost_of(requests))

    def releasing(self, requests: Sequence[Request]) -> Budget:
        return replace(self, claimed=self.claimed - cost_of(requests))

    def paying(self, requests: Sequence[Request]) -> Budget:
        """Once these claimed simulations are stored."""
        return replace(self.releasing(requests), paid=self.paid + cost_of(requests))


def cost_of(requests: Sequence[Request]) -> float:
    return round(sum(request.cost for request in requests), _DIGITS)


def paid_for(ledger: Ledger) -> float:
    """What the stored simulations cost. Excused failures are free, and so is what was told of a cancelled design."""
    fields = ledger.simulations.fields
    cancelled = (fields["origin"] == Origin.TOLD) & (fields["stage"] == Stage.CANCELLED)
    return float(fields["cost"][~ledger.excused & ~cancelled].sum())


def whole(paid: float) -> int:
    """Rounded up, but not for the last digits of a sum."""
    return math.ceil(round(paid, _DIGITS))


def first_reserve(budget: Budget, wanted: float, once: int, per_row: float) -> Reserve:
    """What the search leaves for checking the table.

    The present table's checks cost `wanted`. Checking each row once costs `once`, and a row needs `per_row` checks.
    """
    left = budget.limit - budget.spent
    most = max(left // _USUAL_SHARE, min(once, left // _LARGEST_SHARE))
    return Reserve(budget.limit, max(whole(wanted), min(math.ceil(per_row * once), most)))


def final_reserve(reserve: Reserve, wanted: float, spare: int) -> Reserve:
    """Once the search has reached the reserve: what the table's checks need, and so many simulations to `spare`."""
    return Reserve(reserve.budget, min(reserve.kept, math.ceil(SPARE * wanted) + spare), released=True)
