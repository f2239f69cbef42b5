"""Keeps what a plugin prints in this process away from the table and `--json`."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TextIO

if TYPE_CHECKING:
    from ctypes import CDLL


@contextlib.contextmanager
def printing_to(target: TextIO) -> Iterator[None]:
    """Send standard output, that of native code and child processes too, and `sys.stderr` to `target`."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, ValueError, AttributeError):  # a notebook's streams have no descriptor
            sys.stdout.flush()
            descriptor, saved = target.fileno(), os.dup(1)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, 1)
            stack.callback(flush_native)
            os.dup2(descriptor, 1)
        stack.callback(target.flush)
        stack.enter_context(contextlib.redirect_stdout(target))
        stack.enter_context(contextlib.redirect_stderr(target))
        yield


def appending(path: Path) -> BinaryIO:
    """Open a log that several processes write to at once.

    On Windows, mode "a" only seeks before each write, and a child that inherits the file does not even do that.
    """
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        append_only, share_read_write, open_always = 0x120194, 3, 4  # FILE_APPEND_DATA without FILE_WRITE_DATA
        handle = _winapi.CreateFile(str(path), append_only, share_read_write, 0, open_always, 0, 0)
        return open(msvcrt.open_osfhandle(handle, os.O_APPEND | os.O_NOINHERIT), "ab")
    return path.open("ab")


def flush_native() -> None:
    """Empty the C library's buffers, which would otherwise reach whatever standard output is by then."""
    with contextlib.suppress(OSError, AttributeError):
        _c_library().fflush(None)


@functools.cache
def _c_library() -> CDLL:
    import ctypes

    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
