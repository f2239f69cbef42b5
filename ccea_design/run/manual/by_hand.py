"""What a user does to a run by hand: ask, tell, cancel, and evaluate a design of their own."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ccea_design import limits
from ccea_design.config.document import Document
from ccea_design.config.one_design import build_design
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, counted, listed, log, shown
from ccea_design.evaluation.answers import missing_outputs
from ccea_design.evaluation.judge import still_missing
from ccea_design.importing.measurements import Measurement, from_names
from ccea_design.problem import Value
from ccea_design.results import Proposal, Stop
from ccea_design.run import finish, planning
from ccea_design.run.budget import paid_for, whole
from ccea_design.run.index import keys_of
from ccea_design.run.manual import held_round, telling
from ccea_design.run.manual.held_values import spelt
from ccea_design.run.manual.proposals import proposals
from ccea_design.run.planning import Request
from ccea_design.run.rounds import Rounds
from ccea_design.run.run import OpenRun
from ccea_design.run.solve.loop import Loop
from ccea_design.run.warm_start import as_simulated
from ccea_design.simulators.base import printable
from ccea_design.simulators.python import AnswerError, outputs_of
from ccea_design.states import DesignSource, Status
from ccea_design.store.database import Store
from ccea_design.store.records import Design, Stage, Values, variables_of
from ccea_design.store.state import RunState

# Seconds to wait for another writer: an `ask` or a `tell` is over by then, and a solve is not.
PATIENCE = 20.0


def described(run: OpenRun) -> RunState:
    """The run's state after a call by hand. A run that was solved keeps the way in which that ended."""
    state, was = finish.described(run), run.state
    if run.spec.manual is not None or was.checked_only:
        return replace(state, stop=Stop.WAITING)
    return replace(state, stop=Stop.INTERRUPTED if was.stop == Stop.RUNNING else was.stop, budget=was.budget)


def ask(
    run: OpenRun,
    count: int | None,
    held: Mapping[str, Value] | None = None,
    before_storing: Callable[[list[Proposal], list[set[str]]], None] | None = None,
) -> list[Proposal]:
    """Hand out designs. They all have the values `held`, which `held_values` has checked.

    `before_storing` gets them, and for each the load cases that the run has already.
    """
    count = run.spec.batch if count is None else _whole(count, "count")
    if not 1 <= count <= limits.BATCH:
        raise InputError(f"count = {count} must be from 1 to {limits.BATCH:,}.")
    run.place_limits()
    designs = held_round.hand_out(run, count, held) if held else Rounds(run).hand_out(count)
    handed_out = proposals(run.spec, designs, run.outcomes, list(run.pending.values()))
    if before_storing:
        before_storing(handed_out, [_known_cases(run, design) for design in designs])
    given = [(d.number, d.variables) for d in designs if d.source in (DesignSource.BASELINE, DesignSource.START)]
    earlier = any(design.stage == Stage.ASKED for design in run.pending.values())
    cases = run.state.asked_cases if earlier else run.spec.cases
    run.state = replace(described(run), handed_out=[*run.state.handed_out, *given], asked_cases=cases)
    run.store_given(designs)
    if len(designs) < count:
        log.warning(
            f"Only {counted(len(designs), 'untried design')} could be found{f' with {spelt(held)}' if held else ''}."
        )
    for design in designs:
        if names := rest_of(run, design.number):
            log.warning(f"Evaluation {design.number} has some results already. It lacks only {listed(names, 20)}.")
    asked = sum(design.stage == Stage.ASKED for design in run.pending.values())
    if designs and whole(paid_for(run.outcomes.ledger)) + asked * run.spec.simulations_each > run.budget.limit:
        log.warning(f"With the pending designs, the run goes beyond its budget of {run.budget.limit:,}.")
    return handed_out


