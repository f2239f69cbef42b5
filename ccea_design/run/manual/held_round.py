"""The designs that `ask --fix` hands out. They come from a search for this one round, which leaves no checkpoint."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ccea_design.analysis.models import one_thread
from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, counted, listed, log
from ccea_design.evaluation.outcomes import State
from ccea_design.problem import Value
from ccea_design.run.checks.sensitivities import for_search
from ccea_design.run.manual.held_values import spelt
from ccea_design.run.observations import as_results, observations
from ccea_design.run.planning import missing
from ccea_design.run.run import OpenRun
from ccea_design.run.screening import Screening, build_task
from ccea_design.search.task import Task
from ccea_design.space.cube import Space
from ccea_design.space.domains import Interval
from ccea_design.states import DesignSource
from ccea_design.store.records import Design, Stage, packed_rows, variables_of

# If the search offers too few untried designs, random ones are looked through, with so many values in all.
_SURVEY_VALUES = 200_000
# A held variable with a `when` must be in use in one of so many random designs.
_TRIALS_OF_USE = 2_000


def hand_out(run: OpenRun, count: int, held: Mapping[str, Value]) -> list[Design]:
    """Designs with the values `held`: queued ones that have them, and then new ones. Nothing is stored yet."""
    spec = _with_every_digit(run.spec, held)
    positions = _positions(spec, held)
    _check_in_use(spec, spec.space.holding(positions), held)
    wanted = {request.design.number for request in missing(run.outcomes.ledger, run.queued())}
    queued = [design for design in run.queued() if design.number in wanted]
    queued.sort(key=lambda design: design.source != DesignSource.BASELINE)
    fitting = [design for design in queued if all(design.variables.get(name) == held[name] for name in held)]
    designs = fitting[:count]
    if len(designs) < count:
        with one_thread():
            values = spec.decode(_new_designs(run, spec, held, count - len(designs)))
        numbers = run.free_numbers([design.number for design in designs])
        designs += [Design(next(numbers), DesignSource.SEARCH, tuple(values), row) for row in packed_rows(values)]
    _warn_of_waiting([design for design in queued if design not in fitting])
    return [design._replace(stage=Stage.ASKED) for design in designs]


def _with_every_digit(spec: Spec, held: Mapping[str, Value]) -> Spec:
    """By hand, proposals are rounded to what one can set. A held value may be a reading, so it keeps its digits."""
    unrounded = {
        name: replace(domain, rounding=None)
        for name in held
        if isinstance(domain := spec.variables[name], Interval) and spec.manual is not None
    }
    return replace(spec, encoding=replace(spec.encoding, domains=spec.variables | unrounded))


def _positions(spec: Spec, held: Mapping[str, Value]) -> dict[int, float]:
    """By axis of the unit cube."""
    return {
        axis: domain.encode(np.array([held[name]], dtype=object)).item()
        for axis, (name, domain) in enumerate(spec.free.items())
        if name in held
    }


def _check_in_use(spec: Spec, part: Space, held: Mapping[str, Value]) -> None:
    if held.keys() & spec.encoding.conditions:
        inactive = spec.encoding.inactive(spec.decode(part.survey(np.random.default_rng(0), _TRIALS_OF_USE)))
        if unused := [name for name in held if name in inactive and inactive[name].all()]:
            raise InputError(
                f"No design with {spelt(held)} was found that uses {listed(unused)}. See its `when` in the design file."
            )


def _new_designs(run: OpenRun, spec: Spec, held: Mapping[str, Value], count: int) -> Floats:
    """Up to `count` untried designs (n, d). Raises if the constraints on the variables seem to allow none."""
    from ccea_design.search.guided.held_search import held_candidates  # with SciPy's optimisers, a slow import

    outcomes, positions = run.outcomes, _positions(spec, held)
    task, part = build_task(spec, for_search(outcomes)), spec.space.holding(positions)
    pending = spec.encode(variables_of(list(run.pending.values())), len(run.pending))
    pending = pending[np.isfinite(pending).all(axis=1)]
    tried = np.vstack([outcomes.x[outcomes.applies & (outcomes.state != State.EXCUSED)], pending])
    for axis, rounded in _positions(run.spec, held).items():  # to the run, those are the same value
        tried[tried[:, axis] == rounded, axis] = positions[axis]
    seen = as_results(spec, list(observations(spec, outcomes, np.flatnonzero(outcomes.informative)).values()))
    rng = np.random.default_rng([spec.search.seed, len(outcomes.x), len(pending)])

    offered = held_candidates(rng, task, positions, seen.x, seen.y, seen.outputs, pending, count)
    screening = Screening(spec, task, tried, [])
    if len((verdict := screening.review(offered, count)).admitted) == count:
        return np.asarray(offered[verdict.admitted])
    survey = part.survey(rng, _SURVEY_VALUES // part.dimensions)
    further = screening.review(survey, count - len(verdict.admitted))
    if len(verdict.refused) == len(offered) and len(further.refused) == len(survey):
        raise InputError(_none_allowed(spec, task, screening.closest_refused[:1], held))
    return np.vstack([offered[verdict.admitted], survey[further.admitted]])


def _none_allowed(spec: Spec, task: Task, closest: Floats, held: Mapping[str, Value]) -> str:
    broken = ~(task.excess(task.compute(closest))[0] <= 0) & task.exact[task.objectives :]
    names = listed(name for name, own in zip(spec.constraints, broken) if own)
    return (
        f"No design with {spelt(held)} was found that keeps the constraints on the variables. "
        f"The nearest breaks {names}. Give another value, or loosen that limit."
    )


def _warn_of_waiting(others: Sequence[Design]) -> None:
    """The baseline and the start file's rows are not changed to fit."""
    sources = [design.source for design in others]
    waiting = ["the baseline"] * (DesignSource.BASELINE in sources)
    waiting += [f"{counted(rows, 'row')} of the start file"] if (rows := sources.count(DesignSource.START)) else []
    if waiting:
        log.warning(f"Left for a later round, for having other values: {' and '.join(waiting)}.")
