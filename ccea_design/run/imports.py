"""What the rows of a start file add to the stored simulations.

A row holds for the inputs that it states. Those that it leaves out are the design file's when it is first imported,
and stay so. So every import is kept, also one that a result of the run outranks: it says what they were.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ccea_design.config.spec import Spec
from ccea_design.evaluation.inputs import slot_from, slots
from ccea_design.evaluation.merging import averaged
from ccea_design.importing.case_results import by_case, case_inputs, names_cases
from ccea_design.importing.designs import Known, Start, results_of
from ccea_design.run.index import Index, keys_of
from ccea_design.states import DesignSource, Status
from ccea_design.store.database import Store
from ccea_design.store.records import Design, Origin, Simulation, Simulations, Stage, from_dicts, variables_of

NEW = 0  # the number of a design that the run has yet to give one


class Import(NamedTuple):
    """New `results` for a design, in place of the imported ones with the ids `replaces`."""

    design: Design
    results: list[Simulation]
    replaces: list[int]


@dataclass
class Imports:
    """`outranked` are results that the run has of its own. `present` has the keys of designs that get a result.

    `stale` has the line of each row that was imported for other inputs than the present ones, with those inputs.
    """

    rows: list[Import] = field(default_factory=list)
    outranked: list[Simulation] = field(default_factory=list)
    present: set[int] = field(default_factory=set)
    stale: dict[int, dict[str, Any]] = field(default_factory=dict)
    averaged: int = 0


class _Result(NamedTuple):
    """`stated` has the case's inputs that the row gives itself. `named`: it gives the case's name instead."""

    line: int
    simulation: Simulation
    stated: dict[str, Any]
    named: bool


def copies(spec: Spec, start: Start, stored: Simulations) -> list[int]:
    """The ids of imports that give one result to several load cases, for which their row in the file does not hold.

    Release 0.2 stored a row that named no case in that way.
    """
    if not (spec.cases and spec.needed and start.designs):
        return []
    groups: dict[int, list[Simulation]] = {}
    for one in map(stored.at, np.flatnonzero(stored.fields["origin"] == Origin.IMPORTED).tolist()):
        if one.slot.inputs and one.status == Status.OK:
            groups.setdefault(one.design.number, []).append(one)
    alike = [own for own in groups.values() if len(own) > 1 and all(one.outputs == own[0].outputs for one in own)]
    if not alike:
        return []
    held: dict[int, list[dict[str, Any]]] = {}
    for key, row in zip(keys_of(spec, [row.values for row in start.designs]), start.designs):
        results = results_of(spec, row.outputs, row.is_final, start.cases) if row.outputs else {}
        held.setdefault(key, []).extend(dict(slot.inputs) for slot in results)
    keys = spec.encoding.keys(variables_of([own[0].design for own in alike]), len(alike))
    present = [dict(slot.inputs) for slot in slots(spec)]
    return [
        one.id
        for key, own in zip(keys, alike)
        for one in own
        if key in held and dict(one.slot.inputs) in present and dict(one.slot.inputs) not in held[key]
    ]


def as_similar(spec: Spec, start: Start) -> list[Simulation]:
    """The start file's results as simulations that are never stored. Equal designs share a number."""
    rows, numbers = [row for row in start.designs if row.outputs and not row.failure], dict[int, int]()
    simulations = []
    for key, row in zip(keys_of(spec, [row.values for row in rows]), rows):
        number = numbers.setdefault(key, len(numbers) + 1)
        design = Design(number, DesignSource.IMPORTED, tuple(spec.variables), row.values, Stage.FINISHED)
        results = by_case(spec, row.outputs or {}).items()
        simulations += [Simulation(design, own, origin=Origin.IMPORTED, slot=slot) for slot, own in results if own]
    return simulations


def taken_from(spec: Spec, start: Start, stored: Simulations) -> list[Simulation]:
    """The stored imports whose designs the start file gives a result for."""
    keys = set(keys_of(spec, [row.values for row in start.designs if row.outputs is not None]))
    imported = list(map(stored.at, np.flatnonzero(stored.fields["origin"] == Origin.IMPORTED).tolist()))
    theirs = spec.encoding.keys(variables_of([one.design for one in imported]), len(imported)) if imported else []
    return [one for one, key in zip(imported, theirs) if key in keys]


def new_imports(spec: Spec, start: Start, store: Store, index: Index) -> Imports:
    rows, found = [row for row in start.designs if row.outputs is not None], Imports()
    if not rows:
        return found
    groups: dict[int, list[Known]] = {}
    for key, row in zip(keys_of(spec, [row.values for row in rows]), rows):
        groups.setdefault(key, []).append(row)
    earlier = _earlier(spec, start, store, {key: own[0] for key, own in groups.items()})
    standing = set(store.simulations().fields["id"].tolist())
    for key, own in groups.items():
        new, corrected = [], dict[int, Import]()
        for line, result, stated, named in _results(spec, start, own, found):
            same_row = [(one, same) for one, same in earlier.get(key, ()) if stated.items() <= one.inputs.items()]
            twins = [one for one, same in same_row if same and _case_of(spec, one) == _case_of(spec, result)]
            further_case = named and all(same and one.slot.case != result.slot.case for one, same in same_row)
            if not twins and same_row and not further_case:
                found.stale[line] = _differences(same_row[0][0].inputs, result.inputs)
            elif not twins or (
                twins[-1].id not in standing and (_answer(twins[-1]) != _answer(result) or key not in index.finished)
            ):
                new.append(result)
            elif _answer(old := twins[-1]) != _answer(result):
                entry = corrected.setdefault(old.design.number, Import(old.design, [], []))
                entry.results.append(result._replace(slot=old.slot))
                entry.replaces.append(old.id)
        found.rows += corrected.values()
        if new:
            _place(spec, key, new, store, index, found)
    return found


