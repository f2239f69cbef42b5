"""Which work folders `[command] keep` lets go. It removes only what no edit of a limit or a case could want back."""

from __future__ import annotations

import numpy as np

from ccea_design.analysis.table import Table
from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.config.spec import Spec
from ccea_design.evaluation.answers import is_usable
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.preference.dominance import dominated_by
from ccea_design.preference.penalties import may_be_made_up
from ccea_design.run.fewer_cases import skipped
from ccea_design.run.solve.work_folders import WorkFolders
from ccea_design.states import DesignSource
from ccea_design.store.records import Purpose


def beaten(state: Ints, f: Floats, new: Mask, winners: Floats) -> Mask:
    """The designs, with objectives `f`, that one of the feasible and fully known `winners` beats.

    Any winner beats a failed or infeasible design, but only if that is `new`: a design from an earlier solve may
    be so for an edit that is about to be undone.
    """
    unusable = new & np.isin(state, [State.INFEASIBLE, State.FAILED, State.PENALISED]) | (state == State.EXCUSED)
    comparable = (state <= State.INFEASIBLE) | (state == State.INCOMPLETE)
    return np.asarray((comparable & dominated_by(f, winners)) | (unusable & bool(len(winners))))


def _standing(outcomes: Outcomes) -> tuple[Ints, Floats]:
    """Each design's state and objectives. One that skipped cases has those of the others, and can only get worse."""
    spec, partial = outcomes.ledger.spec, skipped(outcomes)
    state = np.where(partial & (spec.excess(outcomes.so_far) > 0).any(axis=1), State.INFEASIBLE, outcomes.state)
    return state, np.where(partial[:, None], outcomes.so_far, outcomes.y)[:, : len(spec.objectives)]


def _failed_folders(outcomes: Outcomes) -> list[str]:
    """Of the failures that fail no evaluation: corners, repeats, coarse ones, and cases that count as missing."""
    ledger, fields = outcomes.ledger, outcomes.ledger.simulations.fields
    checks = np.array([slot.purpose != Purpose.DESIGN for slot in fields["slot"].tolist()], dtype=bool)
    excused = ledger.excused & np.isin(fields["number"], outcomes.numbers[skipped(outcomes)])
    doubtful = map(ledger.simulations.at, np.flatnonzero(checks | excused | (fields["number"] < 0)).tolist())
    return [one.folder for one in doubtful if not is_usable(ledger.spec, one)]


class Sweeper:
    """Removes folders while a solve runs, so that `keep` bounds the disk that it needs, and the rest at its end."""

    def __init__(self, work: WorkFolders, keep: str, spec: Spec, earlier: Outcomes) -> None:
        self._work, self._keep, first = work, keep, len(spec.objectives)
        # With noise or tolerances, a design is known in full only once it has been checked.
        self._checked = bool(spec.search.noisy or spec.tolerances)
        self._earlier = set(earlier.numbers.tolist()) if keep == "front" else set()
        # The designs of this solve that have succeeded, and still have their folders.
        self._numbers, self._state, self._f = np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty((0, first))

    def add(self, outcomes: Outcomes) -> None:
        """A failure's folder stays until the end, since an error may point to it. So does that of a likely penalty."""
        if self._keep == "all" or (self._keep == "front" and self._checked):
            return
        state, f = _standing(outcomes)
        sure = ((state <= State.INFEASIBLE) | skipped(outcomes)) & ~may_be_made_up(f).any(axis=1)
        if self._keep == "failed":
            self._work.remove(outcomes.numbers[sure].tolist(), _failed_folders(outcomes))
            return
        sure &= self._is_new(outcomes.numbers) & (outcomes.history.fixed["source"] != DesignSource.BASELINE.value)
        old = ~np.isin(self._numbers, outcomes.numbers)  # a design that is completed comes a second time
        numbers, state = np.append(self._numbers[old], outcomes.numbers[sure]), np.append(self._state[old], state[sure])
        f = np.vstack([self._f[old], f[sure]])
        gone = beaten(state, f, np.ones(len(f), dtype=bool), f[state == State.FEASIBLE])
        self._numbers, self._state, self._f = numbers[~gone], state[~gone], f[~gone]
        self._work.remove(numbers[gone].tolist())

    def add_coarse(self, outcomes: Outcomes) -> None:
        """No coarse design is on the front. A failure's folder stays, since it shows why."""
        if self._keep != "all":
            self._work.remove(outcomes.numbers[outcomes.ok].tolist())

    def finish(self, outcomes: Outcomes, table: Table, baseline: int | None) -> None:
        if self._keep == "all":
            return
        present = self._work.numbers()
        rows, coarse = np.flatnonzero(np.isin(outcomes.numbers, list(present))), {n for n in present if n < 0}
        if self._keep == "failed":
            succeeded = (outcomes.ok & (outcomes.state != State.INCOMPLETE)) | skipped(outcomes)
            self._work.remove({*outcomes.numbers[rows[succeeded[rows]]].tolist(), *coarse}, _failed_folders(outcomes))
            return
        front = table.front.rows.tolist() if table.front else []
        winners = [row for row, own in table.checked.items() if own.is_complete] if table.checked else front
        (state, f), new = _standing(outcomes), self._is_new(outcomes.numbers[rows])
        gone = outcomes.numbers[rows[beaten(state[rows], f[rows], new, f[winners])]].tolist()
        kept = outcomes.numbers[[*front, *([] if baseline is None else [baseline])]].tolist()
        lenders = [one.design.number for number in kept for one in outcomes.simulations_behind(number)]
        self._work.remove({*gone, *(coarse if winners else ())} - {*kept, *lenders})

    def _is_new(self, numbers: Ints) -> Mask:
        return np.array([number not in self._earlier for number in numbers.tolist()], dtype=bool)
