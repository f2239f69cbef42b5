"""The judge: what is known of each design under a design file. Its values, its state, and what is missing."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ccea_design.arrays import Column, Columns, Floats, Mask
from ccea_design.config.spec import Spec
from ccea_design.evaluation import reasons
from ccea_design.evaluation.answers import missing_outputs, needs_simulator, within_range
from ccea_design.evaluation.ledger import Found, Ledger
from ccea_design.evaluation.merging import Coverage, Merged, merge, merge_found
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.evaluation.values import ArraysOf, Values, array_names, compute
from ccea_design.formulas.parser import canonical
from ccea_design.preference.penalties import made_up
from ccea_design.results import RESERVED, History
from ccea_design.states import Status
from ccea_design.store.records import Design, Facts, Mark, Origin, Simulations

OTHER_CASES = "simulated in other load cases than the present ones"


def judge(spec: Spec, facts: Facts, others: Floats | None = None) -> Outcomes:
    """If `facts` are a part of a run, `others` (k, m) has objectives of the rest, by which a penalty is told."""
    ledger = Ledger(spec, facts.simulations)
    return _outcomes(ledger, merge(ledger, facts.designs), others)


def judge_found(ledger: Ledger, designs: Sequence[Design], found: Sequence[Found]) -> Outcomes:
    """Each design by the simulations chosen for it, such as those of one repeat or one corner. In the order given."""
    return _outcomes(ledger, merge_found(ledger, designs, found), None)


def still_missing(ledger: Ledger, design: Design, found: Found) -> list[str]:
    """The outputs that a design waits for, each with its case.

    There are none once every case has answered, and a broken constraint has made the others needless.
    """
    missing = [
        f"{slot.case}.{name}".lstrip(".")
        for slot, own in found.items()
        for name in missing_outputs(ledger.spec, slot.case, {n: v for one in own for n, v in one.outputs.items()})
    ]
    given_up = missing and all(found.values()) and judge_found(ledger, [ledger.as_now(design)], [found]).ok[0]
    return [] if given_up else missing


def _outcomes(ledger: Ledger, merged: Merged, others: Floats | None) -> Outcomes:
    spec, rows, first = ledger.spec, merged.rows, len(ledger.spec.objectives)
    count, fields = len(rows), rows.fields
    variables, outputs = spec.encoding.completed(rows.variables, count), _outputs(spec, rows)
    with_arrays = array_names(outputs)
    values = compute(spec, outputs | variables, count, with_arrays)
    x, y = _positions(spec, variables, fields["origin"]), within_range(spec, values.y(spec))

    answered, incomplete = fields["status"] == Status.OK.value, merged.coverage == Coverage.SOME
    other_cases = merged.coverage == Coverage.NONE
    whole = answered & ~incomplete & np.isfinite(y).all(axis=1)
    so_far = _so_far(spec, outputs | variables, with_arrays, y, answered & ~whole & ~other_cases)
    given_up = _given_up(spec, outputs, y, so_far, answered & ~whole & ~incomplete)
    y[:, first:] = np.where(given_up[:, None] & (spec.excess(so_far) > 0), so_far[:, first:], y[:, first:])
    comparable = ~other_cases & _has_only(spec, rows.variables, count)
    applies = comparable & _allowed(spec, variables, x)
    f = np.where((whole & applies)[:, None], y[:, :first], np.nan)
    penalised = made_up(f if others is None else np.vstack([f, others]))[:count]
    ok = (whole & ~penalised) | given_up | incomplete | (answered & other_cases)
    lacking = reasons.lack_outputs(spec, outputs, answered & ~ok & _by_hand(spec, fields["origin"]))
    meets = whole & ~penalised & (spec.excess(y) <= 0).all(axis=1)
    rules = {
        State.EXCLUDED: ~applies,
        State.INCOMPLETE: incomplete | (meets & spec.awaits_baseline),
        State.EXCUSED: merged.coverage == Coverage.EXCUSED,
        State.PENALISED: penalised,
        State.OUTDATED: lacking | (answered & ~ok & (fields["mark"] == Mark.ONCE_OK)),
        State.FAILED: ~ok,
        State.FEASIBLE: meets,
    }
    state = np.select(list(rules.values()), list(rules), State.INFEASIBLE)

    message = np.where(ok & ~incomplete & (given_up | bool(spec.cases)), "", fields["message"])
    for row in np.flatnonzero(lacking).tolist():
        message[row] = reasons.lack(spec, outputs, row)
    for row in np.flatnonzero(answered & ~ok & ~lacking).tolist():
        reason = reasons.penalty(spec, y[row]) if penalised[row] else reasons.failure(spec, outputs, values, y, row)
        message[row] = "\n".join(filter(None, [reason, message[row]]))
    message[meets & spec.awaits_baseline] = "a constraint's limit waits for the baseline's result"
    message[ok & ~applies] = "outside the variables' present bounds or values"
    message[ok & other_cases] = OTHER_CASES
    fixed = {
        "evaluation": fields["number"],
        "status": np.where(answered & ~ok & ~lacking, Status.FAILED.value, _words(fields["status"])),
        "feasible": state == State.FEASIBLE,
        "source": _words(fields["source"]),
        "seconds": fields["seconds"],
        "message": message,
    }
    for name, column in zip(spec.constraints, y[:, first:].T) if spec.cases and given_up.any() else ():
        values.constraints[name] = np.where(given_up, column, values.constraints[name])
    return Outcomes(
        history=_history(spec, fixed, variables, outputs, with_arrays, values, ~answered | lacking | (ok & ~whole)),
        x=x,
        y=np.where((whole | given_up)[:, None], y, np.nan),
        so_far=so_far,
        state=state,
        ok=ok,
        comparable=comparable,
        outputs=outputs,
        returned=frozenset(spec.split_case(name)[1] for name in rows.outputs),
        ledger=ledger,
    )


def _words(members: Column) -> Column:
    """Users get plain text."""
    words = {member: str(member) for member in set(members.tolist())}
    return np.fromiter(map(words.get, members.tolist()), object, len(members))


def _outputs(spec: Spec, rows: Simulations) -> Columns:
    """One that has the name of a variable, a formula or a column of the result files gets `output.` in front."""
    taken = {*map(canonical, spec.calculator.needs), *RESERVED}
    return {f"output.{name}" if canonical(name) in taken else name: c for name, c in rows.outputs.items()}


def _by_hand(spec: Spec, origin: Column) -> Mask:
    """The results that someone measured, and no simulator of this run gave."""
    return np.asarray((origin == Origin.TOLD) | ((origin == Origin.IMPORTED) & (spec.manual is not None)))


def _positions(spec: Spec, variables: Columns, origin: Column) -> Floats:
    """`step` and `values` limit what is proposed. What someone really made may lie between them."""
    x = spec.encode(variables, len(origin))
    by_hand = _by_hand(spec, origin)
    for axis, (name, domain) in enumerate(spec.free.items()) if by_hand.any() else ():
        x[by_hand, axis] = domain.located(variables[name][by_hand])
    return x


def _so_far(spec: Spec, columns: Columns, with_arrays: list[str], y: Floats, partial: Mask) -> Floats:
    """`y`, but in the rows `partial` each value is the worst over the load cases that have given it."""
    if not (spec.cases and partial.any()):
        return y
    so_far, own = y.copy(), {name: column[partial] for name, column in columns.items()}
    values = compute(spec, own, int(partial.sum()), with_arrays, skip_missing=True)
    so_far[partial] = within_range(spec, values.y(spec))
    return so_far


def _given_up(spec: Spec, outputs: Columns, y: Floats, so_far: Floats, partial: Mask) -> Mask:
    """Those of the rows `partial` whose simulator returned a broken constraint, and left out other outputs."""
    found = np.asarray(partial & (spec.excess(so_far)[:, needs_simulator(spec)] > 0).any(axis=1))
    for row in np.flatnonzero(found).tolist():
        unknown = [name for name, value in zip(spec.quantities, y[row]) if np.isnan(value)]
        found[row] = all(reasons.missing_behind(spec, outputs, row, unknown))
    return found


def _has_only(spec: Spec, variables: Columns, count: int) -> Mask:
    """The designs with no variable that the file lacks."""
    comparable = np.ones(count, dtype=bool)
    for name in variables.keys() - spec.variables.keys():
        comparable &= variables[name] == np.array(None)
    return comparable


def _allowed(spec: Spec, variables: Columns, x: Floats) -> Mask:
    allowed = np.isfinite(x).all(axis=1)
    for name in spec.variables.keys() - spec.free.keys():
        allowed &= np.isfinite(spec.variables[name].encode(variables[name]))
    return np.asarray(allowed)


def _history(
    spec: Spec, fixed: Columns, variables: Columns, outputs: Columns, with_arrays: list[str], values: Values, gaps: Mask
) -> History:
    """In the rows `gaps`, what needs outputs that never came is empty, and not a NaN that the simulator returned."""

    def shown_as(name: str, column: Column) -> Column:
        computed = name in spec.calculator.needs or (column.dtype != object and name not in outputs)
        if not computed or not spec.needs(name) or not gaps.any():
            return column
        return np.where(gaps & ((column != column) | (fixed["status"] != Status.OK.value)), np.array(None), column)

    objectives, constraints, formulas = (
        {name: shown_as(name, column) for name, column in columns.items()}
        for columns in (values.objectives, values.constraints, values.formulas)
    )
    hidden = {*variables, *spec.quantities, *with_arrays}
    arrays = (*with_arrays, *sorted(values.arrays))
    per_case = dict.fromkeys(rest for case, rest in map(spec.split_case, [*outputs, *formulas]) if case)
    over_cases = tuple(name for name in per_case if name not in hidden)
    inactive = spec.encoding.inactive(variables)
    return History(
        fixed,
        variables | {name: np.where(off, np.array(None), variables[name]) for name, off in inactive.items()},
        objectives,
        constraints,
        {name: column for name, column in (outputs | formulas).items() if name not in hidden},
        spec.encoding.lengths,
        frozenset(inactive),
        ArraysOf(spec.calculator, outputs | variables, arrays, over_cases) if arrays or over_cases else None,
    )
