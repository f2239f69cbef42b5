"""The further simulations of a table's rows, as evaluations of their own: repeats, and corners of the tolerances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from ccea_design.arrays import Columns, Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.judge import judge_found
from ccea_design.evaluation.ledger import Found
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.results import Evaluation
from ccea_design.run.checks.corners import moved
from ccea_design.run.planning import designs_at
from ccea_design.space.rounding import MOST_DIGITS
from ccea_design.states import Status
from ccea_design.store.records import Design, Origin, Purpose, Settings, Slot, from_rows


def corner_at(spec: Spec, variables: Columns, signs: Ints) -> Settings:
    """The variables that differ at one design's corner `signs` (1, tolerances)."""
    shifted = moved(spec, variables, signs)
    changed = [name for name in spec.tolerances if shifted[name][0] != variables[name][0]]
    values = {name: float(f"{shifted[name][0]:.{MOST_DIGITS}g}") for name in changed}
    whole = [name for name in changed if isinstance(variables[name].item(0), int) and values[name].is_integer()]
    return tuple((name, int(value) if name in whole else value) for name, value in values.items())


@dataclass(frozen=True)
class _Check:
    """A repeat or a corner that has a result in every case: its `y` (q,), and why it failed, if it did."""

    found: Found
    y: Floats
    failure: str


class CheckResults:
    """Everything is asked for by the design's row in the outcomes. `rows` are those that have any.

    A corner is known by its inputs. One that was simulated for another design is found by `look_up`.
    """

    def __init__(self, spec: Spec, outcomes: Outcomes) -> None:
        self._spec, self._outcomes, self._ledger = spec, outcomes, outcomes.ledger
        self._begun: dict[int, dict[Slot, _Check | None]] = {}
        fields, wanted = self._ledger.simulations.fields, dict[tuple[int, Slot], None]()
        for number, slot in zip(fields["number"].tolist(), fields["slot"].tolist()):
            row = outcomes.row_of(number) if slot.purpose != Purpose.DESIGN else None
            if row is not None and outcomes.measured[row]:
                wanted[row, Slot(slot.purpose, slot.repeat, corner=slot.corner)] = None
        self._judge(list(wanted))

    @property
    def rows(self) -> list[int]:
        return [row for row, own in self._begun.items() if own]

    def look_up(self, row: int, likes: Sequence[Slot]) -> list[Slot]:
        """Take in those of these checks that the store has. Returns the others."""
        new = [like for like in likes if like not in self._begun.get(row, {})]
        self._judge([(row, like) for like in new])
        absent = [like for like in likes if not self._begun[row][like]]
        for like in set(new).intersection(absent):
            del self._begun[row][like]
        return absent

    def failures(self, row: int) -> dict[Slot, str]:
        """The reason for each one that failed."""
        return {like: check.failure for like, check in self._ended(row).items() if check.failure}

    def repeats(self, row: int) -> list[int]:
        """Those that have ended, well or not."""
        return [like.repeat for like in self._ended(row) if like.purpose == Purpose.REPEAT]

    def draws(self, row: int) -> Floats:
        """(k, q): `y` of the repeats that succeeded. Without any, of a design's measurements, if several were told."""
        draws = [check.y for check in self._succeeded(row)] or self._told_draws(row)
        return np.reshape(draws, (len(draws), len(self._spec.quantities)))

    def mean(self, row: int) -> Evaluation | None:
        """Of the `draws`."""
        if not (checks := self._succeeded(row)):
            return self._outcomes.history[row] if self._told_draws(row) else None
        cases = zip(*(check.found.values() for check in checks))
        found = {slot: [one for own in case for one in own] for slot, case in zip(checks[0].found, cases)}
        return judge_found(self._ledger, [self._design(row)], [found]).history[0]

    def corners(self, row: int) -> dict[Settings, Floats]:
        """`y` at each corner of the present tolerances that was simulated with success."""
        ended = {
            like.corner: c for like, c in self._ended(row).items() if like.purpose == Purpose.CORNER and not c.failure
        }
        if not self._spec.tolerances or not ended:
            return {}
        design = self._design(row)
        nominal, variables, found = design.variables, from_rows(design.names, [design.values]), {}
        for corner, check in ended.items():
            values = nominal | dict(corner)
            signs = np.array([[1 if values[name] > nominal[name] else -1 for name in self._spec.tolerances]])
            if corner_at(self._spec, variables, signs) == corner:
                found[corner] = check.y
        return found

    def corner_slots(self, row: int, corners: list[Settings]) -> list[Slot]:
        """A corner of which some cases have run keeps its number."""
        begun = {like.corner: like.repeat for like in self._begun.get(row, ()) if like.purpose == Purpose.CORNER}
        free = count(max(begun.values(), default=0) + 1)
        return [Slot(Purpose.CORNER, begun.get(corner) or next(free), corner=corner) for corner in corners]

    def _design(self, row: int) -> Design:
        return designs_at(self._outcomes, [row])[0]

    def _ended(self, row: int) -> dict[Slot, _Check]:
        return {like: check for like, check in self._begun.get(row, {}).items() if check}

    def _succeeded(self, row: int) -> list[_Check]:
        repeats = (check for like, check in self._ended(row).items() if like.purpose == Purpose.REPEAT)
        return [check for check in repeats if np.isfinite(check.y).all()]

    def _told_draws(self, row: int) -> list[Floats]:
        design = self._design(row)
        found = self._ledger.find([design])[0]
        good = [one for own in found.values() for one in own if one.status == Status.OK]
        draws = dict.fromkeys((one.design.number, one.slot.repeat) for one in good)
        if len(draws) < 2 or not any(one.origin == Origin.TOLD for one in good):
            return []
        apart = [
            {slot: [one for one in own if (one.design.number, one.slot.repeat) == draw] for slot, own in found.items()}
            for draw in draws
        ]
        y = judge_found(self._ledger, [design] * len(apart), apart).y
        whole = list(y[np.isfinite(y).all(axis=1)])
        return whole if len(whole) > 1 else []

    def _judge(self, wanted: list[tuple[int, Slot]]) -> None:
        ended = []
        for design, (row, like) in zip(designs_at(self._outcomes, [row for row, _ in wanted]), wanted):
            self._begun.setdefault(row, {})[like] = None
            found = self._ledger.find([design], like)[0]
            if not any(all(map(self._ledger.is_excused, own)) for own in found.values()):
                ended.append((row, like, design.having(design.variables | dict(like.corner)), found))
        if not ended:
            return
        judged = judge_found(self._ledger, [entry[2] for entry in ended], [entry[3] for entry in ended])
        for (row, like, _, found), y, ok, message in zip(ended, judged.y, judged.ok, judged.history.fixed["message"]):
            self._begun[row][like] = _Check(found, y, "" if ok else str(message))
