"""What makes a simulator the same one as before: a label for each of its parts, and a value that changes with it."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from ccea_design.errors import InputError, listed, log

Fingerprint: TypeAlias = dict[str, str]

OURS = "ccea-design "
VARIES = "varies"  # stands for a part that the simulator changes by itself, such as a counter of its calls

_OUR_FILES = ("__init__.py", "analytic.py", "engineering.py")
_WATCHED = 200  # files, each looked at after every evaluation


def walk(paths: Iterable[Path], above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """These files and folders and all that is in them, links followed, without caches and run folders."""
    for path in paths:
        if path.is_file():
            yield path
        elif path.is_dir() and (real := path.resolve()) not in above and not (path / "run.sqlite").exists():
            yield path
            inside = sorted(child for child in path.iterdir() if child.name not in ("__pycache__", ".git"))
            yield from walk(inside, above | {real})


def of_files(paths: Iterable[Path], here: Path | None) -> Fingerprint:
    """Labelled by the path from `here`, so that a project can be moved; without it, by the whole path."""
    try:
        return {label(file, here) if here else str(file): _digest(file) for file in walk(paths) if file.is_file()}
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}.") from error


def label(file: Path, here: Path) -> str:
    try:
        return Path(os.path.relpath(file, here)).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()


def of_settings(section: str, settings: dict[str, Any]) -> Fingerprint:
    return {
        f"{section}.{key}": json.dumps(value, sort_keys=True, default=_steady)
        for key, value in settings.items()
        if value not in (None, {}, [])
    }


def comparable(
    stored: Fingerprint, now: Fingerprint, in_format_1: Fingerprint | None
) -> tuple[Fingerprint, Fingerprint]:
    """The stored fingerprint and the present one, without what is no change of the simulator."""
    if stored == in_format_1:
        return now, now
    if stored.get("problem.release", "").startswith(f'"{OURS}'):  # format 1 knew a bundled problem by our own files
        stored = {part: v for part, v in stored.items() if part != "problem.release" and part not in _OUR_FILES}
    return stored, now | {part: value for part, value in stored.items() if value == VARIES}


def differences(old: Fingerprint, new: Fingerprint) -> list[str]:
    return [
        f"{part} {'is new' if part not in old else 'is gone' if part not in new else 'changed'}"
        for part in {**new, **old}
        if old.get(part) != new.get(part)
    ]


class EditWatch:
    """Warns, once, when a file of the simulator is edited while a solve runs."""

    def __init__(self, files: Iterable[Path], here: Path, known: Fingerprint) -> None:
        self._here, self._known = here, known
        self._stamps = {file: _stamp(file) for file in islice(filter(Path.is_file, walk(files)), _WATCHED)}

    def look(self, evaluation: int) -> None:
        touched = {file: now for file, stamp in self._stamps.items() if (now := _stamp(file)) not in (stamp, None)}
        self._stamps |= touched
        with suppress(InputError):
            now_known = of_files(touched, self._here)
            if edited := [name for name, digest in now_known.items() if digest != self._known.get(name, digest)]:
                self._stamps = {}
                log.warning(
                    f"Edited during this solve: {listed(edited)}. From about evaluation {evaluation} on, results may "
                    "come from the new version. If it gives other outputs, stop and solve again with --fresh."
                )


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        found = file.stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size


def _steady(value: object) -> str:
    text = str(value)
    return type(value).__qualname__ if " at 0x" in text else text


def _digest(file: Path) -> str:
    digest = hashlib.sha256()
    with file.open("rb") as stream:
        if file.suffix == ".py":  # a checkout on Windows changes the line ends, and not the code
            digest.update(stream.read().replace(b"\r\n", b"\n"))
        while block := stream.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()
