"""Puts a run's result together from its evaluations."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ccea_design.analysis.front import Front, find_front
from ccea_design.analysis.outcomes import Outcomes
from ccea_design.analysis.table import Picks, pick_table
from ccea_design.config.spec import Spec
from ccea_design.preference.regions import Window
from ccea_design.report import notes
from ccea_design.report.insights import find_insights
from ccea_design.report.violations import closest_misses
from ccea_design.results import GROUPS, Range, RegionResult, Result, Row


@dataclass(frozen=True, kw_only=True)
class Ending:
    """How the last solve ended. `settled` is the search's own verdict that the front had stopped moving."""

    stop: str
    settled: bool
    budget: int
    folder: Path | None
    checked_only: bool = False


@dataclass(frozen=True)
class Summary:
    """A result, with what the terminal and the report need beside it.

    `checked_only`: no solve has run yet. `idle`: the solve that just ended evaluated nothing.
    """

    spec: Spec
    outcomes: Outcomes
    front: Front | None
    picks: list[Picks]
    result: Result
    checked_only: bool = False
    idle: bool = False

    @property
    def front_numbers(self) -> list[int]:
        """Every evaluation on the front, whether or not the table shows it."""
        return [int(number) for number in self.outcomes.numbers[self.front.rows]] if self.front else []


def summarise(spec: Spec, outcomes: Outcomes, refused: Outcomes, ending: Ending) -> Summary:
    """`refused` holds designs that were never simulated, because they break a constraint on variables alone."""
    front = find_front(outcomes.feasible_objectives, spec.pins)
    picks = pick_table(front, spec.regions) if front else []
    regions = [RegionResult(name=p.region.name, reached=p.reached, designs=len(p.rows)) for p in picks]
    misses, blame = ([], []) if front else closest_misses(spec, outcomes, refused, ending.stop)
    imported = int((outcomes.history.fixed["source"] == "imported").sum())
    result = Result(
        title=spec.title,
        stop=ending.stop,
        evaluations=len(outcomes.history) - imported,
        failed=int((~outcomes.ok).sum()),
        imported=imported,
        spent=int(outcomes.charged.sum()),
        budget=ending.budget,
        seed=spec.search.seed,
        batch=spec.batch,
        notes=[*blame, *notes.about(spec, outcomes, front, picks, ending.stop, ending.settled)],
        units=spec.units,
        scale=_scale(spec, front) if front else {},
        regions=regions or [RegionResult(name=region.name, reached=False, designs=0) for region in spec.regions],
        front=[row for region in picks for row in _rows(spec, outcomes, front, region)] if front else [],
        least_violating=misses,
        insights=find_insights(spec, outcomes, front, picks) if front else [],
        history=outcomes.history,
        folder=ending.folder,
    )
    return Summary(spec, outcomes, front, picks, result, ending.checked_only)


def _scale(spec: Spec, front: Front) -> dict[str, Range]:
    ends = zip(spec.objectives, (front.scale.best * spec.signs).tolist(), (front.scale.worst * spec.signs).tolist())
    return {name: Range(best=best, worst=worst) for name, best, worst in ends}


def _rows(spec: Spec, outcomes: Outcomes, front: Front, picks: Picks) -> list[Row]:
    shape = picks.shape
    limited = np.isfinite(shape.upper) if isinstance(shape, Window) else np.ones(len(spec.objectives), dtype=bool)
    rows = []
    for row, gaps in zip(front.rows[picks.rows].tolist(), picks.gaps.tolist()):
        design = outcomes.history[row]
        gap = {
            name: size for name, size, applies in zip(spec.objectives, gaps, limited) if applies and not picks.reached
        }
        values = {group: design[group] for group in GROUPS}
        rows.append(
            Row(evaluation=design.evaluation, region=picks.region.name, inside=picks.reached, gap=gap, **values)
        )
    return rows
