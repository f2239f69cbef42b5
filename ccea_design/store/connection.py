"""Opening `run.sqlite`, and committing to it whoever else has it open.

The rollback journal is kept on purpose: WAL does not work on network file systems, and a copy of a WAL store's main
file alone lacks committed rows. In this mode any unfinished read, such as a notebook's cursor, blocks a commit. The
run then goes on in a copy, `run.latest.sqlite`, which counts for as long as it exists and is copied back when it can.
"""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from ccea_design.errors import InputError, SimulatorError, log
from ccea_design.store import migrations

FILE, LATEST = "run.sqlite", "run.latest.sqlite"
# Seconds. Our own readers let go far sooner than the first. The second is for where there is no other way on.
_READER_PATIENCE, _LONG_PATIENCE = 3.0, 3600.0


class Connection:
    """With no folder, the store is in memory."""

    def __init__(self, folder: Path | None, writing: bool) -> None:
        self.folder, self._writing, self._in_copy = folder, writing, False
        with guarded(folder):
            self.sql = self._open() if folder else _connect(":memory:", 0.0)
            try:
                self._prepare()
            except BaseException:
                self.sql.close()
                raise

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with guarded(self.folder):
            try:
                self.sql.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                if "locked" not in str(error) or self._in_copy:
                    raise
                self._move_to_copy()
                self.sql.execute("BEGIN EXCLUSIVE")
            with self.sql:
                yield self.sql

    def close(self) -> None:
        self.sql.close()
        if self._writing and self._in_copy and self.folder and not _copy_back(self.folder):
            log.warning(
                f"{self.folder / FILE} is still open in another program, so the newest results are in {LATEST}. "
                "Keep both files. The next solve puts them together."
            )

    def _open(self) -> sqlite3.Connection:
        assert self.folder
        if (self.folder / LATEST).exists() and not (self._writing and _copy_back(self.folder)):
            with suppress(sqlite3.OperationalError):  # a writer may have removed it just now
                latest = _connect(_existing(self.folder / LATEST), _LONG_PATIENCE)
                self._in_copy = True
                return latest
        return _connect(self.folder / FILE, _READER_PATIENCE if self._writing else 60.0)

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

    def _move_to_copy(self) -> None:
        assert self.folder
        (draft := self.folder / f".{LATEST}.part").unlink(missing_ok=True)
        with closing(_connect(draft, 0.0)) as copy:
            self.sql.backup(copy)
        os.replace(draft, self.folder / LATEST)
        self.sql.close()
        self.sql, self._in_copy = _connect(self.folder / LATEST, _LONG_PATIENCE), True
        log.warning(f"Another program is reading {FILE}, so results go to {LATEST} until it lets go.")


def _existing(path: Path) -> str:
    """A URI that opens the file and never makes it. SQLite refuses what `Path.as_uri` makes of a network share."""
    return f"file:{quote(os.fsencode(path.absolute()), safe='')}?mode=rw"


def _connect(target: Path | str, patience: float) -> sqlite3.Connection:
    uri = isinstance(target, str)
    sql = sqlite3.connect(target, timeout=patience, isolation_level=None, check_same_thread=False, uri=uri)
    try:
        sql.execute("PRAGMA synchronous = EXTRA")  # with less, a commit in this journal mode can be lost to a power cut
    except sqlite3.Error:
        sql.close()
        raise
    return sql


def _copy_back(folder: Path) -> bool:
    """Whether `run.sqlite` is the store again. A kill at any point leaves the whole copy, which still counts."""

    def give_up_if_busy(status: int, remaining: int, total: int) -> None:
        if status in (5, 6):  # SQLITE_BUSY and SQLITE_LOCKED, which Python would retry for ever
            raise TimeoutError

    try:
        with closing(_connect(folder / LATEST, 1.0)) as latest, closing(_connect(folder / FILE, 1.0)) as main:
            latest.backup(main, progress=give_up_if_busy)
        (folder / LATEST).unlink()
    except (sqlite3.OperationalError, OSError):
        return False
    return True


@contextmanager
def guarded(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except (sqlite3.OperationalError, OSError) as error:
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
