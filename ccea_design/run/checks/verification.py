"""The table of a run with noise or tolerances: picked by the models, and then checked by further simulations.

The models see only the search's own evaluations. So the checks do not move the table, except that a row which fails
one gives way to its nearest neighbour, and the repeats of a noisy row play no part in picking it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ccea_design.analysis.front import find_front
from ccea_design.analysis.table import Checked, Table, nearest_picks, pick_table
from ccea_design.arrays import Columns, Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation import merging
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.run.beliefs import Beliefs
from ccea_design.run.checks.check_results import Further, corner_at
from ccea_design.run.checks.corners import moved, worst_corners
from ccea_design.run.planning import Order, designs_at
from ccea_design.run.run import OpenRun
from ccea_design.store.records import Purpose, Simulations, Slot

REPEATS = 3
# A constraint is nearly active if its predicted worst value lies nearer to the limit than this many times the
# tolerances' effect, plus as many standard deviations of the prediction.
_NEARLY_ACTIVE = 2.0
# A noisy row is dropped only if its repeats break a constraint by more than this many standard errors.
_CLEARLY = 2.0
# Corners to allow for each row: most have one or two nearly active constraints, and some rows are replaced.
_CORNERS_PER_ROW, _SPARE = 2, 1.25
# Only the latest designs can be picked, since each costs several predictions.
_MOST_CANDIDATES = 3000


def is_needed(spec: Spec) -> bool:
    return (spec.search.noisy and spec.simulated) or bool(spec.tolerances and spec.constraints)


def reserve(run: OpenRun) -> int:
    """The part of the budget that the search leaves for the checks. It is fixed when a budget is first used."""
    spec, left = run.spec, run.budget - run.spent
    corners = min(sum(not spec.is_exact(name) for name in spec.constraints), _CORNERS_PER_ROW) * bool(spec.tolerances)
    if not (per_row := REPEATS * (spec.search.noisy and spec.simulated) + _SPARE * corners) or left <= 0:
        return 0
    if (saved := run.store.get("reserve")) and saved["budget"] == run.budget:
        return int(saved["kept"])
    once = sum(region.designs for region in spec.regions) * spec.simulations_each
    kept = max(len(orders(run)), min(math.ceil(per_row * once), max(left // 3, min(once, left // 2))))
    run.store.save(reserve={"budget": run.budget, "kept": kept})
    return kept


def release_reserve(run: OpenRun) -> bool:
    """Once the search has reached the reserve, give it back what the table will not need. True if that is anything."""
    saved, each = run.store.get("reserve"), run.spec.simulations_each
    if not is_needed(run.spec) or not saved or saved["budget"] != run.budget or saved.get("released"):
        return False
    kept = min(saved["kept"], math.ceil(_SPARE * len(orders(run))) + each)
    run.store.save(reserve={"budget": run.budget, "kept": kept, "released": True})
    return bool(kept < saved["kept"])


def orders(run: OpenRun, retry: bool = False) -> list[Order]:
    """The checks that the table still lacks: every row's first, before any row's second. Or else those that failed."""
    if not is_needed(run.spec) or not run.spec.simulated:
        return []
    spec, records = run.spec, run.store.records()
    verification = _Verification(spec, records, run.outcomes)
    wanted = verification.failed if retry else verification.wanted
    return [
        Order(design, slot, paid=retry)
        for design, (_, like) in zip(designs_at(spec, run.outcomes, [row for row, _ in wanted]), wanted)
        for slot in merging.unfilled(spec, [] if retry else records.of_design(design.number), like)
    ]


def spare_repeats(run: OpenRun) -> list[Order]:
    """What is left of the budget of a noisy run, as more repeats of each row in turn."""
    spec, count = run.spec, (run.budget - run.spent) // run.spec.simulations_each
    if not (spec.search.noisy and spec.simulated) or count <= 0:
        return []
    verification = _Verification(spec, run.store.records(), run.outcomes)
    rows = list(verification.table.checked)
    last = [max(verification.repeats(row), default=0) for row in rows]
    designs = designs_at(spec, run.outcomes, rows)
    turns = [divmod(turn, len(rows)) for turn in range(count)] if rows else []
    wanted = [(designs[index], Slot(Purpose.REPEAT, last[index] + 1 + lap)) for lap, index in turns]
    return [Order(design, slot) for design, like in wanted for slot in merging.slots(spec, like)]


def table_of(spec: Spec, records: Simulations, outcomes: Outcomes) -> Table:
    if is_needed(spec):
        return _Verification(spec, records, outcomes).table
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

    def __init__(self, spec: Spec, records: Simulations, outcomes: Outcomes) -> None:
        self._spec, self._outcomes, self._first = spec, outcomes, len(spec.objectives)
        self._noisy, self._tolerant = spec.search.noisy and spec.simulated, bool(spec.tolerances and spec.constraints)
        self._further = Further(spec, records, outcomes)
        self._beliefs = Beliefs.of(spec, outcomes, (np.arange(len(spec.quantities)) >= self._first) | self._noisy)
        self._expected = expected = self._expect()
        holding = np.asarray((spec.excess(expected.worst) + expected.margin <= 0).all(axis=1))
        holding &= outcomes.state == State.FEASIBLE  # whatever the models believe
        f = np.where(holding[:, None], expected.y[:, : self._first], np.nan)
        front = find_front(f, spec.pins)
        picks = pick_table(front, spec.regions) if front else []
        broken = [row for row in self._further.rows if self._is_broken(row)]
        if front and holding[broken].any():
            f[broken] = np.nan
            before, front = front, find_front(f, spec.pins)
            picks = nearest_picks(before, picks, front) if front else []
        self.wanted: list[tuple[int, Slot]] = []
        rows = [row for region in picks for row in front.rows[region.rows].tolist()] if front else []
        checked = {row: self._checked(row) for row in rows}
        self.failed = [(row, like) for row in rows for like in self._further.failures(row)]
        self.wanted.sort(key=lambda pair: pair[1].repeat if pair[1].purpose == Purpose.REPEAT else 0)
        for row in broken:
            expected.worst[row] = self._worst(row)
        self.table = Table(front, picks, checked, broken, expected.worst)

    def repeats(self, row: int) -> list[int]:
        return self._further.repeats(row)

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
        if any((self._spec.excess(y)[self._judged_at_corners] > 0).any() for y in self._further.corners(row).values()):
            return True
        if not self._noisy or len(draws := self._further.draws(row)) < REPEATS:
            return False
        return bool((self._spec.excess(draws.mean(axis=0)) > _CLEARLY * self._error(row)[self._first :]).any())

    @property
    def _judged_at_corners(self) -> list[bool]:
        return [not self._spec.is_exact(name) for name in self._spec.constraints]

    def _worst(self, row: int) -> Floats:
        """(q,): each simulated constraint at the worst of the design and its simulated corners."""
        seen = np.array([self._expected.y[row], *self._further.corners(row).values()])
        worst: Floats = self._expected.worst[row].copy()
        for index in np.flatnonzero(self._judged_at_corners).tolist():
            worst[self._first + index] = seen[
                np.argmax(np.nan_to_num(self._spec.excess(seen)[:, index], nan=-np.inf)), self._first + index
            ]
        return worst

    def _error(self, row: int) -> Floats:
        """(q,): the standard error of the repeats' mean. A single repeat has the noise that the models found."""
        if len(draws := self._further.draws(row)) > 1:
            return np.asarray(draws.std(axis=0, ddof=1) / np.sqrt(len(draws)))
        return self._beliefs.noise if self._beliefs else np.full(draws.shape[1], np.nan)

    def _checked(self, row: int) -> Checked:
        checked = Checked(failure=next(iter(self._further.failures(row).values()), ""))
        if self._tolerant:
            checked.worst_case, checked.estimated = self._worst_case(row)
        if self._noisy:
            done = self._further.repeats(row)
            self.wanted += [
                (row, Slot(Purpose.REPEAT, repeat)) for repeat in range(1, REPEATS + 1) if repeat not in done
            ]
            checked.values, checked.error = self._further.mean(row), None
        if checked.values:
            error, mean = self._error(row), self._further.draws(row).mean(axis=0)
            error[: self._first] *= [abs(goal.slope(f)) for goal, f in zip(self._spec.objectives.values(), mean)]
            checked.error = dict(zip(self._spec.quantities, error.tolist()))
        return checked

    def _worst_case(self, row: int) -> tuple[dict[str, float] | None, list[str]]:
        spec, expected = self._spec, self._expected
        if not self._beliefs:
            return None, []
        variables, seen = self._variables([row]), self._further.corners(row)
        worst, estimated, missing = self._worst(row), [], []
        effect = spec.excess(expected.worst[row]) - spec.excess(expected.y[row])
        for index, name in enumerate(spec.constraints):
            signs, column = expected.signs[row][index][None], self._first + index
            if spec.is_exact(name) or not (corner := corner_at(spec, variables, signs)) or corner in seen:
                continue
            std = self._beliefs(moved(spec, variables, signs))[1][0, column]
            if spec.excess(expected.worst[row])[index] + _NEARLY_ACTIVE * (effect[index] + std) >= 0:
                missing.append(corner)
            elif spec.excess(expected.worst[row])[index] > spec.excess(worst)[index]:
                worst[column] = expected.worst[row, column]
                estimated.append(name)
        slots = self._further.corner_slots(row, list(dict.fromkeys(missing)))
        self.wanted += [(row, slot) for slot in slots if slot not in self._further.failures(row)]
        return (None, []) if missing else (dict(zip(spec.constraints, worst[self._first :].tolist())), estimated)
