"""Puts a run's result together from its evaluations."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ccea_design.analysis.front import Front
from ccea_design.analysis.table import Checked, Picks, Table
from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.preference.regions import Window
from ccea_design.report import notes
from ccea_design.report.coarse_notes import about_coarse, coarse_count
from ccea_design.report.comparison import comparison
from ccea_design.report.insights import find_insights
from ccea_design.report.violations import closest_misses
from ccea_design.results import Evaluation, Proposal, Range, RegionResult, Result, Row, Stop, groups_of

BROKE_A_CHECK = "broke a constraint when it was simulated again, or at a corner of its tolerances"


@dataclass(frozen=True, kw_only=True)
class Ending:
    """How the last solve ended. `settled` is the search's own verdict that the front had stopped moving.

    It is None if the search had no verdict. `baseline` is that design's row of the outcomes, once it has every case.
    `to_complete` are the evaluations that lack a case, and could stand in the table. `advice` has further notes.
    """

    stop: Stop
    settled: bool | None
    spent: int
    budget: int
    folder: Path | None
    checked_only: bool
    noisy_looking: list[str]
    pending: list[Proposal]
    baseline: int | None
    to_complete: list[int]
    advice: list[str]


@dataclass(frozen=True)
class Summary:
    """A result, with what the terminal and the report need beside it.

    `checked_only`: no solve has run yet. `idle`: the solve that just ended evaluated nothing.
    `pending` has what was asked for and not told, and `comparison` says how the table compares with the baseline.
    """

    spec: Spec
    outcomes: Outcomes
    table: Table
    result: Result
    checked_only: bool = False
    idle: bool = False
    pending: list[Proposal] = field(default_factory=list)
    comparison: str = ""
    design_path: str | None = None  # from the run folder; empty if no file can continue the run, None if not stored

    @property
    def front(self) -> Front | None:
        return self.table.front

    @property
    def picks(self) -> list[Picks]:
        return self.table.picks

    @property
    def expected(self) -> Floats | None:
        return self.table.expected

    @property
    def front_numbers(self) -> list[int]:
        """Every evaluation on the front, whether or not the table shows it."""
        return [int(number) for number in self.outcomes.numbers[self.front.rows]] if self.front else []


def summarise(spec: Spec, outcomes: Outcomes, table: Table, refused: Outcomes, ending: Ending) -> Summary:
    """`refused` holds designs that were never simulated, because they break a constraint on variables alone."""
    outcomes, front, picks = _without_broken(outcomes, table), table.front, table.picks
    regions = [RegionResult(name=p.region.name, reached=p.reached, designs=len(p.rows)) for p in picks]
    # Designs that wait for their results have met the constraints on the variables.
    hopeful = front or (ending.pending and not (outcomes.state <= State.INFEASIBLE).any()) or spec.awaits_baseline
    stop = Stop.WAITING if ending.to_complete else ending.stop  # a design that lacks a case may yet be feasible
    misses, blame = ([], []) if hopeful else closest_misses(spec, outcomes, table.expected, refused, stop)
    rows = [row for region in picks for row in _rows(spec, outcomes, table, region)]
    baseline = _baseline(outcomes, table, ending.baseline)
    imported, left = int(outcomes.imported.sum()), ending.budget - ending.spent
    result = Result(
        title=spec.title,
        stop=ending.stop.value,
        evaluations=len(outcomes.history) - imported,
        failed=int(outcomes.failed.sum()),
        imported=imported,
        pending=len(ending.pending),
        spent=ending.spent,
        coarse=coarse_count(outcomes.ledger),
        budget=ending.budget,
        seed=spec.search.seed,
        batch=spec.batch,
        notes=[
            *blame,
            *notes.about(spec, outcomes, table, ending.stop, ending.settled, left, bool(ending.to_complete)),
            *notes.about_evaluations(spec, outcomes, ending.baseline, ending.noisy_looking, ending.to_complete),
            *about_coarse(outcomes),
            *ending.advice,
        ],
        units=spec.units,
        scale=_scale(spec, front) if front else {},
        regions=regions or [RegionResult(name=region.name, reached=False, designs=0) for region in spec.regions],
        front=rows,
        least_violating=misses,
        insights=find_insights(spec, outcomes, table) if front else [],
        baseline=baseline,
        history=outcomes.history,
        folder=ending.folder,
    )
    sentence = ""
    if baseline and ending.baseline is not None:
        holds = not (spec.excess(outcomes.y[ending.baseline]) > 0).any()
        sentence = comparison(spec, baseline, holds, rows, "the baseline")
    return Summary(
        spec,
        outcomes,
        table,
        result,
        ending.checked_only,
        pending=ending.pending,
        comparison=sentence,
    )


def _baseline(outcomes: Outcomes, table: Table, row: int | None) -> Row | None:
    """With noise, it has the mean of its repeats, as a row of the table does."""
    if row is None or not outcomes.ok[row]:
        return None
    design, checked = outcomes.history.lean(row), table.checked.get(row) or table.means.get(row)
    means = Checked(values=checked.values, error=checked.error) if checked and checked.values else Checked()
    return _row(design, means, None, inside=False, gap={})


def _without_broken(outcomes: Outcomes, table: Table) -> Outcomes:
    """A design that failed a check of its tolerances or its noise is not feasible after all."""
    if not table.broken:
        return outcomes
    state, fixed = outcomes.state.copy(), {name: column.copy() for name, column in outcomes.history.fixed.items()}
    state[table.broken], fixed["feasible"][table.broken] = State.INFEASIBLE, False
    fixed["message"][table.broken] = BROKE_A_CHECK
    return replace(outcomes, state=state, history=replace(outcomes.history, fixed=fixed))


def _scale(spec: Spec, front: Front) -> dict[str, Range]:
    ends = zip(spec.objectives, spec.to_user(front.scale.best).tolist(), spec.to_user(front.scale.worst).tolist())
    return {name: Range(best=best, worst=worst) for name, best, worst in ends}


def _rows(spec: Spec, outcomes: Outcomes, table: Table, picks: Picks) -> list[Row]:
    assert table.front
    shape, f = picks.shape, table.front.f[picks.rows]
    limited = np.isfinite(shape.upper) if isinstance(shape, Window) else np.ones(len(spec.objectives), dtype=bool)
    towards = np.where(f < shape.lower, 1.0, -1.0) if isinstance(shape, Window) else -1.0
    by_decades = [goal.log for goal in spec.objectives.values()]
    sizes = np.where(by_decades, np.abs(spec.to_user(f + towards * picks.gaps) - spec.to_user(f)), picks.gaps)
    rows = []
    for row, gaps in zip(table.front.rows[picks.rows].tolist(), sizes.tolist()):
        gap = {name: size for name, size, applies in zip(spec.objectives, gaps, limited) if applies}
        checked, design = table.checked.get(row, Checked()), outcomes.history.lean(row)
        rows.append(_row(design, checked, picks.region.name, picks.reached, {} if picks.reached else gap))
    return rows


def _row(design: Evaluation, checked: Checked, region: str | None, inside: bool, gap: dict[str, float]) -> Row:
    return Row(
        evaluation=design.evaluation,
        region=region,
        inside=inside,
        gap=gap,
        **groups_of(checked.values or design),
        worst_case=checked.worst_case,
        estimated=checked.estimated,
        error=checked.error,
    )
