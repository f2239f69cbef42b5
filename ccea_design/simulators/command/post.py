"""The record of a work folder's post steps, with which they can be run again as if for the first time."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path

from ccea_design.simulators.base import cleared

RECORD, POST_STDOUT, POST_STDERR = ".post", "post_stdout.txt", "post_stderr.txt"


class PostRecord:
    """`version` is that of the post steps that last ended well here: empty if there were none, None if they failed."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            self._data = dict(json.loads((folder / RECORD).read_bytes()))
        except FileNotFoundError:
            self._data = {"version": ""}
        except (OSError, ValueError, TypeError):
            self._data = {}
        self.version: str | None = self._data.get("version")

    def undo(self) -> None:
        """Remove what the last post steps made, so that none of it passes for a result of the next."""
        made = set(self._data.get("made", ()))
        if "before" in self._data:  # they were killed before they could be listed
            made = self._listing() - set(self._data["before"])
        for name in self._listing() & {*made, POST_STDOUT, POST_STDERR}:
            cleared(self._folder / name)
        (self._folder / RECORD).unlink(missing_ok=True)

    @contextlib.contextmanager
    def recording(self) -> Iterator[None]:
        """Note what is made meanwhile, and then `version`."""
        before, self.version = self._listing(), None
        self._write(before=sorted(before))
        try:
            yield
        finally:
            self._write(made=sorted(self._listing() - before), version=self.version)

    def _listing(self) -> set[str]:
        paths = (Path(parent, name) for parent, folders, files in os.walk(self._folder) for name in (*folders, *files))
        return {path.relative_to(self._folder).as_posix() for path in paths} - {RECORD}

    def _write(self, **data: object) -> None:
        (self._folder / RECORD).write_text(json.dumps(data), encoding="ascii")
