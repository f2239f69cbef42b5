"""The main program of a worker process: load the simulator, then answer jobs until the pipe closes."""

from __future__ import annotations

import contextlib
import faulthandler
import gc
import io
import os
import pickle
import sys
from typing import BinaryIO

from ccea_design.errors import InputError, describe_exception
from ccea_design.simulators.base import broken, cleared
from ccea_design.simulators.streams import flush_native
from ccea_design.states import Status


def send(pipe: BinaryIO, message: object) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def main() -> None:
    """Says None when it is ready, or else why the simulator could not be loaded."""
    inbox, outbox = _take_pipes()
    faulthandler.enable()
    try:
        recipe = pickle.load(inbox)
        try:
            simulator = recipe.load()
        except Exception as error:
            send(outbox, str(error) if isinstance(error, InputError) else describe_exception(error))
            return
        gc.freeze()  # what is loaded stays, so collections need not look at it
        send(outbox, None)
        while True:
            job, work = pickle.load(inbox)
            try:
                replies = simulator(job, cleared(work / job.folder))
            except OSError as error:
                file = f" ({error.filename})" if error.filename else ""
                send(outbox, f"cannot write to the work folder in {work}: {error.strerror or error}{file}")
                continue
            except KeyboardInterrupt as error:
                replies = broken(job, Status.FAILED, describe_exception(error))
            with contextlib.suppress(OSError, ValueError, AttributeError):  # the simulator may have closed it
                sys.stdout.flush()
            flush_native()
            send(outbox, list(map(tuple, replies)))  # plain tuples are pickled several times as fast
    except (EOFError, BrokenPipeError):
        return


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move the pipes out of the simulator's reach: it reads nothing, and what it prints goes to the log."""
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)
    return inbox, outbox
