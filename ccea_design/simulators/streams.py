"""Keeps what a plugin prints in this process away from the table and `--json`."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import TextIO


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


def flush_native() -> None:
    """Empty the C library's buffers, which would otherwise reach whatever standard output is by then."""
    if sys.platform != "win32":
        import ctypes

        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).fflush(None)
