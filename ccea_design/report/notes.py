"""What a user should know about a result, in sentences."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ccea_design.analysis.front import Front
from ccea_design.analysis.table import Picks, Table
from ccea_design.config.spec import Spec
from ccea_design.errors import counted, listed
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.preference.regions import Target
from ccea_design.results import Stop, brief

# An objective spans decades if the middle of its first values does, where the designs are still spread over the box.
_FIRST_DESIGNS, _MANY_DECADES = 12, 3
_TELL_IT = "Tell what is missing under the same evaluation numbers."


def about(
    spec: Spec, outcomes: Outcomes, table: Table, stop: Stop, settled: bool | None, left: int, incomplete: bool
) -> Iterator[str]:
    """`left` is what remains of the budget. `incomplete`: designs that lack a case could be in the table.

    Only a run that has tried every design can say what does not exist.
    """
    if not (front := table.front):
        return
    so_far = "" if stop == Stop.EXHAUSTED else " so far"
    yield from _objectives(spec, outcomes, front, so_far)
    for region, entry in zip(table.picks, spec.tables["regions"] or [{"designs": spec.search.designs}]):
        if region.reached:
            reason = _why_short(stop, settled, incomplete)
            yield from _short(outcomes, front, region, stop, reason, bool(entry.get("designs")))
        else:
            yield _not_reached(spec, outcomes, front, region, so_far)
        yield from _target(front, region, so_far)
    rows = front.rows[np.concatenate([region.rows for region in table.picks])]
    if (imported := outcomes.numbers[rows[outcomes.imported[rows]]].tolist()) and spec.manual is None:
        simulated = "simulated in every case" if spec.cases else "simulated"
        yield f"From the start file, and not {simulated} in this run: evaluation {listed(sorted(imported), 10)}."
    yield from _unchecked(spec, outcomes, table, _why_unchecked(spec, stop, left))
    if stop in (Stop.BUDGET, Stop.TIME) and settled is False:
        yield f"The front was still moving when the {stop.value} ran out."


def about_evaluations(
    spec: Spec, outcomes: Outcomes, baseline: int | None, noisy_looking: list[str], to_complete: list[int]
) -> Iterator[str]:
    left_out = outcomes.ok & ~outcomes.applies & (np.arange(len(outcomes.ok)) != baseline)
    if count := int(left_out.sum()):
        kinds = "variables and cases" if spec.cases else "variables"
        yield f"Left out: {counted(count, 'stored evaluation')} that the present {kinds} do not allow."
    if spec.awaits_baseline and len(outcomes.ok):
        yield "No design can be called feasible yet: the limit of a constraint needs the baseline's result."
    elif count := int((outcomes.state == State.INCOMPLETE).sum()):
        advice = "By the cases that they have, none of them would be in the table."
        if to_complete:
            how = _TELL_IT if spec.manual else "--more N completes them first."
            how = "--more N searches on, and then completes the table's rows." if spec.search.skip_cases else how
            advice = f"Of these, evaluation {listed(sorted(to_complete), 10)} could be in the table. {how}"
        yield f"Left out: {counted(count, 'evaluation')} not yet simulated in every case. {advice}"
    rerun = "They count as failed until --retry-failed runs them again."
    for among, how in ((~outcomes.failed, _TELL_IT), (outcomes.failed & ~outcomes.imported, rerun)):
        if outdated := outcomes.numbers[among & (outcomes.state == State.OUTDATED)].tolist():
            yield f"Left out, for lack of an output that is needed now: evaluation {listed(outdated, 10)}. {how}"
    if spec.baseline and baseline is None and len(outcomes.ok):
        advice = (
            "`ask` hands it out, and `tell` takes it."
            if spec.manual
            else "It comes first in a solve with --more N, unless `ask` has handed it out."
        )
        yield f"The baseline has no {'whole ' * bool(spec.cases)}result yet, so nothing is compared with it. {advice}"
    if penalised := outcomes.numbers[outcomes.state == State.PENALISED].tolist():
        yield (
            f"Taken for failures: {counted(len(penalised), 'evaluation')} with an objective so much worse than all "
            f"others that it must be a made-up penalty ({listed(penalised, 6)})."
        )
    if baseline is not None and not outcomes.ok[baseline]:
        why = "failed" if outcomes.failed[baseline] else "lacks an output"
        yield f"The baseline, evaluation {outcomes.numbers[baseline]}, {why}, so the table is not compared with it."
    if (names := [name for name in noisy_looking if name in spec.objectives]) and not spec.search.noisy:
        yield (
            f"The values of {listed(names)} scatter as if they were noisy. If the same design gives other values each "
            "time, set noisy = true under [search], or the table will hold lucky draws."
        )
    first = spec.to_user(outcomes.y[outcomes.measured][:_FIRST_DESIGNS, : len(spec.objectives)])
    for (name, goal), values in zip(spec.objectives.items(), first.T) if len(first) > _FIRST_DESIGNS // 2 else ():
        if not goal.log and (values > 0).all() and np.ptp(np.quantile(np.log10(values), [0.2, 0.8])) > _MANY_DECADES:
            yield (
                f"The objective {name} spans many decades, and the table's rows are spaced by plain differences. "
                "Give it log = true under [objectives] to space them by decades."
            )


def _why_unchecked(spec: Spec, stop: Stop, left: int) -> str:
    if spec.manual is not None:
        return ""
    if left < spec.simulations_each and stop != Stop.RUNNING:
        return " The budget did not reach; --more N does."
    causes = {
        Stop.RUNNING: " The solve checks its rows at the end.",
        Stop.TIME: " The time limit came first; the next solve checks its rows at the end.",
    }
    return causes.get(stop, " A solve that runs to its end checks its rows.")


def _unchecked(spec: Spec, outcomes: Outcomes, table: Table, advice: str) -> Iterator[str]:
    def numbers(rows: Iterable[int]) -> str:
        return listed(sorted(outcomes.numbers[list(rows)].tolist()), 10)

    for field, words in (
        ("worst_case", "checked at the corners of their tolerances"),
        ("error", "measured again, so they may be lucky draws"),
    ):
        if rows := [row for row, own in table.checked.items() if getattr(own, field) is None and not own.failure]:
            yield f"Not {words}: evaluation {numbers(rows)}.{advice}"
    if failures := {row: own.failure.partition("\n")[0][:300] for row, own in table.checked.items() if own.failure}:
        yield (
            f"A corner or a repeat of evaluation {numbers(failures)} failed, so its check is not complete "
            f"({next(iter(failures.values()))}). --retry-failed runs those again."
        )


def _objectives(spec: Spec, outcomes: Outcomes, front: Front, so_far: str) -> Iterator[str]:
    f = outcomes.y[outcomes.measured, : len(spec.objectives)]
    constant = np.ptp(f, axis=0) <= 1e-14 * np.abs(f[0]) if len(f) > 2 else np.zeros(f.shape[1], dtype=bool)
    for name, value, same in zip(spec.objectives, spec.to_user(f[0]).tolist(), constant):
        if same:
            yield f"The objective {name} is constant{so_far}: it was {brief(value)} in every evaluation."
    if len(front.rows) == 1 and (~constant).sum() > 1 and np.isfinite(outcomes.feasible_objectives[:, 0]).sum() > 2:
        yield f"The objectives do not conflict{so_far}: one design is best in all of them."


def _not_reached(spec: Spec, outcomes: Outcomes, front: Front, picks: Picks, so_far: str) -> str:
    rows = np.flatnonzero(outcomes.measured)
    inside = picks.shape.distance(outcomes.y[rows, : len(spec.objectives)], front.scale) == 0
    if (outcomes.state[rows[inside]] == State.FEASIBLE).any():
        verdict = f"the designs found{so_far} that lie in it are not on the front"
    else:
        found = "simulated in every case" if (outcomes.state == State.INCOMPLETE).any() else "found"
        verdict = f"no design {found}{so_far} lies in it{' and meets the constraints' if inside.any() else ''}"
    missed = [objective for objective, gaps in zip(spec.objectives, picks.gaps.T) if gaps.any()]
    nearest = f" The nearest designs are shown, with their gap in {listed(missed)}." if len(picks.rows) else ""
    return f"Region {picks.region.name} was not reached: {verdict}.{nearest}"


def _why_short(stop: Stop, settled: bool | None, incomplete: bool) -> str:
    if incomplete:
        return "no more designs of the front there have been simulated in every case"
    if stop == Stop.EXHAUSTED:
        return "every design was tried, and the front has no more there"
    if settled:
        return "the search found no more distinct designs on the front there"
    return "the search has found no more there yet"


def _short(outcomes: Outcomes, front: Front, picks: Picks, stop: Stop, reason: str, chosen: bool) -> Iterator[str]:
    """Why a region has fewer rows than it should, usually for this `reason`. `chosen`: the user said how many."""
    name, shown, asked = picks.region.name, len(picks.rows), picks.region.designs
    if shown < asked and len(front.rows) > 1:
        if picks.held > shown and len(picks.elsewhere):
            others = listed(outcomes.numbers[front.rows[picks.elsewhere]].tolist(), 10)
            reason = f"its other designs stand under a narrower region (evaluation {others})"
        if chosen:
            yield f"Region {name} has {shown} of the {asked} designs asked for: {reason}."
        elif stop == Stop.EXHAUSTED or picks.held > shown:
            yield f"Region {name} has only {counted(shown, 'design')}: {reason}."


def _target(front: Front, picks: Picks, so_far: str) -> Iterator[str]:
    target = picks.region.shape
    if isinstance(target, Target) and ((front.f - target.point) / front.scale.span).max(axis=1).min() > 1e-6:
        yield (
            f"No design of the front found{so_far} meets the target of region {picks.region.name}. "
            "Its designs lie around the one that comes closest."
        )
