"""The table of a run with noise or tolerances: picked by the models, and then checked by further simulations.

The models see only the search's own evaluations. So the checks do not move the table, except that a row which fails
one gives way to its nearest neighbour, and the repeats of a noisy row play no part in picking it.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ccea_design.analysis.front import find_front
from ccea_design.analysis.table import Checked, Table, nearest_picks, pick_table
from ccea_design.arrays import Columns, Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.run.beliefs import Beliefs
from ccea_design.run.budget import SPARE
from ccea_design.run.checks.check_results import CheckResults, corner_at
from ccea_design.run.checks.corners import moved, worst_corners
from ccea_design.run.planning import Request, again, designs_at, distinct, missing
from ccea_design.store.records import Purpose, Slot

REPEATS = 3
# A constraint is nearly active if its predicted worst value lies nearer to the limit than this many times the
# tolerances' effect, plus as many standard deviations of the prediction.
_NEARLY_ACTIVE = 2.0
# A noisy row is dropped only if its repeats break a constraint by more than this many standard errors.
_CLEARLY = 2.0
# Corners to allow for each row: most have one or two nearly active constraints.
_CORNERS_PER_ROW = 2
# Only the latest designs can be picked, since each costs several predictions.
_MOST_CANDIDATES = 3000


def is_needed(spec: Spec) -> bool:
    return (spec.search.noisy and spec.simulated) or bool(spec.tolerances and spec.constraints)


def checks_per_row(spec: Spec) -> float:
    """How many times a row of the table is expected to be simulated again."""
    corners = min(sum(not spec.is_exact(name) for name in spec.constraints), _CORNERS_PER_ROW) * bool(spec.tolerances)
    return REPEATS * (spec.search.noisy and spec.simulated) + SPARE * corners


def requests(spec: Spec, outcomes: Outcomes) -> list[Request]:
    """The checks that the table still lacks: every row's first, before any row's second."""
    if not is_needed(spec) or not spec.simulated:
        return []
    wanted = _Verification(spec, outcomes).wanted
    designs = designs_at(outcomes, [row for row, _ in wanted])
    return distinct(
        spec, (one for design, (_, like) in zip(designs, wanted) for one in missing(outcomes.ledger, [design], like))
    )


def retries(spec: Spec, outcomes: Outcomes) -> list[Request]:
    """The checks of the table's rows that gave no answer."""
    if not is_needed(spec) or not spec.simulated:
        return []
    failed, ledger = _Verification(spec, outcomes).failed, outcomes.ledger
    pairs = zip(designs_at(outcomes, [row for row, _ in failed]), failed)
    return distinct(
        spec, (one for design, (_, like) in pairs for one in again(ledger, design, ledger.find([design], like)[0]))
    )


