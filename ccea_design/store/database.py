"""Reading and writing a run's designs and simulations."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from ccea_design.errors import InputError
from ccea_design.store import locking, rows
from ccea_design.store.connection import FILE, Connection, guarded
from ccea_design.store.records import Design, Mark, Simulation, Simulations, Stage

# Reads are short, so that they never keep a running solve from writing for long.
_PAGE_ROWS, _PAGE_BYTES = 2000, 2**24
# Each part in memory costs an array for every column, so single results are joined once there are this many.
_MOST_SMALL_PARTS = 200


class Store:
    """Designs, their simulations, and a few named JSON values that describe the run. No simulation is ever deleted."""

    def __init__(self, connection: Connection) -> None:
        self.folder = connection.folder
        self._connection = connection
        self._staged: dict[str, object] = {}
        # What `records` has read, and what was saved since; None once a stored row has changed.
        self._parts: list[Simulations] | None = None
        self._small: list[Simulations] = []

    def get(self, key: str, default: Any = None) -> Any:
        found = self._query("SELECT value FROM meta WHERE key = ?", key)
        return from_json(found[0][0]) if found else default

    def stage(self, **values: object) -> None:
        """Have values written together with whatever is written next."""
        self._staged.update(values)

    def save(self, records: Sequence[Simulation] = (), designs: Sequence[Design] = (), **values: object) -> Simulations:
        """Commit all of these at once, and return the records by column.

        `designs` are new, or replace those with their numbers. Of a record's own design, only the stage is taken.
        """
        with self._transaction(values) as sql:
            last = sql.execute("SELECT coalesce(max(design), 0) FROM simulations").fetchone()[0]
            layouts = {names: _layout(sql, names) for names in {design.names for design in designs}}
            sql.executemany(
                f"INSERT OR REPLACE INTO designs ({rows.DESIGN}) VALUES (?, ?, ?, ?, ?)",
                [rows.design_row(design, layouts[design.names]) for design in designs],
            )
            replaced = sql.executemany(
                "UPDATE simulations SET replaced = 1 WHERE design = ? AND purpose = ? AND repeat = ? AND inputs = ?",
                [(r.design.number, *rows.slot_row(r.slot)[:3]) for r in records if r.design.number <= last],
            ).rowcount
            sql.executemany(
                f"INSERT INTO simulations (design, {rows.SIMULATION}) VALUES (?{', ?' * 13})",
                [(record.design.number, *rows.simulation_row(record)) for record in records],
            )
            stages = [(rows.word(record.design.stage), record.design.number) for record in records]
            sql.executemany("UPDATE designs SET stage = ? WHERE number = ?", stages)
        if replaced > 0 or any(design.number <= last for design in designs):
            self._parts = None
        return self._remembered(Simulations.of(records))

    def mark(self, numbers: Iterable[int], mark: Mark, **values: object) -> None:
        self._parts, pairs = None, [(rows.word(mark), number) for number in numbers]
        with self._transaction(values) as sql:
            sql.executemany("UPDATE simulations SET mark = ? WHERE design = ? AND origin != 'told'", pairs)

    def withdraw(self, numbers: Iterable[int], **values: object) -> None:
        """Remove designs that never started, so that their numbers are free again."""
        with self._transaction(values) as sql:
            sql.executemany("DELETE FROM designs WHERE number = ?", zip(numbers))

    def set_aside(self, **values: object) -> None:
        """Take every design out of the run. They stay in the file, marked with the number of this fresh start."""
        self._parts = None
        starts = self.get("fresh_starts", 0) + 1
        earlier = {f"simulator_before_{starts}": self.get("simulator"), "fresh_starts": starts}
        with self._transaction({**earlier, **values}) as sql:
            sql.execute("UPDATE designs SET set_aside = ? WHERE set_aside = 0", (starts,))

    def last_number(self) -> int:
        return int(self._query("SELECT coalesce(max(number), 0) FROM designs")[0][0])

    def designs(self, *stages: Stage) -> list[Design]:
        """Those that are not set aside, in order of number."""
        wanted = f"set_aside = 0 AND stage IN ({', '.join('?' * len(stages))})"
        found = self._query(
            f"SELECT {rows.DESIGN} FROM designs WHERE {wanted} ORDER BY number", *map(rows.word, stages)
        )
        return rows.designs_from(found, self._layouts())

    def records(self) -> Simulations:
        """Every simulation that is neither set aside nor replaced, in order of its design's number."""
        parts = self._pages() if self._parts is None else [*self._parts, *self._small]
        if self._parts is None or len(self._parts) > 1 or self._small:
            self._parts, self._small = [Simulations.joined(parts)], []
        return self._parts[0]

    def _remembered(self, saved: Simulations) -> Simulations:
        if self._parts is not None and len(saved):
            self._small.append(saved)
            if len(self._small) >= _MOST_SMALL_PARTS:
                self._parts, self._small = [*self._parts, Simulations.joined(self._small)], []
        return saved

    def _pages(self) -> Iterator[Simulations]:
        query = (
            f"SELECT id, {rows.DESIGN}, {rows.SIMULATION} FROM simulations CROSS JOIN designs ON design = number "
            f"WHERE id > ? AND set_aside = 0 AND NOT replaced ORDER BY id LIMIT {_PAGE_ROWS}"
        )
        after = 0
        while True:
            page, size = [], 0
            with guarded(self.folder), closing(self._connection.sql.execute(query, (after,))) as cursor:
                while size < _PAGE_BYTES and (row := cursor.fetchone()):
                    page.append(row)
                    size += len(row[-1] or b"")
            if not page:
                return
            after, designs = page[-1][0], rows.designs_from([row[1:6] for row in page], self._layouts())
            yield Simulations.of(rows.records_from(designs, [row[6:] for row in page]))

    def _layouts(self) -> dict[int, tuple[str, ...]]:
        return {key: tuple(from_json(names)) for key, names in self._query("SELECT id, names FROM layouts")}

    def _query(self, statement: str, *parameters: object) -> list[Any]:
        with guarded(self.folder):
            return self._connection.sql.execute(statement, parameters).fetchall()

    @contextmanager
    def _transaction(self, values: Mapping[str, object]) -> Iterator[sqlite3.Connection]:
        pairs = [(key, rows.json_text(value)) for key, value in {**self._staged, **values}.items()]
        with self._connection.transaction() as sql:
            yield sql
            sql.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", pairs)
        self._staged.clear()


def _layout(sql: sqlite3.Connection, names: tuple[str, ...]) -> int:
    """The variables' names are stored once, and each design has only their values."""
    sql.execute("INSERT OR IGNORE INTO layouts (names) VALUES (?)", (text := rows.json_text(names),))
    return int(sql.execute("SELECT id FROM layouts WHERE names = ?", (text,)).fetchall()[0][0])


@contextmanager
def writing(folder: Path | None, patience: float = 0.5) -> Iterator[Store]:
    """The store of a run folder, made if need be and locked against other writers. With no folder, in memory."""
    with ExitStack() as stack:
        if folder:
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder}: this is a file, and a run needs a folder. Name another with --out.")
            with guarded(folder):
                folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locking.locked(folder, patience))
        yield Store(stack.enter_context(closing(Connection(folder, writing=True))))


@contextmanager
def reading(folder: Path) -> Iterator[Store]:
    """An existing store, also while a solve writes to it."""
    if not (folder / FILE).is_file():
        raise InputError(f"{folder}: there is no run here yet. Start one with `ccea-design solve`, or `ask`.")
    with closing(Connection(folder, writing=False)) as connection:
        yield Store(connection)
