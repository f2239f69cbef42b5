"""What a user should know about a result, in sentences."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ccea_design.analysis.front import Front
from ccea_design.analysis.outcomes import Outcomes
from ccea_design.analysis.table import Picks
from ccea_design.config.spec import Spec
from ccea_design.errors import counted, listed
from ccea_design.preference.regions import Target
from ccea_design.results import brief


def about(
    spec: Spec, outcomes: Outcomes, front: Front | None, picks: list[Picks], stop: str, settled: bool
) -> Iterator[str]:
    finished = settled or stop == "exhausted"
    if front:
        yield from _objectives(spec, outcomes, front, finished)
        for region in picks:
            yield from _region(spec, outcomes, front, region, stop, finished)
            yield from _target(front, region, finished)
        table = front.rows[np.concatenate([region.rows for region in picks])]
        if imported := outcomes.numbers[table[outcomes.history.fixed["source"][table] == "imported"]].tolist():
            yield f"From the start file, and not simulated in this run: evaluation {listed(sorted(imported), 10)}."
        if stop == "budget" and not settled:
            yield "The front was still moving when the budget ran out."
    if left_out := int((outcomes.ok & ~outcomes.applies).sum()):
        yield f"Left out: {counted(left_out, 'stored evaluation')} that the present variables do not allow."


def _objectives(spec: Spec, outcomes: Outcomes, front: Front, finished: bool) -> Iterator[str]:
    f = outcomes.y[outcomes.ok & outcomes.applies, : len(spec.objectives)]
    constant = np.ptp(f, axis=0) <= 1e-14 * np.abs(f[0]) if len(f) > 2 else np.zeros(f.shape[1], dtype=bool)
    for name, value, same in zip(spec.objectives, (f[0] * spec.signs).tolist(), constant):
        if same:
            yield f"The objective {name} is constant: it was {brief(value)} in every evaluation."
    if len(front.rows) == 1 and (~constant).sum() > 1 and np.isfinite(outcomes.feasible_objectives[:, 0]).sum() > 2:
        yield f"The objectives do not conflict{'' if finished else ' so far'}: one design is best in all of them."


def _region(spec: Spec, outcomes: Outcomes, front: Front, picks: Picks, stop: str, finished: bool) -> Iterator[str]:
    name, shown, asked = picks.region.name, len(picks.rows), picks.region.designs
    if not picks.reached:
        verdict = "the front does not pass through it" if finished else "no design found so far lies in it"
        missed = [objective for objective, gaps in zip(spec.objectives, picks.gaps.T) if gaps.any()]
        nearest = f" The nearest designs are shown, with their gap in {listed(missed)}." if shown else ""
        yield f"Region {name} was not reached: {verdict}.{nearest}"
    elif shown < asked and len(front.rows) > 1:
        if picks.held > shown:
            others = listed(outcomes.numbers[front.rows[picks.elsewhere]].tolist(), 10)
            reason = f"its other designs stand under a narrower region (evaluation {others})"
        elif stop == "exhausted":
            reason = "every design was tried, and the front has no more there"
        elif finished:
            reason = "the search found no more distinct designs on the front there"
        else:
            reason = "the search has found no more there yet"
        yield f"Region {name} has {shown} of the {asked} designs asked for: {reason}."


def _target(front: Front, picks: Picks, finished: bool) -> Iterator[str]:
    target = picks.region.shape
    if isinstance(target, Target) and ((front.f - target.point) / front.scale.span).max(axis=1).min() > 1e-6:
        yield (
            f"No design {'' if finished else 'found so far '}meets the target of region {picks.region.name}. "
            "Its designs lie around the one that comes closest."
        )
