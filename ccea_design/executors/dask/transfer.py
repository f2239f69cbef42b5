"""Files as plain data, to travel to a cluster and back."""

from __future__ import annotations

import errno
import io
import os
import pickle
import stat
from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from ccea_design import limits
from ccea_design.errors import InputError
from ccea_design.simulators.command.finished import LEFT_OUT
from ccea_design.simulators.fingerprint import label, walk


class Item(NamedTuple):
    """A file, or with no `data` a folder."""

    name: str
    data: bytes | None = None
    executable: bool = False


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        return (_path, (value.as_posix(),)) if isinstance(value, PurePath) else NotImplemented


def _path(text: str) -> Path:
    return Path(text)


def dumps(value: object) -> bytes:
    """A pickle in which paths are text, since a path's class belongs to one system and one version of Python."""
    stream = io.BytesIO()
    _Pickler(stream, protocol=5).dump(value)
    return stream.getvalue()


def pack_project(here: Path, paths: Iterable[Path]) -> tuple[str, list[Item]]:
    """The files, named from the folder that holds them all, and the name of `here` among them."""
    here, found = Path(os.path.normpath(here)), list(dict.fromkeys(walk(paths)))
    if (size := sum(path.stat().st_size for path in found)) > limits.CLUSTER_BYTES:
        raise InputError(
            f"The simulator's files have {size:,} bytes, and at most {limits.CLUSTER_BYTES:,} can travel to a cluster. "
            "Put the large ones on a shared disk, and name them under link."
        )
    try:
        root = Path(os.path.commonpath([here, *(path.parent for path in found)]))
    except ValueError as error:
        raise InputError("To travel to a cluster, the simulator's files must be on the design file's drive.") from error
    return label(here, root), [_item(path, root) for path in (here, *found)]


def pack_work(folder: Path) -> list[Item]:
    """A work folder without its links. The smallest files come first, and a list stands in for those with no room."""
    files = [Path(parent, name) for parent, _, names in os.walk(folder) for name in names]
    sizes = {file: file.stat().st_size for file in files if file.is_file() and not file.is_symlink()}
    items, left_out, room = [], [], limits.RETURNED_BYTES
    for file in sorted(sizes, key=sizes.__getitem__):
        room -= sizes[file]
        if room >= 0 and os.access(file, os.R_OK):
            items.append(_item(file, folder))
        else:
            left_out.append(f"{label(file, folder)}: {sizes[file]:,} bytes\n")
    return items + ([Item(LEFT_OUT, "".join(left_out).encode(errors="replace"))] if left_out else [])


def unpack(items: Iterable[Item], folder: Path) -> None:
    for name, data, executable in items:
        if not (path := Path(os.path.normpath(folder / name))).is_relative_to(os.path.normpath(folder)):
            continue
        (path if data is None else path.parent).mkdir(parents=True, exist_ok=True)
        if data is not None:
            path.write_bytes(data)
            if executable:
                path.chmod(path.stat().st_mode | stat.S_IXUSR)


def unpack_work(items: Iterable[Item], folder: Path) -> None:
    """Like `unpack`, but a file whose name this system does not allow, such as `a?b` on Windows, is only listed."""
    refused = []
    for item in items:
        try:
            unpack([item], folder)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EILSEQ, errno.ENAMETOOLONG):
                raise
            refused.append(f"{item.name}: this name is not allowed here\n")
    if refused:
        with (folder / LEFT_OUT).open("ab") as stream:
            stream.write("".join(refused).encode(errors="replace"))


def _item(path: Path, root: Path) -> Item:
    name = label(path, root)
    return Item(name) if path.is_dir() else Item(name, path.read_bytes(), os.access(path, os.X_OK))
