"""The planner's choice among designs that lack a load case: only those that could stand in the table are completed.

An incomplete design is taken at the values of the cases that it has, since a further case can only make a worst value
worse. The table is picked from these and the complete designs together, and its incomplete rows are wanted. Their
results may push them out, so the choice is made again until the table has none. Under `skip_cases` with
tolerances or noise, the models that pick the real table pick this one too.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ccea_design.analysis.front import find_front
from ccea_design.analysis.table import pick_table
from ccea_design.arrays import Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.answers import in_cases
from ccea_design.evaluation.judge import judge_found
from ccea_design.evaluation.ledger import Ledger
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.preference.dominance import dominated_by
from ccea_design.run.checks import verification
from ccea_design.run.checks.corner_models import modelled_despite_skipping
from ccea_design.run.planning import Request, designs_at, distinct, missing
from ccea_design.store.records import Purpose

# Each choice judges the whole run, so a long one is completed in about this many steps, and not a table at a time.
_MOST_ROUNDS = 40


def missing_cases(spec: Spec, outcomes: Outcomes, thorough: bool = False, chosen: Sequence[int] = ()) -> list[Request]:
    """The designs `chosen` last time come first, so that an interrupt does not change which ones are completed.

    `thorough` asks for every design that its known cases do not rule out, as when no other design is left.
    """
    if begun := rest_of(outcomes, chosen):
        return begun
    rows = not_ruled_out(spec, outcomes) if thorough else _with_neighbours(spec, outcomes, wanted_rows(spec, outcomes))
    return _lacked_by(outcomes, rows)


def rest_of(outcomes: Outcomes, numbers: Sequence[int]) -> list[Request]:
    """What those of these designs lack that are still incomplete."""
    rows = np.array([row for row in map(outcomes.row_of, numbers) if row is not None], dtype=int)
    return _lacked_by(outcomes, rows[outcomes.state[rows] == State.INCOMPLETE])


def _lacked_by(outcomes: Outcomes, rows: Ints) -> list[Request]:
    return distinct(outcomes.ledger.spec, missing(outcomes.ledger, designs_at(outcomes, rows)))


def replacements(outcomes: Outcomes, verifier: verification.Verifier, left: float) -> list[Request]:
    """For a table whose rows are checked: the missing cases of one more design, the farthest from those rows.

    What is `left` of the budget must pay for them. Unless the table is short of a row, it must pay for its checks too.
    """
    spec = outcomes.ledger.spec
    if not len(rows := wanted_rows(spec, outcomes, verifier)):
        return []
    own = verifier.of(outcomes)
    table = list(own.table.checked)
    away = np.linalg.norm(outcomes.x[rows, None] - outcomes.x[table], axis=2).min(axis=1, initial=np.inf)
    requests = _lacked_by(outcomes, rows[[away.argmax()]])
    is_short = len(table) < len(own.if_completed) or not modelled_despite_skipping(outcomes).any()
    return requests if len(requests) + (0.0 if is_short else _usual_checks(outcomes, table)) <= left else []


def _usual_checks(outcomes: Outcomes, rows: Sequence[int]) -> float:
    """What the corners and repeats of one of these rows have cost, on average."""
    own = (one for row in rows for one in outcomes.ledger.simulations.of_design(outcomes.numbers[row]))
    return sum(one.cost for one in own if one.slot.purpose != Purpose.DESIGN) / max(len(rows), 1)


def _with_neighbours(spec: Spec, outcomes: Outcomes, rows: Ints) -> Ints:
    """In a long run, also the designs nearest to these in their objectives, which would take their places."""
    if not len(rows) or (room := len(outcomes.numbers) // _MOST_ROUNDS - len(rows)) <= 0:
        return rows
    others = np.setdiff1d(not_ruled_out(spec, outcomes), rows)
    f = np.nan_to_num(outcomes.so_far[np.concatenate([rows, others]), : len(spec.objectives)])
    f /= np.where((span := np.ptp(f, axis=0)) > 0, span, 1.0)
    distance = np.min([np.linalg.norm(f[len(rows) :] - own, axis=1) for own in f[: len(rows)]], axis=0)
    return np.concatenate([rows, others[np.argsort(distance, kind="stable")[:room]]])


def not_ruled_out(spec: Spec, outcomes: Outcomes) -> Ints:
    """The incomplete designs that so far break no constraint, and that no feasible design beats."""
    rows = np.flatnonzero((outcomes.state == State.INCOMPLETE) & ~(spec.excess(outcomes.so_far) > 0).any(axis=1))
    if spec.tolerances or spec.search.noisy:  # a design that seems to beat another may yet fail its check
        return rows
    return rows[~dominated_by(outcomes.so_far[rows, : len(spec.objectives)], outcomes.feasible_objectives)]


def wanted_rows(spec: Spec, outcomes: Outcomes, verifier: verification.Verifier | None = None) -> Ints:
    """The rows of the table that would be, and then the designs of which the known cases say too little."""
    if not len(rows := not_ruled_out(spec, outcomes)):
        return rows
    if verification.is_needed(spec) and modelled_despite_skipping(outcomes).any():
        table = (verifier or verification.Verifier()).of(outcomes).if_completed
        if len(table) and np.isfinite(outcomes.so_far[rows]).all():
            return table[np.isin(table, rows)]
    y = _estimates(spec, outcomes, rows)
    rows, y = rows[keeps := ~(spec.excess(y) > 0).any(axis=1)], y[keeps, : len(spec.objectives)]
    f = outcomes.feasible_objectives
    f[rows] = y
    front = find_front(f, spec.pins)
    table = np.concatenate([front.rows[picks.rows] for picks in pick_table(front, spec.regions)]) if front else rows[:0]
    return np.concatenate([table[np.isin(table, rows)], rows[np.isnan(y).any(axis=1)]])


def _estimates(spec: Spec, outcomes: Outcomes, rows: Ints) -> Floats:
    """(rows, q). A value over all cases, such as a mean, is estimated from those that the design has."""
    y, ledger = outcomes.so_far[rows], outcomes.ledger
    unknown = np.flatnonzero(np.isnan(y).any(axis=1))
    designs, groups = designs_at(outcomes, rows[unknown]), dict[tuple[str, ...], list[int]]()
    found = [
        {slot: own for slot, own in one.items() if not all(map(ledger.is_excused, own))} for one in ledger.find(designs)
    ]
    for index, own in enumerate(found):
        groups.setdefault(tuple(slot.case for slot in own), []).append(index)
    for cases, members in groups.items():
        fewer = Ledger(in_cases(spec, list(cases)), ledger.simulations)
        judged = judge_found(fewer, [designs[index] for index in members], [found[index] for index in members])
        y[unknown[members]] = np.where(np.isnan(own_y := y[unknown[members]]), judged.so_far, own_y)
    return y
