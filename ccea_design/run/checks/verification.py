"""The table of a run with noise or tolerances: picked by the models, and then checked by further simulations.

The models see none of these checks. So the checks do not move the table, except that a row which fails one gives way to
its nearest neighbour, and the repeats of a noisy row play no part in picking it.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ccea_design.analysis.front import find_front
from ccea_design.analysis.models import one_thread
from ccea_design.analysis.table import Checked, Table, nearest_picks, pick_table
from ccea_design.arrays import Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.run.budget import SPARE
from ccea_design.run.checks import sensitivities
from ccea_design.run.checks.corner_check import CornerCheck, CornerChecker
from ccea_design.run.checks.expectation import Expectation
from ccea_design.run.checks.repeats import Repeats
from ccea_design.run.checks.simulated_sides import simulated_constraints
from ccea_design.run.planning import Request, distinct
from ccea_design.store.records import Purpose

REPEATS = 3
# A noisy row is dropped only if its repeats break a constraint by more than this many standard errors.
_CLEARLY = 2.0
# Corners to allow for each row. Most need one, and the search gets back what the table turns out not to need.
_CORNERS_PER_ROW = 4


def is_needed(spec: Spec) -> bool:
    return (spec.search.noisy and spec.simulated) or bool(spec.toleranced)


def checks_per_row(spec: Spec) -> float:
    """How many times a row of the table is expected to be simulated again."""
    corners = min(_CORNERS_PER_ROW, 2 * len(spec.tolerances)) * bool(simulated_constraints(spec))
    return REPEATS * (spec.search.noisy and spec.simulated) + SPARE * corners


def table_of(spec: Spec, outcomes: Outcomes) -> Table:
    if is_needed(spec):
        return Verifier().of(outcomes).table
    front = find_front(outcomes.feasible_objectives, spec.pins)
    return Table(front, pick_table(front, spec.regions) if front else [])


class Verifier:
    """Says which checks a run needs next. It fits its models again only once the evaluations have changed."""

    def __init__(self) -> None:
        self._expectation: Expectation | None = None

    def of(self, outcomes: Outcomes) -> Verification:
        learnt = sensitivities.stored(outcomes)
        with one_thread():  # so that the same run always shows the same table
            if not (self._expectation and self._expectation.is_of(outcomes, learnt)):
                self._expectation = Expectation(outcomes, learnt)
            return Verification(outcomes, self._expectation)

    def planned(self, outcomes: Outcomes) -> list[Request]:
        """All the checks that the table lacks, if each gives what is expected of it."""
        if not (own := self._if_simulated(outcomes)):
            return []
        return distinct(outcomes.ledger.spec, [*(one for row in own.corners for one in row.wanted), *own.repeats])

    def requests(self, outcomes: Outcomes, left: float) -> list[Request]:
        """The checks to simulate now: one corner of each row, since its result decides on the next; then the repeats.

        If what is `left` of the budget cannot finish every row, it goes to those that lack least.
        """
        if not (own := self._if_simulated(outcomes)):
            return []
        plans = sorted((check.wanted for check in own.corners if check.wanted), key=len)
        affordable = max(int((np.cumsum([len(plan) for plan in plans]) <= left).sum()), 1)
        return distinct(outcomes.ledger.spec, [plan[0] for plan in plans[:affordable]] or own.repeats)

    def retries(self, outcomes: Outcomes) -> list[Request]:
        """The checks of the table's rows that gave no answer."""
        return distinct(outcomes.ledger.spec, own.failed) if (own := self._if_simulated(outcomes)) else []

    def spare_repeats(self, outcomes: Outcomes, left: float) -> list[Request]:
        """What is `left` of the budget of a noisy run, as more repeats of each row in turn."""
        spec = outcomes.ledger.spec
        if not (spec.search.noisy and spec.simulated) or (count := int(left // spec.simulations_each)) <= 0:
            return []
        rows, repeats = list(self.of(outcomes).table.checked), Repeats(outcomes)
        last = [max(repeats.ended(row), default=0) for row in rows]
        turns = [divmod(turn, len(rows)) for turn in range(count)] if rows else []
        return [one for lap, index in turns for one in repeats.missing(rows[index], last[index] + 1 + lap)]

    def _if_simulated(self, outcomes: Outcomes) -> Verification | None:
        """None if the table's checks need no simulation."""
        return self.of(outcomes) if checks_per_row(outcomes.ledger.spec) and outcomes.ledger.spec.simulated else None


class Verification:
    """The `table`, and the state of its rows' checks.

    `corners` has the check of each row's corners, `repeats` the repeats that are missing, every row's first before any
    row's second, and `failed` the checks that gave no answer.
    """

    def __init__(self, outcomes: Outcomes, expectation: Expectation) -> None:
        self._outcomes, self._expectation, self._spec = outcomes, expectation, outcomes.ledger.spec
        self._first, self._noisy = len(self._spec.objectives), self._spec.search.noisy and self._spec.simulated
        self._repeats, self._checks = Repeats(outcomes), dict[int, CornerCheck]()
        self.table = self._picked()
        rows = list(self.table.checked)
        self.corners = [self._checks[row] for row in rows if row in self._checks]
        self.failed = [one for check in self.corners for one in check.failed]
        self.failed += [one for row in rows for one in self._repeats.retries(row)]

    @cached_property
    def repeats(self) -> list[Request]:
        laps = range(1, REPEATS + 1) if self._noisy else ()
        return [one for lap in laps for row in self.table.checked for one in self._repeats.missing(row, lap)]

    @cached_property
    def if_completed(self) -> Ints:
        """The rows that the table would have if the designs that skipped cases were as good in those."""
        expectation, spec = self._expectation, self._spec
        f = np.where((expectation.holding | expectation.promising)[:, None], expectation.y[:, : self._first], np.nan)
        f[self.table.broken] = np.nan
        while front := find_front(f, spec.pins):
            rows = np.concatenate([front.rows[picks.rows] for picks in pick_table(front, spec.regions)])
            if not (failing := ~(spec.excess(expectation.thoroughly(rows.tolist())) <= 0).all(axis=1)).any():
                return rows
            f[rows[failing]] = np.nan
        return np.empty(0, dtype=int)

    def _picked(self) -> Table:
        """Checking a row may show it to be broken, and then another takes its place."""
        spec, expectation, broken = self._spec, self._expectation, self._known_to_be_broken()
        f = np.where(expectation.holding[:, None], expectation.y[:, : self._first], np.nan)
        unchecked = find_front(f, spec.pins)
        first_picks = pick_table(unchecked, spec.regions) if unchecked else []
        while True:
            front, picks = unchecked, first_picks
            if unchecked and expectation.holding[list(broken)].any():
                f[list(broken)] = np.nan
                front = find_front(f, spec.pins)
                picks = nearest_picks(unchecked, picks, front) if front else []
            rows = [row for region in picks for row in front.rows[region.rows].tolist()] if front else []
            worst = dict(zip(rows, expectation.thoroughly(rows)))
            if not (failing := {row: y for row in rows if (y := self._if_broken(row, worst[row])) is not None}):
                break
            broken |= failing
        expected = np.where(self._outcomes.measured[:, None], expectation.worst, np.nan)
        for row, y in broken.items():
            expected[row] = y
        checked = {row: self._checked(row, worst[row]) for row in rows}
        means = {row: self._averaged(row, Checked()) for row in self._repeats.rows} if self._noisy else {}
        return Table(front, picks, checked, sorted(broken), expected, means)

    def _known_to_be_broken(self) -> dict[int, Floats]:
        """The designs that a stored corner or their repeats rule out, each with its worst values (q,)."""
        outcomes, worst, models = self._outcomes, self._expectation.worst, self._expectation.corner_models
        broken = {row: worst[row] for row in self._repeats.rows if self._broken_by_repeats(row)}
        fields = outcomes.ledger.simulations.fields
        numbers = [n for n, slot in zip(fields["number"].tolist(), fields["slot"]) if slot.purpose == Purpose.CORNER]
        for row in np.flatnonzero(np.isin(outcomes.numbers, numbers) & outcomes.measured).tolist():
            if models and (check := CornerChecker(outcomes, models.sides, row).so_far()).broken:
                broken[row] = self._with(worst[row], check)
        return broken

    def _if_broken(self, row: int, worst: Floats) -> Floats | None:
        """Checks a row as far as the store allows. If it fails, its `worst` values (q,) with what was found."""
        if self._noisy:
            self._repeats.look_up(row, REPEATS)
        if not (self._spec.excess(worst) <= 0).all() or self._broken_by_repeats(row):
            return worst
        if (models := self._expectation.corner_models) and row not in self._checks:
            self._checks[row] = CornerChecker(self._outcomes, models.sides, row).check(models)
        return self._with(worst, check) if (check := self._checks.get(row)) and check.broken else None

    def _with(self, worst: Floats, check: CornerCheck) -> Floats:
        """`worst` (q,) with the values that a check has found."""
        found = np.array([check.worst.get(name, np.nan) for name in self._spec.constraints])
        return np.append(worst[: self._first], np.where(np.isfinite(found), found, worst[self._first :]))

    def _broken_by_repeats(self, row: int) -> bool:
        if not self._noisy or len(draws := self._repeats.draws(row)) < REPEATS:
            return False
        return bool((self._spec.excess(draws.mean(axis=0)) > _CLEARLY * self._error(row)[self._first :]).any())

    def _error(self, row: int) -> Floats:
        """(q,): the standard error of the repeats' mean. A single repeat has the noise that the models found."""
        if len(draws := self._repeats.draws(row)) > 1:
            return np.asarray(draws.std(axis=0, ddof=1) / np.sqrt(len(draws)))
        return self._expectation.noise.copy()

    def _checked(self, row: int, worst: Floats) -> Checked:
        spec, check = self._spec, self._checks.get(row, CornerCheck({}))
        checked = Checked(failure=check.failure or self._repeats.failure(row))
        if check.wanted or check.failed:
            checked.worst_case = None
        elif spec.toleranced:
            values = zip(spec.constraints.items(), self._with(worst, check)[self._first :].tolist())
            checked.worst_case = {name: value for (name, rule), value in values if not rule.nominal}
            checked.estimated = check.estimated
        return self._averaged(row, checked) if self._noisy else checked

    def _averaged(self, row: int, checked: Checked) -> Checked:
        checked.values, checked.error = self._repeats.mean(row), None
        if checked.values:
            error, mean = self._error(row), self._repeats.draws(row).mean(axis=0)
            error[: self._first] *= [abs(goal.slope(f)) for goal, f in zip(self._spec.objectives.values(), mean)]
            checked.error = dict(zip(self._spec.quantities, error.tolist()))
        return checked
