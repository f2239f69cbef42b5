"""Reading and writing `run.sqlite`.

The rollback journal is kept on purpose: WAL does not work on network file systems, and a copy of a WAL store's
main file alone lacks committed rows.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import orjson
from pydantic_core import from_json, to_json

from ccea_design.arrays import Column
from ccea_design.errors import InputError, SimulatorError
from ccea_design.store import migrations
from ccea_design.store.records import Record, Records

FILE = "run.sqlite"
_LOCK = "run.lock"
_COLUMNS = "number, status, source, seconds, message, timeout, excused, layout, variables, outputs"
_PAGE = 2000
_WORTH_REMEMBERING = 50


def _json(value: object) -> str:
    """With NaN and Infinity as Python spells them. An array holds finite floats, which orjson writes fastest."""
    if isinstance(value, np.ndarray):
        return orjson.dumps(np.ascontiguousarray(value), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return to_json(value, inf_nan_mode="constants").decode()


class Store:
    """Evaluations, and a few named JSON values that describe the run."""

    def __init__(self, connection: sqlite3.Connection, folder: Path | None) -> None:
        self.folder = folder
        self._connection = connection
        self._staged: dict[str, object] = {}
        self._queued: list[int] = []
        self._remembered: list[Records] = []

    def get(self, key: str, default: Any = None) -> Any:
        with _guarded(self.folder):
            row = self._connection.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return from_json(row[0]) if row else default

    def stage(self, **values: object) -> None:
        """Have values written together with whatever is written next."""
        self._staged.update(values)

    def stage_queue(self, numbers: list[int], x: Column) -> None:
        """The positions of the designs that wait. If all are saved at once, nothing waits, and they are left out."""
        self._staged["queue"], self._queued = x.ravel(), numbers

    def save(self, records: Sequence[Record] = (), **values: object) -> None:
        """Commit records and values at once. A record replaces an earlier attempt with its number."""
        numbers = [record.number for record in records]
        self._forget(min(numbers, default=np.inf))
        if numbers and numbers == self._queued:
            self._staged["queue"] = []
        with self._transaction(values):
            layouts = {names: self._layout(names) for names in {record.names for record in records}}
            rows = [(*r[:-3], layouts[r.names], _json(r.values), _json(r.outputs)) for r in records]
            slots = ", ".join("?" * len(Record._fields))
            self._connection.executemany(f"INSERT OR REPLACE INTO evaluations ({_COLUMNS}) VALUES ({slots})", rows)

    def remember(self, saved: Records) -> None:
        """Keep a large batch that was just saved, so that `records` need not parse it again."""
        if len(saved) >= _WORTH_REMEMBERING and (np.diff(saved.fields["number"]) == 1).all():
            self._remembered.append(saved)

    def _forget(self, first_changed: float) -> None:
        while self._remembered and self._remembered[-1].fields["number"][-1] >= first_changed:
            self._remembered.pop()

    def _layout(self, names: tuple[str, ...]) -> int:
        """The variables' names are stored once, and each evaluation has only their values."""
        self._connection.execute("INSERT OR IGNORE INTO layouts (names) VALUES (?)", (text := _json(names),))
        return int(self._connection.execute("SELECT id FROM layouts WHERE names = ?", (text,)).fetchone()[0])

    def excuse(self, numbers: Iterable[int], **values: object) -> None:
        self._forget(0)
        with self._transaction(values):
            self._connection.executemany("UPDATE evaluations SET excused = 1 WHERE number = ?", zip(numbers))

    def set_aside(self, **values: object) -> None:
        """Take every evaluation out of the run. They stay in the file, marked with the number of this fresh start."""
        self._forget(0)
        starts = self.get("fresh_starts", 0) + 1
        earlier = {f"simulator_before_{starts}": self.get("simulator"), "fresh_starts": starts}
        with self._transaction({**earlier, **values}):
            self._connection.execute("UPDATE evaluations SET set_aside = ? WHERE set_aside = 0", (starts,))

    def last_number(self) -> int:
        with _guarded(self.folder):
            return int(self._connection.execute("SELECT coalesce(max(number), 0) FROM evaluations").fetchone()[0])

    def records(self) -> Records:
        """Every evaluation that is not set aside, in order of number."""
        parts, after = [], 0
        for batch in self._remembered:
            parts += [*self._pages(after, int(batch.fields["number"][0])), batch]
            after = int(batch.fields["number"][-1])
        return Records.joined([*parts, *self._pages(after, 2**62)])

    def _pages(self, after: int, before: int) -> Iterator[Records]:
        """Short reads, which never keep a running solve from writing for long."""
        wanted = "set_aside = 0 AND number > ? AND number < ?"
        query = f"SELECT {_COLUMNS} FROM evaluations WHERE {wanted} ORDER BY number LIMIT {_PAGE}"
        with _guarded(self.folder):
            while rows := self._connection.execute(query, (after, before)).fetchall():
                after = rows[-1][0]
                layouts = {
                    key: tuple(from_json(names)) for key, names in self._connection.execute("SELECT * FROM layouts")
                }
                values = from_json(f"[{','.join(row[-2] for row in rows)}]")
                outputs = from_json(f"[{','.join(row[-1] for row in rows)}]")
                yield Records.of(
                    [Record._make((*r[:-3], layouts[r[-3]], *rest)) for r, *rest in zip(rows, values, outputs)]
                )

    @contextmanager
    def _transaction(self, values: Mapping[str, object]) -> Iterator[None]:
        pairs = [(key, _json(value)) for key, value in {**self._staged, **values}.items()]
        with _guarded(self.folder), self._connection:
            yield
            self._connection.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", pairs)
        self._staged.clear()


