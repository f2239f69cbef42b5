"""The lock that lets one process at a time write to a run."""

from __future__ import annotations

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from ccea_design.errors import InputError

_FILE = "run.lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path, patience: float) -> Iterator[None]:
    """Waits up to `patience` seconds for another writer to finish."""
    if sys.platform != "win32":  # there the file may vanish at any moment: a writer removes it as it lets go
        _require_locks(folder)
    lock = filelock.FileLock(folder / _FILE, timeout=patience, thread_local=False)
    try:
        lock.acquire()
    except filelock.Timeout as error:
        advice = "Wait for it, watch it with `ccea-design show`, or use another folder with --out."
        raise InputError(f"{folder}: another solve is busy with this run, or an ask or a tell. {advice}") from error
    try:
        yield
    finally:
        lock.release()


def _require_locks(folder: Path) -> None:
    (folder / _FILE).touch()
    try:
        _is_held(folder / _FILE)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        raise InputError(
            f"{folder}: this file system has no file locks ({error.strerror}), and a run is not safe without them. "
            "Name a folder on a local disk with --out."
        ) from error


def is_busy(folder: Path) -> bool:
    """Whether a writer holds the run now. The lock's file outlives a kill, so only trying the lock can tell."""
    try:
        return _is_held(folder / _FILE)
    except OSError:
        return False


def _is_held(path: Path) -> bool:
    """Needs no right to write."""
    with path.open("rb") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)  # the kind that filelock takes
                fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)  # the kind that SQLite takes
        except (BlockingIOError, PermissionError):
            return True
    return False
