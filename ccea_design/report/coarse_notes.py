"""What a user should know about a run's coarse simulations: what they cost, and how well they agree with fine ones."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.errors import counted, listed
from ccea_design.evaluation.answers import in_cases, is_usable, missing_outputs
from ccea_design.evaluation.judge import judge_found
from ccea_design.evaluation.ledger import Ledger
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.results import brief
from ccea_design.states import DesignSource, Status
from ccea_design.store.records import Design, Simulation, cells_at

# The latest so many evaluations are compared with their coarse twins. An order needs at least a few.
_MOST_COMPARED, _LEAST_RANKED = 300, 4
_MOST_NAMED = 4


def coarse_count(ledger: Ledger) -> int:
    return int((ledger.simulations.fields["source"] == DesignSource.COARSE).sum())


def about_coarse(outcomes: Outcomes) -> Iterator[str]:
    spec, simulations = outcomes.ledger.spec, outcomes.ledger.simulations
    rows = np.flatnonzero(simulations.fields["source"] == DesignSource.COARSE)
    if not (spec.coarse and len(rows)):
        return
    cost = brief(float(simulations.fields["cost"][rows].sum()), 3)
    spent = f"{counted(len(rows), 'coarse simulation')} counted as {cost} against the budget."
    yield " ".join([spent, *agreement(spec, *_pairs(outcomes))])
    made = [simulations.at(row) for row in rows[:_MOST_COMPARED].tolist()]  # their numbers count down
    if len(failed := [one for one in made if not is_usable(spec, one)]) > len(made) / 2:
        yield f"Most coarse simulations gave no usable answer. The last one: {_reason(spec, failed[0])}"


def agreement(spec: Spec, coarse: Floats, fine: Floats) -> Iterator[str]:
    """Of designs simulated both ways, with their objectives and constraints (n, q) in the user's own units."""
    compared = {
        name: (coarse[both, column], fine[both, column])
        for column, name in enumerate(spec.quantities)
        if spec.needs(name) and (both := np.isfinite(coarse[:, column] + fine[:, column])).any()
    }
    if not compared:
        yield "No design has been simulated both ways."
        return
    errors = {name: float(np.median(np.abs(own - true))) for name, (own, true) in compared.items()}
    off = [name for name, error in errors.items() if error > 1e-9 * np.abs(compared[name][1]).max()]
    amounts = [" ".join(filter(None, [brief(errors[name], 2), spec.units.get(name), "in", name])) for name in off]
    verdict = f"were typically off by {listed(amounts, _MOST_NAMED)}" if off else "typically agreed with the fine ones"
    yield f"In {counted(max(len(own) for own, _ in compared.values()), 'design')} simulated both ways, they {verdict}."
    ranked = [name for name in off if name in spec.objectives and len(set(compared[name][1])) >= _LEAST_RANKED]
    if shares := {name: same_order(*compared[name]) for name in ranked}:
        worst = min(shares, key=shares.__getitem__)
        yield f"They told which of two designs has more {worst} in {int(100 * shares[worst])} % of the pairs."


def same_order(coarse: Floats, fine: Floats) -> float:
    """Of the pairs of designs that differ in `fine` (n,), the share that `coarse` has in the same order."""
    own, true = (np.sign(values[:, None] - values) for values in (coarse, fine))
    return float((own == true)[true != 0].mean())


def _pairs(outcomes: Outcomes) -> tuple[Floats, Floats]:
    """The coarse and the fine values of the same designs, in the load cases that the last coarse one has."""
    spec, ledger = outcomes.ledger.spec, outcomes.ledger
    rows = np.flatnonzero(outcomes.ok & outcomes.applies)[-_MOST_COMPARED:].tolist()
    blank = Design(0, DesignSource.SEARCH, (), ())
    variables = spec.encoding.completed(outcomes.history.variables, len(outcomes.numbers))
    fine = [blank.having(cells_at(variables, row)) for row in rows]
    coarse = [design.having(design.variables | dict(spec.coarse)) for design in fine]
    twins = [found for found in ledger.find(coarse) if any(found.values())]
    if spec.cases and twins:
        ledger = Ledger(in_cases(spec, [slot.case for slot, own in twins[-1].items() if own]), ledger.simulations)
    found = zip(fine, ledger.find(coarse), ledger.find(fine))
    if not (both := [each for each in found if all(each[1].values()) and all(each[2].values())]):
        return outcomes.y[:0], outcomes.y[:0]
    designs, *levels = zip(*both)
    first, second = (judge_found(ledger, designs, level).so_far.copy() for level in levels)
    for y in (first, second):
        y[:, : len(spec.objectives)] = spec.to_user(y[:, : len(spec.objectives)])
    return first, second


def _reason(spec: Spec, failed: Simulation) -> str:
    if failed.status != Status.OK:
        return failed.message.partition("\n")[0][:300]
    missing = missing_outputs(spec, failed.slot.case, failed.outputs)
    return f"there was no value for {listed(missing)}." if missing else "an objective or a constraint had no number."
