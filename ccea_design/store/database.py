"""Reading and writing a run's designs and simulations."""

from __future__ import annotations

import sqlite3
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from pydantic_core import from_json

from ccea_design.arrays import stacked
from ccea_design.errors import InputError
from ccea_design.store import locking, rows
from ccea_design.store.connection import FILE, Connection, guarded
from ccea_design.store.records import Design, Designs, Facts, Mark, Simulation, Simulations, Stage
from ccea_design.store.state import RunState

# Reads are short, so that they never keep a running solve from writing for long.
_PAGE_ROWS, _PAGE_BYTES = 2000, 2**24
# Each part in memory costs an array for every column, so single results are joined once there are this many.
_MOST_SMALL_PARTS = 200
_LISTED = "IN (SELECT value FROM json_each(?))"


class Store:
    """Designs, their simulations, and the run's state. No simulation is ever deleted.

    A new `state` is written together with whatever is written next.
    """

    def __init__(self, connection: Connection) -> None:
        self.folder = connection.folder
        self._connection = connection
        self.state = self._written = self.read_state()
        # What `simulations` has read, and what was saved since; None once a stored row has changed.
        self._parts: list[Simulations] | None = None
        self._small: list[Simulations] = []
        # The arrays that are still in use anywhere, by their simulation's id and their name.
        self._arrays: WeakValueDictionary[tuple[int, str], array[float]] = WeakValueDictionary()

    def read_state(self) -> RunState:
        """As the file has it now, which another process may have changed."""
        return RunState.of({key: from_json(value) for key, value in self._query("SELECT key, value FROM meta")})

    def save(
        self,
        simulations: Sequence[Simulation] = (),
        designs: Sequence[Design] = (),
        *,
        finished: Iterable[int] = (),
        replaced: Collection[int] = (),
        outranked: Sequence[Simulation] = (),
        moved: Mapping[int, str] | None = None,
    ) -> Simulations:
        """Commit all of these at once, and return `simulations` by column, with their ids.

        `designs` are new, or replace those with their numbers, and `finished` has the numbers of designs that now
        are. The simulations with the ids `replaced` stand no longer, and those `outranked` are kept but never stand.
        `moved` has the new work folders of simulations, by id.
        """
        with self._transaction() as sql:
            last_design = sql.execute("SELECT coalesce(max(design), 0) FROM simulations").fetchone()[0]
            first_id = sql.execute("SELECT coalesce(max(id), 0) + 1 FROM simulations").fetchone()[0]
            layouts = {names: _layout(sql, names) for names in {design.names for design in designs}}
            sql.executemany(
                f"INSERT OR REPLACE INTO designs ({rows.DESIGN}) VALUES (?, ?, ?, ?, ?)",
                [rows.design_row(design, layouts[design.names]) for design in designs],
            )
            new = [
                Simulation(one.design, rows.storable(one.outputs), *one[2:-1], id_)
                for id_, one in enumerate([*simulations, *outranked], first_id)
            ]
            sql.executemany(
                f"INSERT INTO simulations (design, {rows.SIMULATION}) VALUES (?{', ?' * 16})",
                map(rows.simulation_row, new),
            )
            gone = [*replaced, *(one.id for one in new[len(simulations) :])]
            sql.executemany("UPDATE simulations SET replaced = 1 WHERE id = ?", zip(gone))
            sql.executemany(
                "UPDATE simulations SET folder = ? WHERE id = ?", [(name, id_) for id_, name in (moved or {}).items()]
            )
            sql.executemany("UPDATE designs SET stage = 'finished' WHERE number = ?", zip(finished))
        if replaced or moved or any(0 < design.number <= last_design for design in designs):
            self._parts = None
        return self._remembered(Simulations.of(list(map(self._sharing_arrays, new[: len(simulations)]))))

    def mark(self, ids: Iterable[int], mark: Mark) -> None:
        self._parts = None
        with self._transaction() as sql:
            sql.executemany("UPDATE simulations SET mark = ? WHERE id = ?", [(rows.word(mark), id_) for id_ in ids])

    def charge(self, ids: Iterable[int], cost: float) -> None:
        """Set the cost of simulations that ran before it was known."""
        self._parts = None
        with self._transaction() as sql:
            sql.executemany("UPDATE simulations SET cost = ? WHERE id = ?", [(cost, id_) for id_ in ids])

    def set_aside(self, numbers: Iterable[int]) -> None:
        """Take imported designs out of the run. They stay in the file, marked with -1."""
        self._parts = None
        with self._transaction() as sql:
            sql.executemany("UPDATE designs SET set_aside = -1 WHERE number = ?", zip(numbers))

    def withdraw(self, numbers: Iterable[int]) -> None:
        """Remove designs that never started, so that their numbers are free again."""
        with self._transaction() as sql:
            sql.executemany("DELETE FROM designs WHERE number = ?", zip(numbers))

    def start_afresh(self, state: RunState) -> None:
        """Take every design out of the run. They stay in the file, marked with the number of this fresh start."""
        starts = self.state.fresh_starts + 1
        earlier = {**self.state.earlier_simulators, str(starts): self.state.simulator}
        self._parts, self.state = None, replace(state, fresh_starts=starts, earlier_simulators=earlier)
        with self._transaction() as sql:
            sql.execute("UPDATE designs SET set_aside = ? WHERE set_aside = 0", (starts,))

    def last_number(self) -> int:
        return int(self._query("SELECT max(coalesce(max(number), 0), 0) FROM designs")[0][0])

    def last_coarse_number(self) -> int:
        """Those of coarse designs count down from -1."""
        return int(self._query("SELECT min(coalesce(min(number), 0), 0) FROM designs")[0][0])

    def designs(self, *stages: Stage) -> list[Design]:
        """Those that are not set aside, in order of number."""
        return self._designs(f"stage {_LISTED}", [rows.word(stage) for stage in stages])

    def designs_numbered(self, numbers: Iterable[int]) -> list[Design]:
        return self._designs(f"number {_LISTED}", list(numbers))

    def facts(self) -> Facts:
        # The designs come first, so that none lacks a simulation that a running solve stores meanwhile.
        finished = "set_aside = 0 AND stage = 'finished' AND number > 0"
        found = self._query(f"SELECT number FROM designs WHERE {finished} ORDER BY number")
        numbers, simulations = np.array(found, dtype=int).reshape(-1), self.simulations()
        owners = simulations.fields["number"]
        if np.array_equal(numbers, owners):
            return Facts(Designs.behind(simulations), simulations)
        simulated = np.isin(numbers, owners)
        first = np.searchsorted(owners, numbers[simulated])
        others = Designs.of(self.designs_numbered(numbers[~simulated].tolist()))
        order = np.argsort(np.concatenate([numbers[simulated], others.numbers]))
        variables = [{name: column[first] for name, column in simulations.variables.items()}, others.variables]
        columns = stacked(variables if len(others) else variables[:1], [len(first), len(others)])
        sources = np.concatenate([simulations.fields["source"][first], others.sources])[order]
        return Facts(Designs(numbers, sources, {name: column[order] for name, column in columns.items()}), simulations)

    def simulations(self) -> Simulations:
        """Every simulation that is neither set aside nor replaced, in order of its design's number."""
        parts = self._pages("NOT replaced") if self._parts is None else [*self._parts, *self._small]
        if self._parts is None or len(self._parts) > 1 or self._small:
            self._parts, self._small = [Simulations.joined(parts)], []
        return self._parts[0]

    def simulations_with(self, ids: Collection[int]) -> Simulations:
        """Those of them that stand."""
        return Simulations.joined(
            self._pages(f"id {_LISTED} AND NOT replaced", rows.json_text(list(ids))) if ids else ()
        )

    def simulations_before(self, fresh_start: int) -> Simulations:
        """Those of finished designs that stood until that fresh start."""
        return Simulations.joined(self._pages("NOT replaced AND stage = 'finished'", set_aside=fresh_start))

    def imports(self) -> Simulations:
        """All that start files gave, also what a later result has replaced."""
        return Simulations.joined(self._pages("origin = 'imported'"))

    def folders(self, number: int) -> dict[int, str]:
        """The work folders of all simulations that were ever run for a design, by id."""
        return dict(self._query("SELECT id, folder FROM simulations WHERE design = ? AND folder != ''", number))

    def _designs(self, condition: str, values: list[Any]) -> list[Design]:
        query = f"SELECT {rows.DESIGN} FROM designs WHERE set_aside = 0 AND {condition} ORDER BY number"
        return rows.designs_from(self._query(query, rows.json_text(values)), self._layouts()) if values else []

    def _remembered(self, saved: Simulations) -> Simulations:
        if self._parts is not None and len(saved):
            self._small.append(saved)
            if len(self._small) >= _MOST_SMALL_PARTS:
                self._parts, self._small = [*self._parts, Simulations.joined(self._small)], []
        return saved

    def _pages(self, condition: str, *parameters: object, set_aside: int = 0) -> Iterator[Simulations]:
        query = (
            f"SELECT {rows.DESIGN}, {rows.SIMULATION} FROM simulations CROSS JOIN designs ON design = number "
            f"WHERE id > ? AND set_aside = {set_aside:d} AND {condition} ORDER BY id LIMIT {_PAGE_ROWS}"
        )
        after = 0
        while True:
            page, size = [], 0
            with guarded(self.folder), closing(self._connection.sql.execute(query, (after, *parameters))) as cursor:
                while size < _PAGE_BYTES and (row := cursor.fetchone()):
                    page.append(row)
                    size += len(row[-1] or b"")
            if not page:
                return
            designs = rows.designs_from([row[:5] for row in page], self._layouts())
            found = rows.simulations_from(designs, [row[5:] for row in page])
            after = found[-1].id
            yield Simulations.of(list(map(self._sharing_arrays, found)))

    def _sharing_arrays(self, one: Simulation) -> Simulation:
        """With the arrays that are in memory already. The search keeps those it is told, and copies would add up."""
        if array not in map(type, one.outputs.values()):
            return one
        own = ((name, value) for name, value in one.outputs.items() if isinstance(value, array))
        shared = {name: self._arrays.setdefault((one.id, name), value) for name, value in own}
        return one._replace(outputs={**one.outputs, **shared})

    def _layouts(self) -> dict[int, tuple[str, ...]]:
        return {key: tuple(from_json(names)) for key, names in self._query("SELECT id, names FROM layouts")}

    def _query(self, statement: str, *parameters: object) -> list[Any]:
        with guarded(self.folder):
            return self._connection.sql.execute(statement, parameters).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        state = self.state
        pairs = [(key, rows.json_text(value)) for key, value in state.changes_since(self._written).items()]
        with self._connection.transaction() as sql:
            yield sql
            sql.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", pairs)
        self._written = state