def _results(spec: Spec, start: Start, rows: Sequence[Known], found: Imports) -> list[_Result]:
    """Those of one design, each case once. Repeated ones are averaged, and a failure counts only if all failed."""
    design = Design(NEW, DesignSource.IMPORTED, tuple(spec.variables), rows[0].values, Stage.FINISHED)
    groups: dict[Any, list[_Result]] = {}
    for row in rows:
        given, status = row.outputs or {}, Status.FAILED if row.failure else Status.OK
        for slot, outputs in results_of(spec, given, row.is_final, start.cases).items():
            simulation = Simulation(design, outputs, status, row.failure, origin=Origin.IMPORTED, slot=slot, cost=0.0)
            stated = {
                name: v for name, v in slot.inputs if name in given or name in outputs or slot.case in start.cases
            }
            named = names_cases(spec, given) or bool(stated)
            groups.setdefault(slot.inputs, []).append(_Result(row.line, simulation, stated, named))
    results = []
    for group in groups.values():
        good = [result for result in group if result.simulation.status == Status.OK]
        first, measured = (good or group)[0], [result.simulation.outputs for result in good]
        if any(own != measured[0] for own in measured):
            first = first._replace(simulation=first.simulation._replace(outputs=averaged(measured)))
        results.append(first)
    found.averaged += max(map(len, groups.values()), default=1) - 1
    return results


def _earlier(
    spec: Spec, start: Start, store: Store, rows: Mapping[int, Known]
) -> dict[int, list[tuple[Simulation, bool]]]:
    """By a row's key: the earlier imports with the variables that it states, and whether they have its others too."""
    stored = store.imports()
    if not (imports := [stored.at(row) for row in range(len(stored))]):
        return {}
    inputs = [one.inputs for one in imports]

    def stated_keys(designs: Sequence[Mapping[str, Any]]) -> list[int]:
        columns = from_dicts(designs)
        return spec.encoding.keys({name: columns[name] for name in start.stated & columns.keys()}, len(designs))

    row_keys = dict(zip(stated_keys([dict(zip(spec.variables, row.values)) for row in rows.values()]), rows))
    known, found = {*spec.variables, *case_inputs(spec)}, dict[int, list[tuple[Simulation, bool]]]()
    for one, own, stated, whole in zip(
        imports, inputs, stated_keys(inputs), spec.encoding.keys(from_dicts(inputs), len(inputs))
    ):
        if (key := row_keys.get(stated)) is not None:
            found.setdefault(key, []).append((one, whole == key and own.keys() <= known | dict(one.slot.inputs).keys()))
    return found


def _place(spec: Spec, key: int, results: list[Simulation], store: Store, index: Index, found: Imports) -> None:
    """Give new results to the design that the run has, or to a new one. The run's own success outranks them."""
    outcomes, design = index.outcomes, results[0].design
    failures = all(result.status != Status.OK for result in results)
    rows = [row for row in index.finished.get(key, []) if outcomes.ok[row] or outcomes.imported[row] or failures]
    in_present_cases = any(result.slot in slots(spec) for result in results)
    if not rows:
        waiting = index.pending.get(key) if in_present_cases else None
        number = waiting.number if waiting and not store.simulations().of_design(waiting.number) else NEW
        found.rows.append(Import(design._replace(number=number), results, []))
        found.present |= {key} if in_present_cases else set()
        return
    (stored,) = store.designs_numbered([int(outcomes.numbers[rows[0]])])
    now = outcomes.ledger.as_now(stored)
    answered = {
        slot
        for slot, own in outcomes.ledger.find([now])[0].items()
        if any(one.status == Status.OK or failures for one in own)
    }
    added: list[Simulation] = []
    for result in results:
        placed = result._replace(design=stored, slot=slot_from(stored, now, result.slot))
        (found.outranked if result.slot in answered else added).append(placed)
    found.rows += [Import(stored, added, [])] if added else []


def _case_of(spec: Spec, simulation: Simulation) -> dict[str, Any]:
    inputs = {**spec.case_earlier, **simulation.inputs}
    return {name: value for name, value in inputs.items() if name not in spec.variables}


def _answer(simulation: Simulation) -> tuple[Status, dict[str, str]]:
    """With values as text, since NaN differs from itself."""
    return simulation.status, {name: repr(value) for name, value in simulation.outputs.items()}


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs that were others, with None for one that was not there."""
    return {name: old.get(name) for name in {**old, **new} if old.get(name) != new.get(name)}
