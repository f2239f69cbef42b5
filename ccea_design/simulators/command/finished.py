"""The mark of a work folder whose `run` steps all ended well. It lists the inputs that the command left untouched."""

from __future__ import annotations

import json
import os
import stat
from collections.abc import Callable
from pathlib import Path

FINISHED = ".finished"
LEFT_OUT = "not_returned.txt"  # lists the files that did not come back from a cluster


def stamp(path: Path) -> tuple[int, int, int] | None:
    """What changes when a file is written; None for anything but a file."""
    try:
        found = path.stat()
    except OSError:
        return None
    return (found.st_mtime_ns, found.st_size, found.st_ino) if stat.S_ISREG(found.st_mode) else None


class Inputs:
    """What a work folder holds before its command runs."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        paths = [Path(parent, name) for parent, folders, files in os.walk(folder) for name in (*folders, *files)]
        self._stamps = {path: stamp(path) for path in paths}

    def mark_finished(self) -> None:
        """A link's name ends in a slash, and stands for all that is behind it."""
        names = [
            path.relative_to(self._folder).as_posix() + "/" * path.is_symlink()
            for path, before in self._stamps.items()
            if stamp(path) == before
        ]
        (self._folder / FINISHED).write_text(json.dumps(names), encoding="ascii")


def untouched_inputs(folder: Path) -> Callable[[str], bool] | None:
    """A test for a file's name in the folder; None if the folder has no mark."""
    try:
        names = set(json.loads((folder / FINISHED).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    return lambda file: file in names or file.partition("/")[0] + "/" in names
