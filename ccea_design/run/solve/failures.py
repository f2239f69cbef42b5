"""Notices early that a run cannot work: a misspelt output, or a simulator that only fails."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable
from itertools import takewhile

import numpy as np

from ccea_design.config.quantities import NOT_ONE_NUMBER
from ccea_design.errors import InputError, SimulatorError, counted, near_miss, shown
from ccea_design.evaluation.answers import is_usable
from ccea_design.evaluation.ledger import Ledger
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.formulas.parser import canonical
from ccea_design.results import Evaluation
from ccea_design.run.solve.work_folders import WorkFolders, naming
from ccea_design.simulators.project import Project
from ccea_design.store.records import Origin, Simulation

FIRST_STREAK, LATER_STREAK = 10, 30
_STORED = "Its results are stored, so mending {} costs no simulation."


class Spelling:
    """Watches for a needed output that has never come back while a name much like it has, or only as an array."""

    def __init__(self, project: Project, earlier: Outcomes) -> None:
        self._project = project
        self._unseen = _absent(project.spec.needed, earlier)
        self._measured = bool(earlier.measured.any())

    def check(self, outcomes: Outcomes) -> None:
        spec, where = self._project.spec, self._project.document.where
        self._unseen = _absent(self._unseen, outcomes)
        self._measured = self._measured or bool(outcomes.measured.any())
        for message in () if self._measured else outcomes.history.fixed["message"][outcomes.applies]:
            if NOT_ONE_NUMBER in (reason := message.partition("\n")[0]):
                raise InputError(f"{where(('objectives',))}: {reason} {_STORED.format('that')}")
        returned = sorted(outcomes.returned - {*spec.needed, *spec.calculator.needs})
        # A design that its simulator gave up lacks outputs on purpose.
        for name in self._unseen if outcomes.returned and not outcomes.ok.all() else ():
            if quantity := next((own for own in spec.quantities if spec.split_case(own)[1] == name), None):
                place, candidates = ("objectives" if quantity in spec.objectives else "constraints", quantity), returned
            else:
                formulas = spec.calculator.formulas.items()
                user = next(user for user, f in formulas if any(spec.split_case(n)[1] == name for n in f.names))
                place, candidates = ("formulas", user), [*returned, *spec.variables]
            if match := near_miss(name, [*candidates, *spec.calculator.formulas.keys() - {place[1]}], 0.75):
                raise InputError(
                    f"{where(place)}: the simulator has never returned {shown(name)}. "
                    f"Did you mean {shown(match)}? {_STORED.format('the name')}"
                )


def _absent(names: list[str], outcomes: Outcomes) -> list[str]:
    came = set(map(canonical, outcomes.returned)) if names else set()
    return [name for name in names if canonical(name) not in came]


class Streak:
    """Counts failures in a row, in the order of the evaluations' numbers and not of their ends."""

    def __init__(self, earlier: Outcomes, limit: int | None, vectorized: bool) -> None:
        self._vectorized = vectorized
        own = earlier.applies & ~earlier.imported
        self._limit, self._succeeded = limit, bool(earlier.ok[own].any())
        breaks = np.flatnonzero(earlier.ok | np.isin(earlier.state, [State.EXCUSED, State.OUTDATED, State.PENALISED]))
        after = breaks[-1] + 1 if len(breaks) else 0
        self._failed: list[int] = earlier.numbers[after:][own[after:]].tolist()
        self._expected: deque[int] = deque()
        self._ended: dict[int, bool] = {}
        self._last: Evaluation | None = None
        self.too_long = False

    def expect(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            self._ended.pop(number, None)  # from running it again, which is not counted
            self._expected.append(number)

    def forget(self, numbers: Collection[int]) -> None:
        """These will not end, so the later ones need not wait for them."""
        self._expected = deque(number for number in self._expected if number not in numbers)

    def add(self, outcomes: Outcomes) -> None:
        answered = outcomes.ok | (outcomes.state == State.PENALISED)  # a penalty shows that the simulator works
        self._ended.update(zip(outcomes.numbers.tolist(), answered.tolist()))
        if not answered.all():
            self._last = outcomes.history[int(np.flatnonzero(~answered)[-1])]
        while self._expected and self._expected[0] in self._ended and not self.too_long:
            if self._ended.pop(number := self._expected.popleft()):
                self._succeeded, self._failed = True, []
            elif number not in self._failed:
                self._failed.append(number)
            # A vectorized call's results come together, and a streak that has already ended in them stops nothing.
            if not self._vectorized or not self._expected or self._expected[0] not in self._ended:
                self.too_long = len(self._failed) >= (
                    self._limit or (LATER_STREAK if self._succeeded else FIRST_STREAK)
                )

    @property
    def numbers(self) -> list[int]:
        """With the failures of those that were still running when it became too long."""
        return sorted({*self._failed, *(number for number in self._expected if not self._ended.get(number, True))})

    def error(self, work: WorkFolders, outcomes: Outcomes) -> SimulatorError:
        assert self._last
        return SimulatorError(
            f"Stopped: {counted(len(self.numbers), 'evaluation')} in a row failed. "
            "The failed simulations cost no budget.\n"
            f"{explain_failure(self._last, work, outcomes)}\n"
            "Mend the simulator and solve again; or, if such failures are normal, raise max_failures under [run]."
        )


def latest_coarse_failures(ledger: Ledger) -> list[Simulation]:
    """Those since the simulator last answered. They make no streak, but share the cause of one."""
    fields = ledger.simulations.fields
    rows = np.flatnonzero(fields["origin"] == Origin.SIMULATED)
    latest_first = map(ledger.simulations.at, rows[np.argsort(-fields["id"][rows])].tolist())
    return [
        one for one in takewhile(lambda one: not is_usable(ledger.spec, one), latest_first) if one.design.number < 0
    ]


def explain_failure(evaluation: Evaluation, work: WorkFolders, outcomes: Outcomes) -> str:
    folders = work.of_evaluation(outcomes, evaluation.evaluation)
    return f"Evaluation {evaluation.evaluation}: {evaluation.message}" + (f"\n{naming(folders)}" if folders else "")