def spare_repeats(spec: Spec, outcomes: Outcomes, left: float) -> list[Request]:
    """What is `left` of the budget of a noisy run, as more repeats of each row in turn."""
    if not (spec.search.noisy and spec.simulated) or (count := int(left // spec.simulations_each)) <= 0:
        return []
    verification = _Verification(spec, outcomes)
    rows = list(verification.table.checked)
    last, designs = [max(verification.repeats(row), default=0) for row in rows], designs_at(outcomes, rows)
    turns = [divmod(turn, len(rows)) for turn in range(count)] if rows else []
    wanted = [(designs[index], Slot(Purpose.REPEAT, last[index] + 1 + lap)) for lap, index in turns]
    return [one for design, like in wanted for one in missing(outcomes.ledger, [design], like)]


def table_of(spec: Spec, outcomes: Outcomes) -> Table:
    if is_needed(spec):
        return _Verification(spec, outcomes).table
    front = find_front(outcomes.feasible_objectives, spec.pins)
    return Table(front, pick_table(front, spec.regions) if front else [])


@dataclass
class _Expected:
    """By row of the outcomes: `y` as the models believe it, and `worst` with each constraint at its worst corner."""

    y: Floats
    worst: Floats
    margin: Floats
    signs: dict[int, Ints] = field(default_factory=dict)


class _Verification:
    """`wanted` has the row and the slot of each check that is missing, and `failed` of each that gave no answer."""

    def __init__(self, spec: Spec, outcomes: Outcomes) -> None:
        self._spec, self._outcomes, self._first = spec, outcomes, len(spec.objectives)
        self._noisy, self._tolerant = spec.search.noisy and spec.simulated, bool(spec.tolerances and spec.constraints)
        self._results = CheckResults(spec, outcomes)
        self._beliefs = Beliefs.of(spec, outcomes, (np.arange(len(spec.quantities)) >= self._first) | self._noisy)
        self._expected = expected = self._expect()
        holding = np.asarray((spec.excess(expected.worst) + expected.margin <= 0).all(axis=1))
        holding &= outcomes.state == State.FEASIBLE  # whatever the models believe
        f = np.where(holding[:, None], expected.y[:, : self._first], np.nan)
        unchecked = find_front(f, spec.pins)
        first_picks, broken = pick_table(unchecked, spec.regions) if unchecked else [], None
        # Checking a row may find a corner that was simulated for another design, and that breaks it.
        while broken != (broken := [row for row in self._results.rows if self._is_broken(row)]):
            front, picks = unchecked, first_picks
            if unchecked and holding[broken].any():
                f[broken] = np.nan
                front = find_front(f, spec.pins)
                picks = nearest_picks(unchecked, picks, front) if front else []
            self.wanted: list[tuple[int, Slot]] = []
            rows = [row for region in picks for row in front.rows[region.rows].tolist()] if front else []
            checked = {row: self._checked(row) for row in rows}
        self.failed = [(row, like) for row in rows for like in self._results.failures(row)]
        self.wanted.sort(key=lambda pair: pair[1].repeat if pair[1].purpose == Purpose.REPEAT else 0)
        for row in broken:
            expected.worst[row] = self._worst(row)
        means = {row: self._averaged(row, Checked()) for row in self._results.rows} if self._noisy else {}
        self.table = Table(front, picks, checked, broken, expected.worst, means)

    def repeats(self, row: int) -> list[int]:
        return self._results.repeats(row)

    def _variables(self, rows: Ints | list[int]) -> Columns:
        stored = {name: column[rows] for name, column in self._outcomes.history.variables.items()}
        return self._spec.encoding.completed(stored, len(rows))

    def _expect(self) -> _Expected:
        spec, outcomes, beliefs = self._spec, self._outcomes, self._beliefs
        y = np.where(outcomes.measured[:, None], outcomes.y, np.nan)
        expected = _Expected(y, y.copy(), np.zeros((len(y), len(spec.constraints))))
        if not beliefs or not (rows := np.flatnonzero(outcomes.measured)).size:
            return expected
        if beliefs.columns.any():
            y[rows[:-_MOST_CANDIDATES]], rows = np.nan, rows[-_MOST_CANDIDATES:]
        variables = self._variables(rows)
        if self._noisy:
            y[rows], std = beliefs(variables)
            expected.margin[rows] = np.minimum(std[:, self._first :], (spec.bounds[1] - spec.bounds[0]) / 4)
        expected.worst = y.copy()
        if self._tolerant:
            corners = worst_corners(spec, variables, y[rows], lambda shifted: beliefs(shifted)[0])
            expected.worst[rows], expected.signs = corners.y, dict(zip(rows.tolist(), corners.signs))
        return expected

    def _is_broken(self, row: int) -> bool:
        if any((self._spec.excess(y)[self._judged_at_corners] > 0).any() for y in self._results.corners(row).values()):
            return True
        if not self._noisy or len(draws := self._results.draws(row)) < REPEATS:
            return False
        return bool((self._spec.excess(draws.mean(axis=0)) > _CLEARLY * self._error(row)[self._first :]).any())

    @property
    def _judged_at_corners(self) -> list[bool]:
        return [not self._spec.is_exact(name) for name in self._spec.constraints]

    def _worst(self, row: int) -> Floats:
        """(q,): each simulated constraint at the worst of the design and its simulated corners."""
        seen = np.array([self._expected.y[row], *self._results.corners(row).values()])
        worst: Floats = self._expected.worst[row].copy()
        for index in np.flatnonzero(self._judged_at_corners).tolist():
            worst[self._first + index] = seen[
                np.argmax(np.nan_to_num(self._spec.excess(seen)[:, index], nan=-np.inf)), self._first + index
            ]
        return worst

    def _error(self, row: int) -> Floats:
        """(q,): the standard error of the repeats' mean. A single repeat has the noise that the models found."""
        if len(draws := self._results.draws(row)) > 1:
            return np.asarray(draws.std(axis=0, ddof=1) / np.sqrt(len(draws)))
        return self._beliefs.noise if self._beliefs else np.full(draws.shape[1], np.nan)

    def _checked(self, row: int) -> Checked:
        checked = Checked(failure=next(iter(self._results.failures(row).values()), ""))
        if self._tolerant:
            checked.worst_case, checked.estimated = self._worst_case(row)
        if self._noisy:
            repeats = [Slot(Purpose.REPEAT, repeat) for repeat in range(1, REPEATS + 1)]
            self.wanted += [(row, like) for like in self._results.look_up(row, repeats)]
        return self._averaged(row, checked) if self._noisy else checked

    def _averaged(self, row: int, checked: Checked) -> Checked:
        checked.values, checked.error = self._results.mean(row), None
        if checked.values:
            error, mean = self._error(row), self._results.draws(row).mean(axis=0)
            error[: self._first] *= [abs(goal.slope(f)) for goal, f in zip(self._spec.objectives.values(), mean)]
            checked.error = dict(zip(self._spec.quantities, error.tolist()))
        return checked

    def _worst_case(self, row: int) -> tuple[dict[str, float] | None, list[str]]:
        spec, expected = self._spec, self._expected
        if not self._beliefs:
            return None, []
        variables = self._variables([row])
        simulated = [index for index, name in enumerate(spec.constraints) if not spec.is_exact(name)]
        corners = dict.fromkeys(corner_at(spec, variables, expected.signs[row][index][None]) for index in simulated)
        self._results.look_up(row, self._results.corner_slots(row, list(filter(None, corners))))
        seen = self._results.corners(row)
        worst, estimated, unseen = self._worst(row), [], []
        effect = spec.excess(expected.worst[row]) - spec.excess(expected.y[row])
        for index, name in enumerate(spec.constraints):
            signs, column = expected.signs[row][index][None], self._first + index
            if spec.is_exact(name) or not (corner := corner_at(spec, variables, signs)) or corner in seen:
                continue
            std = self._beliefs(moved(spec, variables, signs))[1][0, column]
            if spec.excess(expected.worst[row])[index] + _NEARLY_ACTIVE * (effect[index] + std) >= 0:
                unseen.append(corner)
            elif spec.excess(expected.worst[row])[index] > spec.excess(worst)[index]:
                worst[column] = expected.worst[row, column]
                estimated.append(name)
        slots = self._results.corner_slots(row, list(dict.fromkeys(unseen)))
        self.wanted += [(row, slot) for slot in slots if slot not in self._results.failures(row)]
        return (None, []) if unseen else (dict(zip(spec.constraints, worst[self._first :].tolist())), estimated)
