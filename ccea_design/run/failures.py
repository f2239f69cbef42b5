"""Notices early that a run cannot work: a misspelt output, or a simulator that only fails."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ccea_design.analysis.outcomes import Outcomes
from ccea_design.errors import InputError, SimulatorError, counted, near_miss, shown
from ccea_design.formulas.parser import canonical
from ccea_design.results import Evaluation, History
from ccea_design.simulators.project import Project

FIRST_STREAK, LATER_STREAK = 10, 30


class Spelling:
    """Watches for a needed output that has never come back while a name much like it has."""

    def __init__(self, project: Project, earlier: History) -> None:
        self._project = project
        self._awaited = _absent(project.spec.needed, earlier)

    def check(self, history: History) -> None:
        self._awaited = _absent(self._awaited, history)
        if not self._awaited:
            return
        spec = self._project.spec
        returned = [
            name for name in history.outputs if name not in spec.calculator.formulas and name not in spec.needed
        ]
        answered = len(_absent([*returned, *spec.needed], history)) < len(returned) + len(spec.needed)
        for name in self._awaited if answered else ():
            if name in spec.quantities:
                place, candidates = ("objectives" if name in spec.objectives else "constraints", name), returned
            else:
                user = next(user for user, formula in spec.calculator.formulas.items() if name in formula.names)
                place, candidates = ("formulas", user), [*returned, *spec.variables]
            if match := near_miss(name, [*candidates, *spec.calculator.formulas.keys() - {place[1]}], 0.75):
                raise InputError(
                    f"{self._project.document.where(place)}: the simulator has never returned {shown(name)}. "
                    f"Did you mean {shown(match)}? Its results are stored, so mending the name costs no simulation."
                )


def _absent(names: list[str], history: History) -> list[str]:
    values = history.values() if names else {}
    came = {canonical(name) for name, column in values.items() if any(cell is not None for cell in column)}
    return [name for name in names if canonical(name) not in came]


class Streak:
    """Counts failures in a row, in the order of the evaluations' numbers and not of their ends."""

    def __init__(self, outcomes: Outcomes, limit: int | None) -> None:
        counted_rows = outcomes.charged & outcomes.applies
        self._limit = limit
        self._succeeded = bool(outcomes.ok[counted_rows].any())
        good = np.flatnonzero(outcomes.ok | outcomes.excused)
        after = good[-1] + 1 if len(good) else 0
        self.numbers: list[int] = outcomes.numbers[after:][counted_rows[after:]].tolist()

    def add(self, number: int, ok: bool) -> None:
        self._succeeded |= ok
        if ok:
            self.numbers.clear()
        elif number not in self.numbers:
            self.numbers.append(number)

    @property
    def too_long(self) -> bool:
        return len(self.numbers) >= (self._limit or (LATER_STREAK if self._succeeded else FIRST_STREAK))


def explain_failure(evaluation: Evaluation, work: Path | None) -> str:
    folder = work / str(evaluation.evaluation) if work else None
    where = f"\nIts folder is {folder}" if folder and folder.exists() else ""
    return f"Evaluation {evaluation.evaluation}: {evaluation.message}{where}"


def streak_error(count: int, last: Evaluation, work: Path | None) -> SimulatorError:
    return SimulatorError(
        f"Stopped: {counted(count, 'evaluation')} in a row failed. They cost no budget.\n"
        f"{explain_failure(last, work)}\n"
        "Mend the simulator and solve again; or, if such failures are normal, raise max_failures under [run]."
    )
