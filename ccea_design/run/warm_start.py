"""What a run is given before it searches: the baseline, and the rows of a start file, each of them once.

Rows are recognised by their variables, so the file may be edited, sorted or renamed between solves.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ccea_design.config.options import Options
from ccea_design.config.spec import Spec
from ccea_design.errors import counted, listed, log
from ccea_design.evaluation import merging
from ccea_design.evaluation.outcomes import State
from ccea_design.importing.designs import Known, Start
from ccea_design.run.baseline import nearest_allowed
from ccea_design.run.index import Index, handed_out, keys_of
from ccea_design.run.screening import Screening, build_task
from ccea_design.space.domains import Interval
from ccea_design.store.database import Store
from ccea_design.store.records import Design, Origin, Simulation, Simulations, Stage, Values, from_rows

NEW = 0  # the number of a design that the run has yet to give one


@dataclass
class Given:
    """`imports` has the records of each row with outputs that is new or changed. `waiting` are to be simulated.

    `again` names earlier imports that lack an output which is needed now.
    """

    imports: list[list[Simulation]] = field(default_factory=list)
    waiting: list[Design] = field(default_factory=list)
    again: list[int] = field(default_factory=list)


def given_designs(spec: Spec, start: Start, store: Store, index: Index, options: Options) -> Given:
    for remark in start.remarks:
        log.warning(remark)
    records, asked = store.records(), handed_out(spec, store)
    rows, given, outcomes = _distinct(spec, start), Given(), index.outcomes
    for key, row in rows.items():
        if row.outputs is not None and (new := _imported(spec, row, key, records, index)):
            given.imports.append(new)
    _announce(start.name, given.imports, options.fresh)
    if given.imports and (repeats := len(start.designs) - len(rows)):
        log.info(f"{start.name}: {counted(repeats, 'row')} with the design of an earlier row; outputs are averaged.")
    unmeasured = [row for row in rows.values() if row.outputs is None and row.allowed]
    wanted: list[tuple[str, Values]] = [("start", row.values) for row in _admitted(spec, start.name, unmeasured)]
    measured = {key for key, row in rows.items() if row.outputs is not None}
    wanted = [(source, as_simulated(spec, values)) for source, values in (*_from_baseline(spec), *wanted)]
    for key, (source, values) in zip(keys_of(spec, [values for _, values in wanted]), wanted):
        # It was told with other variables, or cancelled. A cancelled baseline is still needed.
        if key in asked and key not in index.pending and (source != "baseline" or asked[key] in outcomes.numbers):
            continue
        found = index.finished.get(key, [])
        excused = all(outcomes.state[row] == State.EXCUSED for row in found)
        if key not in measured and (not found or (excused and (options.retry_failed or source == "baseline"))):
            given.waiting.append(index.pending.get(key) or Design(NEW, source, tuple(spec.variables), values))
        elif key not in measured and all(outcomes.imported[row] and not outcomes.ok[row] for row in found):
            given.again.append(int(outcomes.numbers[found[0]]))
        measured.add(key)
    count = len(given.again) + sum(design.source != "baseline" for design in given.waiting)
    if count and unmeasured and spec.manual is None:
        log.info(f"{start.name}: {counted(count, 'design')} to simulate first, as far as the budget allows.")
    return given


def _from_baseline(spec: Spec) -> list[tuple[str, Values]]:
    """The search cannot see a baseline outside the bounds, and so starts from the nearest design inside them."""
    if not spec.baseline:
        return []
    if np.isfinite(spec.encode(from_rows(list(spec.variables), [spec.baseline]), 1)).all():
        return [("baseline", spec.baseline)]
    nearest = nearest_allowed(spec, spec.baseline)
    return [("baseline", spec.baseline), *([] if _refused(spec, [nearest]) else [("start", nearest)])]


def _distinct(spec: Spec, start: Start) -> dict[int, Known]:
    """Rows with the same design are averaged. Without outputs, a failure counts before a row that is only listed."""
    groups: dict[int, list[Known]] = {}
    for key, row in zip(keys_of(spec, [row.values for row in start.designs]), start.designs):
        groups.setdefault(key, []).append(row)
    distinct = {}
    for key, rows in groups.items():
        measured = [row for row in rows if row.outputs is not None and not row.failure]
        distinct[key] = (measured or [row for row in rows if row.failure] or rows)[0]
        if any(row.outputs != measured[0].outputs for row in measured):
            distinct[key] = measured[0]._replace(outputs=merging.averaged([row.outputs or {} for row in measured]))
    return distinct


def _imported(spec: Spec, row: Known, key: int, records: Simulations, index: Index) -> list[Simulation]:
    """Nothing if the row would add nothing. The run's own result outranks the file, unless that is a failure."""
    outcomes, found = index.outcomes, index.finished.get(key, [])
    if any(not outcomes.imported[own] and (outcomes.ok[own] or row.failure) for own in found):
        return []
    number = next((int(outcomes.numbers[own]) for own in found if outcomes.imported[own]), NEW)
    if not number and key in index.pending and not records.of_design(index.pending[key].number):
        number = index.pending[key].number
    design = Design(number, "imported", tuple(spec.variables), row.values, Stage.FINISHED)
    status = "failed" if row.failure else "ok"
    new = [
        Simulation(design, outputs, status, row.failure, origin=Origin.IMPORTED, slot=slot)
        for slot, outputs in merging.by_case(spec, row.outputs or {}).items()
    ]
    old = [(record.status, record.outputs) for record in records.of_design(number)] if number else []
    return [] if all((record.status, record.outputs) in old for record in new) else new


def _announce(name: str, imports: list[list[Simulation]], fresh: bool) -> None:
    changed = sum(records[0].design.number != NEW for records in imports)
    if added := len(imports) - changed:
        log.info(f"{name}: imported {counted(added, 'design')}, at no cost to the budget.")
    if changed:
        log.info(f"{name}: took the changed outputs of {counted(changed, 'design')} imported earlier.")
    if fresh and imports:
        log.warning(f"{name}: --fresh imports its outputs again. If they no longer hold, remove their columns.")


def as_simulated(spec: Spec, values: Values) -> Values:
    """With the digits that a template would cut off, cut off."""
    simulated = list(values)
    for index, domain in enumerate(spec.variables.values()) if spec.manual is None else ():
        if isinstance(domain, Interval) and domain.rounding:
            number = np.array([simulated[index]], dtype=float)
            simulated[index] = (domain.rounded if np.isfinite(domain.encode(number)) else domain.rounding)(
                number
            ).item()
    return tuple(simulated)


def _refused(spec: Spec, designs: list[Values]) -> set[int]:
    """Those that break a constraint on variables alone."""
    x = spec.encode(from_rows(list(spec.variables), designs), len(designs))
    return set(Screening(spec, build_task(spec), x[:0], []).review(x).refused.tolist())


def _admitted(spec: Spec, name: str, rows: list[Known]) -> list[Known]:
    if refused := _refused(spec, [row.values for row in rows]) if rows else set():
        lines = listed((rows[index].line for index in sorted(refused)), 6)
        log.warning(
            f"{name}: {counted(len(refused), 'row')} will not be simulated, "
            f"for breaking a constraint on the variables (line {lines})."
        )
    return [row for index, row in enumerate(rows) if index not in refused]