@contextmanager
def writing(folder: Path | None) -> Iterator[Store]:
    """The store of a run folder, made if need be and locked against other writers. With no folder, in memory."""
    with ExitStack() as stack:
        with _guarded(folder):
            if folder:
                if folder.exists() and not folder.is_dir():
                    raise InputError(f"{folder}: this is a file, and a run needs a folder. Name another with --out.")
                folder.mkdir(parents=True, exist_ok=True)
                try:
                    stack.enter_context(filelock.FileLock(folder / _LOCK, timeout=0.5))
                except filelock.Timeout as error:
                    advice = "Wait for it, watch it with `ccea-design show`, or use another folder with --out."
                    raise InputError(f"{folder}: another solve is busy with this run. {advice}") from error
            connection = stack.enter_context(
                closing(sqlite3.connect(folder / FILE if folder else ":memory:", timeout=60))
            )
            _check_format(connection, folder)
            migrations.migrate(connection)
        yield Store(connection, folder)


@contextmanager
def reading(folder: Path) -> Iterator[Store]:
    """An existing store, also while a solve writes to it."""
    if not (folder / FILE).is_file():
        raise InputError(f"{folder}: there is no run here yet. Start one with `ccea-design solve`.")
    with ExitStack() as stack:
        with _guarded(folder):
            connection = stack.enter_context(closing(sqlite3.connect(folder / FILE, timeout=60)))
            _check_format(connection, folder)
            if migrations.version(connection) < len(migrations.STEPS):  # upgrade a copy, and leave the folder alone
                copy = stack.enter_context(closing(sqlite3.connect(":memory:")))
                connection.backup(copy)
                migrations.migrate(connection := copy)
        yield Store(connection, folder)


def is_busy(folder: Path) -> bool:
    """Whether a solve holds the run now. The lock's file outlives a kill, so only taking the lock can tell."""
    try:
        with filelock.FileLock(folder / _LOCK, timeout=0):
            return False
    except OSError as error:
        return isinstance(error, filelock.Timeout)


def _check_format(connection: sqlite3.Connection, folder: Path | None) -> None:
    ours = connection.execute("PRAGMA application_id").fetchone()[0] == migrations.APPLICATION_ID
    if not ours and connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        raise InputError(f"{folder}: {FILE} belongs to another program. Name another folder with --out.")
    if (found := migrations.version(connection)) > len(migrations.STEPS):
        raise InputError(f"{folder}: a newer ccea-design wrote this run (format {found}). Upgrade to open it.")


@contextmanager
def _guarded(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except (sqlite3.OperationalError, OSError) as error:
        raise cannot_write(folder, error) from error
    except sqlite3.DatabaseError as error:
        raise InputError(f"{folder}: {FILE} is damaged ({error}). Restore it, or start anew with --out.") from error


def cannot_write(folder: Path | None, error: Exception) -> SimulatorError:
    reason = getattr(error, "strerror", None) or error
    advice = "What was stored is safe. Check that the disk has room and the folder may be written to, then solve again."
    return SimulatorError(f"{folder}: cannot write to the run folder: {reason}. {advice}")
