"""Which work folders `[command] keep` lets go. It removes only what no edit of a limit or a case could want back."""

from __future__ import annotations

import numpy as np

from ccea_design.analysis.table import Table
from ccea_design.arrays import Floats, Ints, Mask
from ccea_design.config.spec import Spec
from ccea_design.evaluation.answers import is_usable
from ccea_design.evaluation.ledger import Ledger
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.preference.dominance import dominated_by
from ccea_design.preference.penalties import may_be_made_up
from ccea_design.run.solve.work_folders import WorkFolders
from ccea_design.states import DesignSource
from ccea_design.store.records import Purpose


def beaten(state: Ints, f: Floats, new: Mask, winners: Floats) -> Mask:
    """The designs, with objectives `f`, that one of the feasible and fully known `winners` beats.

    Any winner beats a failed or infeasible design, but only if that is `new`: a design from an earlier solve may
    be so for an edit that is about to be undone.
    """
    unusable = new & np.isin(state, [State.INFEASIBLE, State.FAILED, State.PENALISED]) | (state == State.EXCUSED)
    return np.asarray(((state <= State.INFEASIBLE) & dominated_by(f, winners)) | (unusable & bool(len(winners))))


def _failed_checks(ledger: Ledger) -> list[str]:
    """The folders of the corners and repeats that failed."""
    slots = ledger.simulations.fields["slot"].tolist()
    checks = (ledger.simulations.at(row) for row, slot in enumerate(slots) if slot.purpose != Purpose.DESIGN)
    return [one.folder for one in checks if not is_usable(ledger.spec, one)]


class Sweeper:
    """Removes folders while a solve runs, so that `keep` bounds the disk that it needs, and the rest at its end."""

    def __init__(self, work: WorkFolders, keep: str, spec: Spec, earlier: Outcomes) -> None:
        self._work, self._keep, self._first = work, keep, len(spec.objectives)
        # With noise or tolerances, a design is known in full only once it has been checked.
        self._checked = bool(spec.search.noisy or spec.tolerances)
        self._earlier = set(earlier.numbers.tolist()) if keep == "front" else set()
        # The designs of this solve that have succeeded, and still have their folders.
        self._numbers, self._state, self._f = np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty((0, self._first))

    def add(self, outcomes: Outcomes) -> None:
        """A failure's folder stays until the end, since an error may point to it. So does that of a likely penalty."""
        if self._keep == "all" or (self._keep == "front" and self._checked):
            return
        f = outcomes.y[:, : self._first]
        sure = (outcomes.state <= State.INFEASIBLE) & ~may_be_made_up(f).any(axis=1)
        if self._keep == "failed":
            self._work.remove(outcomes.numbers[sure].tolist())
            return
        sure &= self._is_new(outcomes.numbers) & (outcomes.history.fixed["source"] != DesignSource.BASELINE.value)
        numbers, state = np.append(self._numbers, outcomes.numbers[sure]), np.append(self._state, outcomes.state[sure])
        f = np.vstack([self._f, f[sure]])
        gone = beaten(state, f, np.ones(len(f), dtype=bool), f[state == State.FEASIBLE])
        self._numbers, self._state, self._f = numbers[~gone], state[~gone], f[~gone]
        self._work.remove(numbers[gone].tolist())

    def add_coarse(self, outcomes: Outcomes) -> None:
        """No coarse design is on the front. A failure's folder stays, since it shows why."""
        for number in outcomes.numbers[outcomes.ok].tolist() if self._keep != "all" else ():
            self._work.remove_coarse(number)

    def finish(self, outcomes: Outcomes, table: Table, baseline: int | None) -> None:
        if self._keep == "all":
            return
        rows = np.flatnonzero(np.isin(outcomes.numbers, list(self._work.numbers())))
        if self._keep == "failed":
            succeeded = outcomes.numbers[rows[(outcomes.ok & (outcomes.state != State.INCOMPLETE))[rows]]]
            self._work.remove(set(succeeded.tolist()), _failed_checks(outcomes.ledger))
            return
        front = table.front.rows.tolist() if table.front else []
        winners = [row for row, own in table.checked.items() if own.is_complete] if table.checked else front
        f, new = outcomes.y[:, : self._first], self._is_new(outcomes.numbers[rows])
        gone = outcomes.numbers[rows[beaten(outcomes.state[rows], f[rows], new, f[winners])]].tolist()
        kept = outcomes.numbers[[*front, *([] if baseline is None else [baseline])]].tolist()
        lenders = [one.design.number for number in kept for one in outcomes.simulations_behind(number)]
        self._work.remove(set(gone) - {*kept, *lenders})

    def _is_new(self, numbers: Ints) -> Mask:
        return np.array([number not in self._earlier for number in numbers.tolist()], dtype=bool)