def _known_cases(run: OpenRun, design: Design) -> set[str]:
    """The load cases in which the run has every needed output of this design; none if that leaves nothing to tell."""
    found = run.outcomes.ledger.find([design])[0] if run.spec.cases else {}
    answers = [(slot.case, one.outputs) for slot, own in found.items() for one in own if one.status == Status.OK]
    known = {case for case, outputs in answers if not missing_outputs(run.spec, case, outputs)}
    return known if len(known) < len(found) else set()


def rest_of(run: OpenRun, evaluation: int) -> list[str]:
    """The outputs that a pending design lacks, if the run has others of it, as after a solve that was stopped."""
    ledger, design = run.outcomes.ledger, run.pending[evaluation]
    (found,) = ledger.find([design])
    begun = any(one.status == Status.OK for own in found.values() for one in own)
    return still_missing(ledger, design, found) if begun else []


def pending(spec: Spec, store: Store) -> list[Proposal]:
    asked = store.designs(Stage.ASKED)
    return proposals(spec, asked, finish.judged(spec, store), asked)


def tell(run: OpenRun, measurements: Sequence[Measurement]) -> telling.Told:
    return telling.tell(run, measurements, described(run))


def cancel(run: OpenRun, evaluation: int) -> None:
    telling.cancel(run, _whole(evaluation, "evaluation"), described(run))


def measurement(
    spec: Spec, evaluation: int | None, values: Mapping[str, Any] | None, failed: str | None
) -> Measurement:
    if failed is None and (values is None or (spec.needed and not len(values))):
        raise InputError("There is nothing to tell. Give the outputs, or the reason why the evaluation failed.")
    if values is not None and not hasattr(values, "items"):
        raise InputError(f'The outputs must be a dict such as {{"yield": 71.2}}, not {shown(values)}.')
    given = dict(values.items()) if values is not None else {}
    variables = {
        name: value for name, value in given.items() if name in spec.variables or name in spec.encoding.vectors
    }
    try:
        outputs = outputs_of({name: value for name, value in given.items() if name not in variables})
    except AnswerError as error:
        raise InputError(f"{error}.") from error
    reason = "" if failed is None else printable(str(failed)).strip() or "failed, as told"
    return from_names(
        spec, None if evaluation is None else _whole(evaluation, "evaluation"), outputs, variables, reason
    )


def own_design(run: OpenRun, given: Mapping[str, Any], like: int | None) -> Values:
    """The variables that are not `given` come from the evaluation `like`."""
    spec, others = run.spec, None
    if spec.manual is not None:
        raise InputError("This design file has no simulator to run. Give your own result to `ccea-design tell`.")
    if like is not None:
        if (row := run.outcomes.row_of(like)) is None:
            raise InputError(f"--from: this run has no finished evaluation {like}. Take a number from its table.")
        others = planning.designs_at(run.outcomes, [row])[0].variables
    document = Document({}, "--set", spec.folder)
    values = build_design(document, (), spec.encoding, given, others)
    document.raise_faults()
    assert values
    return as_simulated(spec, values)


def requests_for_own(run: OpenRun, loop: Loop, values: Values) -> list[Request]:
    """Only the missing cases, if the run has a success for this design already. A failure is tried again."""
    index, ledger = run.index(), run.outcomes.ledger
    if (row := index.best_row(values)) is not None:
        (design,) = planning.designs_at(index.outcomes, [row])
        failed = [] if index.outcomes.ok[row] else planning.again(ledger, design, ledger.find([design])[0])
        return [*failed, *planning.missing(ledger, [design])]
    waiting = index.pending.get(keys_of(run.spec, [values])[0])
    if not waiting or waiting.names != tuple(run.spec.variables):
        waiting = Design(next(run.free_numbers()), DesignSource.USER, tuple(run.spec.variables), values)
        run.store_given([waiting])
    if not np.isfinite(run.spec.encode(variables_of([waiting]), 1)).all():
        log.warning("This design lies outside the variables' bounds or values, so it cannot enter the table.")
    return loop.prepare([waiting])


def _whole(value: Any, name: str) -> int:
    try:
        return operator.index(value)
    except TypeError as error:
        raise InputError(f"{name} = {shown(value)} must be a whole number.") from error
