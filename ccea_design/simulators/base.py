"""What travels to a simulator and back. Worker processes import this, so it stays light."""

from __future__ import annotations

import contextlib
import os
import shutil
import stat
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from ccea_design.problem import Output as Output
from ccea_design.problem import Value
from ccea_design.states import Status

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Seconds. Windows removes no open file, and a virus scanner or a process that was just killed soon lets go.
_REMOVAL_PAUSES = (0.0, 0.1, 0.4, 1.5) if os.name == "nt" else (0.0,)


@dataclass(frozen=True, eq=False)
class Job:
    """One call of the simulator: a single design, unless it is vectorized; then floats may come as an array.

    `folder` names its work folder, from the folder that holds them all. `vectors` has the length of each vector.
    """

    numbers: list[int]
    names: tuple[str, ...]
    rows: list[tuple[Value, ...]] | NDArray[Any]
    folder: str
    vectors: dict[str, int] = field(default_factory=dict)

    @property
    def design(self) -> dict[str, Value]:
        """The first design."""
        return dict(zip(self.names, self.rows[0] if isinstance(self.rows, list) else self.rows[0].tolist()))


class Reply(NamedTuple):
    status: Status
    outputs: dict[str, Output]
    message: str = ""
    seconds: float = 0.0


# Takes the job and its work folder, which does not exist yet.
Simulator: TypeAlias = Callable[[Job, Path], list[Reply]]


class Recipe(Protocol):
    """Plain data from which another process can make the simulator."""

    def load(self) -> Simulator: ...

    def moved(self, here: Path) -> Recipe:
        """The same, for a copy of the design file's folder."""

    def stderr_tail(self, job: Job, folder: Path) -> list[str]:
        """Lines for the message of a job whose process had to be ended, or died."""


def broken(job: Job, status: Status, message: str, seconds: float = 0.0) -> list[Reply]:
    """The replies of a call that failed as a whole."""
    return [Reply(status, {}, printable(message), seconds / len(job.numbers))] * len(job.numbers)


def printable(text: str) -> str:
    """Text that can be stored: file names that are not UTF-8 leave lone surrogates in Python's strings."""
    return text[:20_000].encode(errors="replace").decode().replace("\x00", "")


def cleared(path: Path) -> Path:
    """`path`, once it and all in it are removed; also what a simulator left read-only."""
    for pause in _REMOVAL_PAUSES:
        with contextlib.suppress(PermissionError):
            return _removed(path)
        _make_removable(path)
        time.sleep(pause)
    return _removed(path)


def _removed(path: Path) -> Path:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    elif os.path.lexists(path):
        path.unlink()
    return path


def _make_removable(path: Path) -> None:
    """POSIX needs each folder to be writable, and Windows each file. What a link leads to is left alone."""
    if path.is_symlink():
        return
    with contextlib.suppress(OSError):
        if path.is_dir() or os.name == "nt":
            path.chmod(path.stat().st_mode | stat.S_IRWXU)
        for child in path.iterdir() if path.is_dir() else ():
            _make_removable(child)
