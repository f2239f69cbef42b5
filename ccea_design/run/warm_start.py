"""Brings the rows of a start file into a run, each of them once.

Rows are recognised by their variables, so the file may be edited, sorted or renamed between solves.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from itertools import count
from pathlib import Path

import numpy as np

from ccea_design.analysis.outcomes import Outcomes
from ccea_design.config.options import Options
from ccea_design.config.spec import Spec
from ccea_design.errors import counted, listed, log
from ccea_design.importing.designs import Known, Start
from ccea_design.problem import Value
from ccea_design.run.gate import Order
from ccea_design.run.outcomes import outcomes_of
from ccea_design.run.resume import first_free_number
from ccea_design.run.screening import Screening, build_task
from ccea_design.store.database import Store
from ccea_design.store.records import Record, Records, from_rows, to_rows


def seed(
    spec: Spec, start: Start, store: Store, records: Records, work: Path, options: Options
) -> tuple[Records, list[Order]]:
    """Store the rows that have outputs. Returns the run's records after that, and orders for the other rows."""
    for remark in start.remarks:
        log.warning(remark)
    if not start.designs:
        return records, []
    stored = _Stored(spec, records, options.retry_failed)
    numbers = count(first_free_number(store, work))
    designs = _distinct(start)
    imports = list(_imports(spec, designs, stored, numbers))
    if imports:
        store.save(imports, checkpoint=None)
        _announce(start.name, imports, records, options.fresh)
    waiting = [d for key, d in designs.items() if d.outputs is None and d.allowed and not stored.settles(key)]
    reserved = _reserved(store, records)
    numbers = count(max([next(numbers), *(number + 1 for number in reserved.values())]))
    orders = [
        Order(stored.imported_as(key := _key(d.values)) or reserved.get(key) or next(numbers), d.values, "start")
        for d in _admitted(spec, start.name, waiting)
    ]
    if orders:
        log.info(f"{start.name}: {counted(len(orders), 'design')} to simulate first, as far as the budget allows.")
    return store.records() if imports else records, orders


def reserve(store: Store, orders: Sequence[Order]) -> None:
    """Store the orders' numbers in place of the search's checkpoint, so that they hold after a kill."""
    store.save(checkpoint={"reserved": [(order.number, order.values) for order in orders if not order.repeat]})


def _reserved(store: Store, records: Records) -> dict[Hashable, int]:
    taken = set(records.fields["number"].tolist())
    pairs = (store.get("checkpoint") or {}).get("reserved", [])
    return {_key(values): number for number, values in pairs if number not in taken}


def _key(values: Sequence[Value | None]) -> Hashable:
    """Designs that agree to fifteen digits are one: a spreadsheet that saves the file again keeps no more."""
    return tuple(
        float(f"{value:.14e}") if isinstance(value, float) and not value.is_integer() else value for value in values
    )


def _distinct(start: Start) -> dict[Hashable, Known]:
    """Of rows with the same design, the first that has outputs; else the first that failed; else the first."""

    def rank(design: Known) -> int:
        return 0 if design.outputs is None else 1 if design.failure else 2

    designs: dict[Hashable, Known] = {}
    clashes = []
    for design in start.designs:
        earlier = designs.setdefault(key := _key(design.values), design)
        if rank(design) > rank(earlier):
            designs[key] = design
        elif rank(design) == 2 and design.outputs != earlier.outputs:
            clashes.append(design.line)
    if clashes:
        log.warning(
            f"{start.name}: passed over {counted(len(clashes), 'row')} with the design of an earlier row "
            f"but other outputs (line {listed(clashes, 6)})."
        )
    return designs


class _Stored:
    """What the run already knows about a design."""

    def __init__(self, spec: Spec, records: Records, retry: bool) -> None:
        self._records, self._retry = records, retry
        self._outcomes: Outcomes = outcomes_of(spec, records)
        self._imported: dict[Hashable, int] = {}
        self._simulated: dict[Hashable, list[int]] = {}
        # A design with a variable that the file no longer has is another design.
        gone = [column.tolist() for name, column in records.variables.items() if name not in spec.variables]
        sources = records.fields["source"].tolist()
        for row, values in enumerate(to_rows(self._outcomes.history.variables)):
            if any(column[row] is not None for column in gone):
                continue
            if sources[row] == "imported":
                self._imported[_key(values)] = row
            else:
                self._simulated.setdefault(_key(values), []).append(row)

    def imported_as(self, key: Hashable) -> int | None:
        return int(self._outcomes.numbers[self._imported[key]]) if key in self._imported else None

    def has(self, key: Hashable, design: Known) -> bool:
        """Whether a row with outputs would add nothing. The run's own simulation outranks the file."""
        if any(self._outcomes.ok[row] or design.failure for row in self._simulated.get(key, ())):
            return True
        if (row := self._imported.get(key)) is None:
            return False
        cells = {name: column.item(row) for name, column in self._records.outputs.items()}
        failed = self._records.fields["status"][row] != "ok"
        return failed == bool(design.failure) and design.outputs == {n: v for n, v in cells.items() if v is not None}

    def settles(self, key: Hashable) -> bool:
        """Whether a row without outputs needs no simulation. `continuity.repeats` sees to ordinary failures."""
        if rows := self._simulated.get(key):
            return not (self._retry and self._outcomes.excused[rows].all())
        return key in self._imported and (self._retry or bool(self._outcomes.ok[self._imported[key]]))


def _imports(spec: Spec, designs: dict[Hashable, Known], stored: _Stored, numbers: Iterator[int]) -> Iterator[Record]:
    names = tuple(spec.variables)
    for key, design in designs.items():
        if design.outputs is not None and not stored.has(key, design):
            number, status = stored.imported_as(key) or next(numbers), "failed" if design.failure else "ok"
            yield Record(
                number, status, "imported", 0.0, design.failure, 0.0, False, names, design.values, design.outputs
            )


def _announce(name: str, imports: list[Record], earlier: Records, fresh: bool) -> None:
    changed = int(np.isin([record.number for record in imports], earlier.fields["number"]).sum())
    if added := len(imports) - changed:
        log.info(f"{name}: imported {counted(added, 'design')}, at no cost to the budget.")
    if changed:
        log.info(f"{name}: took the changed outputs of {counted(changed, 'design')} imported earlier.")
    if fresh:
        log.warning(f"{name}: --fresh imports its outputs again. If they no longer hold, remove their columns.")


def _admitted(spec: Spec, name: str, designs: list[Known]) -> list[Known]:
    """Without those that break a constraint on variables alone."""
    if not designs:
        return []
    x = spec.encode(from_rows(list(spec.variables), [design.values for design in designs]), len(designs))
    refused = set(Screening(spec, build_task(spec), x[:0], []).review(x).refused.tolist())
    if refused:
        lines = listed((designs[row].line for row in sorted(refused)), 6)
        log.warning(
            f"{name}: {counted(len(refused), 'row')} will not be simulated, "
            f"for breaking a constraint on the variables (line {lines})."
        )
    return [design for row, design in enumerate(designs) if row not in refused]
