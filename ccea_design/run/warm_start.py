"""What a run is given before it searches: the baseline, and the rows of a start file, each of them once.

Rows are recognised by their variables, so the file may be edited, sorted or renamed between solves.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ccea_design.config.options import Options
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, SimulatorError, counted, listed, log, shown
from ccea_design.evaluation.answers import missing_outputs
from ccea_design.importing.case_results import case_inputs
from ccea_design.importing.designs import Known, Start, read_start, start_path
from ccea_design.run.baseline import nearest_allowed
from ccea_design.run.imports import NEW, Imports, new_imports
from ccea_design.run.index import Index, handed_out, keys_of
from ccea_design.run.planning import designs_at
from ccea_design.run.screening import Screening, build_task
from ccea_design.simulators import fingerprint
from ccea_design.simulators.project import Project
from ccea_design.space.domains import Interval
from ccea_design.states import DesignSource, Status
from ccea_design.store import database
from ccea_design.store.records import Design, Values, from_rows
from ccea_design.store.state import RunState


@dataclass
class Given:
    """`waiting` are to be simulated. `lacking` has the numbers of imported rows that lack an output needed now."""

    imports: Imports
    waiting: list[Design] = field(default_factory=list)
    lacking: list[int] = field(default_factory=list)


def read(project: Project) -> Start:
    """The start file. If it is one of another run's files, that run's store says what its results are of."""
    spec, source, state = project.spec, project.source, RunState()
    if spec.search.start is None:
        return Start()
    folder = start_path(spec.folder, spec.search.start).parent
    with suppress(InputError, SimulatorError, OSError), database.reading(folder) as store:
        state = store.state
    tables = (state.design or {}).get("tables", {})
    start = read_start(spec, tables.get("cases", {}))
    if spec.search.start_similar:
        return start
    present = {*spec.variables, *spec.encoding.vectors, *case_inputs(spec), *spec.tables["formulas"]}
    lost = [name for name in tables.get("variables", {}) if name not in present]
    if lost and any(row.outputs for row in start.designs):
        start.remarks.append(
            f"{folder.name} was made with {listed(lost)}, which this design file lacks. Its results are imported "
            f"whatever {lost[0]} was. To take only those for one value, add "
            f"{lost[0]} = {{ value = ... }} under [variables]."
        )
    before, now = fingerprint.comparable(state.simulator or {}, source.fingerprint, source.earlier_fingerprint)
    if before and now and before != now and any(row.outputs for row in start.designs):
        start.remarks.append(
            f"{folder.name} was made with another simulator: {listed(fingerprint.differences(before, now))}. "
            "Its results are imported as they are, and may stand in the table. If this simulator would give "
            "others, add start_similar = true under [search]."
        )
    return start


def given_designs(spec: Spec, start: Start, store: database.Store, index: Index, options: Options) -> Given:
    for remark in start.remarks:
        log.warning(remark)
    given, asked, outcomes = (
        Given(new_imports(spec, start, store, index)),
        handed_out(spec, store.state),
        index.outcomes,
    )
    _announce(start.name, given.imports, options)
    measured = set(keys_of(spec, [row.values for row in start.designs if row.outputs is not None]))
    rows = [row for row in start.designs if row.outputs is None and row.allowed]
    distinct = dict(reversed(list(zip(keys_of(spec, [row.values for row in rows]), rows))))  # the first of equal ones
    rows = sorted((row for key, row in distinct.items() if key not in measured), key=lambda row: row.line)
    first = _from_baseline(spec)
    wanted = [*first, *((DesignSource.START, row.values) for row in _admitted(spec, start.name, rows))]
    wanted, seen, count = (
        [(source, as_simulated(spec, values)) for source, values in wanted],
        set(given.imports.present),
        0,
    )
    for position, (key, (source, values)) in enumerate(zip(keys_of(spec, [values for _, values in wanted]), wanted)):
        # It was told with other variables, or cancelled. A cancelled baseline is still needed.
        settled = key in asked and key not in index.pending
        if source == DesignSource.BASELINE and settled:
            settled = (row := outcomes.row_of(asked[key])) is not None and bool(outcomes.comparable[row])
        if settled or key in seen:
            continue
        seen.add(key)
        if not (found := index.finished.get(key, [])):
            design = index.pending.get(key) or Design(NEW, source, tuple(spec.variables), values)
            given.waiting.append(design._replace(source=source) if design.source == DesignSource.SEARCH else design)
        elif key not in measured and all(outcomes.imported[row] and not outcomes.ok[row] for row in found):
            given.lacking.append(int(outcomes.numbers[found[0]]))
        else:
            continue
        count += position >= len(first)
    given.lacking += _lacking_in_a_case(spec, index, measured)
    if count and spec.manual is None:
        log.info(f"{start.name}: {counted(count, 'design')} to simulate first, as far as the budget allows.")
    return given


def _lacking_in_a_case(spec: Spec, index: Index, keys: set[int]) -> list[int]:
    """Of the designs `keys`, those with an imported case that lacks an output which is needed now."""
    outcomes = index.outcomes
    rows = [row for key in keys for row in index.finished.get(key, [])] if spec.cases and not outcomes.ok.all() else []
    designs = designs_at(outcomes, sorted(row for row in rows if outcomes.imported[row] and not outcomes.ok[row]))
    return [
        design.number
        for design, found in zip(designs, outcomes.ledger.find(designs))
        if any(
            one.status == Status.OK and missing_outputs(spec, slot.case, one.outputs)
            for slot, own in found.items()
            for one in own
        )
    ]


def _from_baseline(spec: Spec) -> list[tuple[DesignSource, Values]]:
    """The search cannot see a baseline outside the bounds, and so starts from the nearest design inside them."""
    if not spec.baseline:
        return []
    if np.isfinite(spec.encode(from_rows(list(spec.variables), [spec.baseline]), 1)).all():
        return [(DesignSource.BASELINE, spec.baseline)]
    nearest = nearest_allowed(spec, spec.baseline)
    return [
        (DesignSource.BASELINE, spec.baseline),
        *([] if _refused(spec, [nearest]) else [(DesignSource.START, nearest)]),
    ]


def _announce(name: str, imports: Imports, options: Options) -> None:
    changed = sum(bool(row.replaces) for row in imports.rows)
    if added := len(imports.rows) - changed:
        log.info(f"{name}: imported {counted(added, 'design')}, at no cost to the budget.")
    if changed:
        log.info(f"{name}: took the changed outputs of {counted(changed, 'design')} imported earlier.")
    if imports.rows and imports.averaged:
        log.info(f"{name}: {counted(imports.averaged, 'row')} with the design of an earlier row; outputs are averaged.")
    if options.similar and imports.rows:
        log.warning(
            f"{name}: --similar imports its outputs as this simulator's, so they may stand in the table. "
            "If they are the earlier one's, add start_similar = true under [search]."
        )
    if options.fresh and imports.rows:
        log.warning(f"{name}: --fresh imports its outputs again. If they no longer hold, remove their columns.")
    if imports.stale:
        then = next(iter(imports.stale.values()))
        values = listed(f"no {own}" if value is None else f"{own} = {shown(value)}" for own, value in then.items())
        log.warning(
            f"{name}: the outputs of {counted(len(imports.stale), 'row')} (line {listed(sorted(imports.stale), 6)}) "
            f"were imported for {values}, and are not taken for the present inputs. If they do hold for those, say so "
            f"in a column for {listed(then)}."
        )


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
