"""Opening `run.sqlite`, and committing to it whoever else has it open.

The rollback journal is kept on purpose: WAL does not work on network file systems, and a copy of a WAL store's main
file alone lacks committed rows. In this mode any unfinished read, such as a notebook's cursor, blocks a commit. The
run then goes on in a copy, `run.latest.sqlite`, which is copied back at the first commit after the reader lets go. If
the copy is held too, the next is `run.latest2.sqlite`, and so on. While there are copies, the last one counts.
"""

from __future__ import annotations

import os
import re
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote

from ccea_design.errors import InputError, SimulatorError, log
from ccea_design.store import migrations

FILE, LATEST = "run.sqlite", "run.latest.sqlite"
# Seconds that a commit waits for readers; our own let go far sooner. And that a reader waits for a commit.
_READER_PATIENCE, _WRITER_PATIENCE = 3.0, 60.0
# Seconds between tries to go back from a copy, each of which opens two files.
_RETURN_INTERVAL = 1.0
_BUSY = (5, 6)  # SQLITE_BUSY and SQLITE_LOCKED, on which Python's backup would try again for ever


class Connection:
    """With no folder, the store is in memory. A wait for another writer ends once `urgent` says so."""

    def __init__(self, folder: Path | None, writing: bool, urgent: Callable[[], bool] = bool) -> None:
        self.folder, self._writing, self._urgent = folder, writing, urgent
        self._copy: Path | None = None
        self._last_copy, self._next_return = 0, 0.0
        with guarded(folder):
            self.sql = self._open(folder) if folder else _connect(":memory:", 0.0)
            try:
                self._prepare()
            except BaseException:
                self.sql.close()
                raise

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with guarded(self.folder):
            if self.folder and self._writing and self._copy and time.monotonic() >= self._next_return:
                self.sql.close()
                self.sql = self._open(self.folder)
            try:
                self.sql.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                if "locked" not in str(error) or not self.folder:
                    raise
                self._move_to_copy(self.folder)
                self.sql.execute("BEGIN EXCLUSIVE")
            with self.sql:
                yield self.sql

    def close(self) -> None:
        self.sql.close()
        if self._writing and self._copy and self.folder and not _copy_back(self.folder, _READER_PATIENCE / 3):
            log.warning(
                f"{self.folder / FILE} is still open in another program, so the newest results are in "
                f"{self._copy.name}. Keep both files. The next solve puts them together."
            )

    def _open(self, folder: Path) -> sqlite3.Connection:
        patience, self._copy = _READER_PATIENCE if self._writing else _WRITER_PATIENCE, None
        self._next_return = time.monotonic() + _RETURN_INTERVAL
        if (copies := _copies(folder)) and not (self._writing and _copy_back(folder, 0.0)):
            try:
                self._copy = copies[max(copies)]
                return _connect(_existing(self._copy), patience)
            except sqlite3.OperationalError:
                if copies == _copies(folder):
                    raise
                return self._open(folder)  # a writer has moved on just now
        if self._writing and not (folder / FILE).exists():
            (folder / FILE).touch()  # SQLite would not let the group write, whatever the umask says
        return _connect(folder / FILE, patience)

    def _prepare(self) -> None:
        ours = self.sql.execute("PRAGMA application_id").fetchone()[0] == migrations.APPLICATION_ID
        if not ours and self.sql.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            raise InputError(f"{self.folder}: {FILE} belongs to another program. Name another folder with --out.")
        if (found := migrations.version(self.sql)) > len(migrations.STEPS):
            raise InputError(f"{self.folder}: a newer ccea-design wrote this run (format {found}). Upgrade to open it.")
        if found == len(migrations.STEPS):
            return
        if not self._writing:  # upgrade a copy, and leave the folder alone
            with closing(self.sql) as original:
                self.sql = _connect(":memory:", 0.0)
                original.backup(self.sql)
        elif not found:
            self.sql.execute("PRAGMA page_size = 16384")  # a quarter of the writes for a large batch
        with self.transaction() as sql:
            migrations.migrate(sql)

    def _move_to_copy(self, folder: Path) -> None:
        held, warned = self._copy.name if self._copy else FILE, False

        def wait_aloud(status: int, remaining: int, total: int) -> None:
            nonlocal warned
            if status in _BUSY and self._urgent():
                raise sqlite3.OperationalError("database is locked")
            if status in _BUSY and not warned:
                log.warning(f"Another program is writing to {folder / held}. The run waits until it lets go.")
                warned = True

        # A name is not used twice: a reader of a removed file would take the new one's journal for its own.
        self._last_copy = max([self._last_copy, *_copies(folder)]) + 1
        target = folder / (LATEST if self._last_copy == 1 else f"run.latest{self._last_copy}.sqlite")
        (draft := folder / f".{LATEST}.part").unlink(missing_ok=True)
        draft.touch()
        with closing(_connect(draft, 0.0)) as copy:
            self.sql.backup(copy, progress=wait_aloud)
        os.replace(draft, target)
        self.sql.close()
        self.sql, self._copy = _connect(target, _READER_PATIENCE), target
        self._next_return = time.monotonic() + _RETURN_INTERVAL
        log.warning(f"Another program is reading {held}, so results go to {target.name} until it lets go.")


def _copies(folder: Path) -> dict[int, Path]:
    """By their numbers, from 1."""
    matches = (re.fullmatch(r"run\.latest([0-9]*)\.sqlite", name) for name in os.listdir(folder))
    return {int(match[1] or 1): folder / match[0] for match in matches if match}


def _existing(path: Path) -> str:
    """A URI that opens the file and never makes it. SQLite refuses what `Path.as_uri` makes of a network share."""
    return f"file:{quote(os.fsencode(path.absolute()), safe='')}?mode=rw"


def _connect(target: Path | str, patience: float) -> sqlite3.Connection:
    uri = isinstance(target, str)
    sql = sqlite3.connect(target, timeout=patience, isolation_level=None, check_same_thread=False, uri=uri)
    try:
        sql.execute("PRAGMA synchronous = EXTRA")  # with less, a commit in this journal mode can be lost to a power cut
        sql.execute("PRAGMA fullfsync = ON")  # without it, macOS leaves the data in the drive's cache
    except sqlite3.Error:
        sql.close()
        raise
    return sql


def _copy_back(folder: Path, patience: float) -> bool:
    """Whether `run.sqlite` is the store again. A kill at any point leaves the last copy whole, which still counts."""

    def give_up_if_busy(status: int, remaining: int, total: int) -> None:
        if status in _BUSY:
            raise TimeoutError

    copies = [path for _, path in sorted(_copies(folder).items())]
    try:
        for last in copies[-1:]:
            with closing(_connect(last, patience)) as latest, closing(_connect(folder / FILE, patience)) as main:
                latest.backup(main, progress=give_up_if_busy)
        for copy in copies:
            copy.unlink()
    except (sqlite3.OperationalError, OSError):
        return False
    return True


@contextmanager
def guarded(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except (sqlite3.OperationalError, sqlite3.DataError, OSError) as error:
        raise cannot_write(folder, error) from error
    except sqlite3.DatabaseError as error:
        raise InputError(f"{folder}: {FILE} is damaged ({error}). Restore it, or start anew with --out.") from error


def cannot_write(folder: Path | None, error: Exception) -> SimulatorError:
    reason = getattr(error, "strerror", None) or error
    advice = "Check that the disk has room and the folder may be written to"
    if "locked" in str(error):
        advice = f"Close the program that is writing to {FILE}"
    return SimulatorError(
        f"{folder}: cannot write to the run folder: {reason}. What was stored is safe. {advice}, then solve again."
    )
