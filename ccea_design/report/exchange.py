"""The table's rates of exchange in the user's signs and units, as numbers and as sentences."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ccea_design.analysis.front import Front
from ccea_design.analysis.tradeoffs import Exchange, Step
from ccea_design.config.spec import Spec
from ccea_design.problem import Value
from ccea_design.results import Result, brief

# A sentence gives up no more objectives than this, one after the other.
_CLAUSES = 2
# A step is given whole, and not as a rate, if a design on its way is this much further along in one objective than in
# another. A smooth front stays well below that.
_UNEVEN = 0.2


class TableRow(NamedTuple):
    """The parts of a `Row` that the rates are read from."""

    evaluation: int | None
    region: str | None
    objectives: Mapping[str, Value]
    error: Mapping[str, float] | None


class Rates:
    """The rates at each of the table's rows, by its position. The `front` only decides how a sentence is put."""

    def __init__(self, spec: Spec, rows: Sequence[TableRow], front: Front | None) -> None:
        self._spec, self._rows, self._names = spec, rows, list(spec.objectives)
        shape = (len(rows), len(self._names))
        values = np.array([[row.objectives[name] for name in self._names] for row in rows], dtype=float).reshape(shape)
        levels = np.column_stack([goal.minimised(own) for goal, own in zip(spec.objectives.values(), values.T)])
        errors = [[np.nan if row.error is None else row.error.get(name, 0.0) for name in self._names] for row in rows]
        regions = np.unique([row.region or "" for row in rows], return_inverse=True)[1]
        self._f = values * spec.signs
        self._front = spec.to_user(front.f) * spec.signs if front else self._f
        self._exchange = Exchange(self._f, levels, regions, np.array(errors).reshape(shape))

    @classmethod
    def of(cls, spec: Spec, result: Result, front: Front | None) -> Rates:
        rows = [TableRow(row.evaluation, row.region, row.objectives, row.error) for row in result.front]
        return cls(spec, rows, front)

    def for_more(self, position: int) -> dict[str, dict[str, float]]:
        """`Insight.exchange`: for a unit more of each objective, the change in those that trade against it."""
        signs = self._spec.signs
        return {
            name: {
                other: float(rate * sign * own) for other, rate, own in zip(self._names, step.rates, signs) if rate < 0
            }
            for name, sign, step in zip(self._names, signs, self._exchange.steps(position, signs))
            if step
        }

    def sentence(self, position: int) -> str:
        """What giving up each objective buys, without a full stop; or nothing.

        Where no rate holds on a surface, it gives the whole steps to rows nearby.
        """
        found = self._exchange.steps(position, np.ones(len(self._names)))
        steps: dict[int | str, tuple[int, Step]] = {}
        for objective, step in enumerate(found if any(found) else self._exchange.swaps(position)):
            if step:  # objectives that get worse together lead to the same row, which is named once
                steps.setdefault(self._names[objective] if step.to is None else step.to, (objective, step))
        clauses = [
            self._clause(objective, step, whole=not any(found) or self._is_uneven(position, step))
            for objective, step in list(steps.values())[:_CLAUSES]
        ]
        on_surface = any(step.to is None for _, step in steps.values())
        return "; ".join(clauses) + " (interpolated between rows, with the other objectives held)" * on_surface

    def _clause(self, objective: int, step: Step, whole: bool) -> str:
        """For the `whole` step, or else for a round part of it."""
        # The small addition keeps 0.3 - 0.2, which is a hair under 0.1, from rounding down to 0.01.
        amount = step.length if whole else 10.0 ** math.floor(math.log10(step.length) + 1e-9)
        given_up = self._change(self._names[objective], amount)
        others = {name: float(step.rates[axis] * amount) for axis, name in enumerate(self._names) if axis != objective}
        gains = [self._change(name, change) for name, change in others.items() if change < 0]
        if step.to is None:
            return f"{given_up} buys {', or '.join(gains)}"
        if losses := [self._change(name, change) for name, change in others.items() if change > 0]:
            given_up += f", with {_and(losses)},"
        row = f"evaluation {self._rows[step.to].evaluation}"
        return f"{given_up} buys {_and(gains)} ({row if whole else f'on average, as far as {row}'})"

    def _is_uneven(self, position: int, step: Step) -> bool:
        """Whether a design of the front on the way to the next row shows that the rate does not hold throughout."""
        changes = self._front - self._f[position]
        shares = changes[:, np.isfinite(step.rates)] / (step.rates[np.isfinite(step.rates)] * step.length)
        between = shares[((shares > 0) & (shares < 1)).all(axis=1)]
        return step.to is not None and bool((np.ptp(between, axis=1) > _UNEVEN).any())

    def _change(self, name: str, change: float) -> str:
        """A change of the minimised objective, as in "0.1 kg more mass"."""
        word = "more" if change * self._spec.objectives[name].sign > 0 else "less"
        return " ".join(filter(None, [brief(abs(change), 3), self._spec.units.get(name), word, name]))


def _and(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def exchange_sentence(spec: Spec, result: Result, front: Front | None, evaluation: int) -> str:
    """The sentence for one row of the table."""
    return Rates.of(spec, result, front).sentence([row.evaluation for row in result.front].index(evaluation))
