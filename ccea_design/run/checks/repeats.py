"""The repeats of noisy designs, each as an evaluation of its own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.evaluation.judge import judge_found
from ccea_design.evaluation.ledger import Found
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.results import Evaluation
from ccea_design.run.planning import Request, again, designs_at, missing
from ccea_design.states import Status
from ccea_design.store.records import Design, Origin, Purpose, Slot


@dataclass(frozen=True)
class _Repeat:
    """One that has a result in every case: its `y` (q,), and why it failed, if it did."""

    found: Found
    y: Floats
    failure: str


class Repeats:
    """Everything is asked for by the design's row in the outcomes. `rows` are those that have any."""

    def __init__(self, outcomes: Outcomes) -> None:
        self._outcomes, self._ledger = outcomes, outcomes.ledger
        self._ended: dict[int, dict[int, _Repeat]] = {}
        fields, begun = self._ledger.simulations.fields, dict[tuple[int, int], None]()
        for number, slot in zip(fields["number"].tolist(), fields["slot"].tolist()):
            row = outcomes.row_of(number) if slot.purpose == Purpose.REPEAT else None
            if row is not None and outcomes.measured[row]:
                begun[row, slot.repeat] = None
        self._judge(list(begun))

    @property
    def rows(self) -> list[int]:
        return list(self._ended)

    def look_up(self, row: int, count: int) -> None:
        """Take in those of the first `count` repeats that were simulated for another design with the same inputs."""
        self._judge([(row, repeat) for repeat in range(1, count + 1) if repeat not in self.ended(row)])

    def ended(self, row: int) -> list[int]:
        """The numbers of those that have ended, well or not."""
        return list(self._ended.get(row, ()))

    def missing(self, row: int, repeat: int) -> list[Request]:
        return missing(self._ledger, [self._design(row)], Slot(Purpose.REPEAT, repeat))

    def failure(self, row: int) -> str:
        """Why the first one failed that did."""
        return next((own.failure for own in self._ended.get(row, {}).values() if own.failure), "")

    def retries(self, row: int) -> list[Request]:
        failed = [own.found for own in self._ended.get(row, {}).values() if own.failure]
        return [request for found in failed for request in again(self._ledger, self._design(row), found)]

    def draws(self, row: int) -> Floats:
        """(k, q): `y` of the repeats that succeeded. Without any, of a design's measurements, if several were told."""
        draws = [own.y for own in self._succeeded(row)] or self._told_draws(row)
        return np.reshape(draws, (len(draws), self._outcomes.y.shape[1]))

    def mean(self, row: int) -> Evaluation | None:
        """Of the `draws`."""
        if not (repeats := self._succeeded(row)):
            return self._outcomes.history.lean(row) if self._told_draws(row) else None
        cases = zip(*(own.found.values() for own in repeats))
        found = {slot: [one for own in case for one in own] for slot, case in zip(repeats[0].found, cases)}
        return judge_found(self._ledger, [self._design(row)], [found]).history.lean(0)

    def _design(self, row: int) -> Design:
        return designs_at(self._outcomes, [row])[0]

    def _succeeded(self, row: int) -> list[_Repeat]:
        return [own for own in self._ended.get(row, {}).values() if np.isfinite(own.y).all()]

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

    def _judge(self, wanted: list[tuple[int, int]]) -> None:
        ended = []
        for design, (row, repeat) in zip(designs_at(self._outcomes, [row for row, _ in wanted]), wanted):
            found = self._ledger.find([design], Slot(Purpose.REPEAT, repeat))[0]
            if not any(all(map(self._ledger.is_excused, own)) for own in found.values()):
                ended.append((row, repeat, design, found))
        if not ended:
            return
        judged = judge_found(self._ledger, [entry[2] for entry in ended], [entry[3] for entry in ended])
        for (row, repeat, _, found), y, ok, message in zip(ended, judged.y, judged.ok, judged.history.fixed["message"]):
            self._ended.setdefault(row, {})[repeat] = _Repeat(found, y, "" if ok else str(message))