def _layout(sql: sqlite3.Connection, names: tuple[str, ...]) -> int:
    """The variables' names are stored once, and each design has only their values."""
    sql.execute("INSERT OR IGNORE INTO layouts (names) VALUES (?)", (text := rows.json_text(names),))
    return int(sql.execute("SELECT id FROM layouts WHERE names = ?", (text,)).fetchall()[0][0])


@contextmanager
def writing(folder: Path | None, patience: float = 0.5, urgent: Callable[[], bool] = bool) -> Iterator[Store]:
    """The store of a run folder, made if need be and locked against other writers. With no folder, in memory.

    A wait for another program ends once `urgent` says so.
    """
    with ExitStack() as stack:
        if folder:
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder}: this is a file, and a run needs a folder. Name another with --out.")
            with guarded(folder):
                folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locking.locked(folder, patience))
        yield Store(stack.enter_context(closing(Connection(folder, writing=True, urgent=urgent))))


@contextmanager
def reading(folder: Path) -> Iterator[Store]:
    """An existing store, also while a solve writes to it."""
    if not (folder / FILE).is_file():
        raise InputError(f"{folder}: there is no run here yet. Start one with `ccea-design solve`, or `ask`.")
    with closing(Connection(folder, writing=False)) as connection:
        yield Store(connection)
