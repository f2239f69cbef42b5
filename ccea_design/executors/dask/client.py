"""The executor that sends evaluations to a Dask cluster. Dask only carries them: see `node` for the other end."""

from __future__ import annotations

import contextlib
import json
import logging
import pickle
import re
import threading
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from ccea_design import __version__
from ccea_design.errors import InputError, SimulatorError, counted, log, shown
from ccea_design.executors.dask import transfer
from ccea_design.executors.dask.node import Answer, Files
from ccea_design.simulators.base import Job, Reply, broken, cleared


def scheduler_address(given: str, here: Path) -> str:
    if re.fullmatch(r"\w+://.+|[\w.-]+:\d+", given):
        return given
    for path in (here / given, Path(given).expanduser()):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            return str(json.loads(path.read_bytes())["address"])
    raise InputError(
        f'scheduler = {shown(given)} is neither an address such as "tcp://host:8786" nor a Dask scheduler file.'
    )


def _carrier(function: str) -> Callable[..., Any]:
    """An inner function travels whole, so a scheduler needs no ccea-design and a worker without it can say so."""
    version = __version__

    def ccea_design(*arguments: Any) -> Any:
        import importlib

        try:
            found = importlib.import_module("ccea_design").__version__
        except ImportError:
            found = "none"
        if found != version:
            raise RuntimeError(f"every Dask worker needs ccea-design {version}, and one has {found}.")
        return getattr(importlib.import_module("ccea_design.executors.dask.node"), function)(*arguments)

    return ccea_design


class Cluster:
    """A connection to a scheduler. `run` is called from one thread for each evaluation in flight."""

    def __init__(self, address: str, files: Files, work: Path, log_file: Path) -> None:
        try:
            import distributed
        except ImportError as error:
            raise InputError('A scheduler needs Dask. Install it with: pip install "ccea-design[cluster]"') from error
        self._dask: Any = distributed
        self._address, self._luggage, self._work, self._log = address, pickle.dumps(files), work, log_file
        self._solve, self._lock, self._cancelled = uuid.uuid4().hex, threading.Lock(), False
        self._futures: set[Any] = set()
        self._closing = _quiet()
        try:
            self._client = _connect(self._dask.Client, address)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            self._closing.close()
            raise SimulatorError(
                f"The Dask scheduler at {address} cannot be reached: {error.__cause__ or error}\n"
                "Check that it runs, and the address, the firewall and the TLS settings."
            ) from error
        except KeyboardInterrupt:
            self._closing.close()
            raise

    def announce(self, size: int) -> None:
        threads = self._client.nthreads()
        slots = sum(threads.values())
        advice = f" Add --workers {slots} to use them all." if slots > size else ""
        advice = advice if slots else " Waiting for a worker to join."
        log.info(
            f"Up to {counted(size, 'evaluation')} at a time on {self._address}, which has "
            f"{counted(len(threads), 'worker')} with {counted(slots, 'thread')} in all.{advice}"
        )

    def run(self, job: Job, timeout: float | None) -> list[Reply]:
        request = pickle.dumps((job, timeout))
        try:
            answer = self._ask(request, None)
            if not isinstance(answer, Answer):
                answer = self._ask(request, self._luggage, workers=[answer], allow_other_workers=True)
        except self._dask.KilledWorker:
            return broken(job, "failed", "each Dask worker that took this design vanished")
        except (CancelledError, OSError) as error:
            raise self._lost() from error
        except Exception as error:
            if self._client.status != "running":
                raise self._lost() from error
            raise SimulatorError(f"The cluster could not run the simulator: {error}") from error
        transfer.unpack(answer.files, cleared(self._work / job.folder))
        if answer.log:
            with self._lock, self._log.open("ab") as stream:
                stream.write(answer.log)
        return list(answer.replies)

    def cancel(self) -> None:
        with self._lock:
            self._cancelled = True
            for future in self._futures:
                with contextlib.suppress(Exception):
                    future.cancel()

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the nodes close by themselves if they cannot be told
            if self._client.status == "running":
                self._client.run(_carrier("leave"), self._solve, on_error="ignore", callback_timeout=3)
        with contextlib.suppress(Exception):
            self._client.close(timeout=3)
        self._closing.close()

    def _ask(self, request: bytes, files: bytes | None, **placement: Any) -> Any:
        with self._lock:
            if self._cancelled:
                raise CancelledError
            future = self._client.submit(_carrier("serve"), self._solve, request, files, pure=False, **placement)
            self._futures.add(future)
        try:
            return pickle.loads(future.result())
        finally:
            with self._lock:
                self._futures.discard(future)

    def _lost(self) -> SimulatorError:
        return SimulatorError(
            f"The connection to the Dask scheduler at {self._address} was lost. "
            "What was stored is safe: solve again once it is back."
        )


def _connect(kind: Any, address: str) -> Any:
    client = kind.__new__(kind)
    try:
        client.__init__(address, set_as_default=False)
    except BaseException:
        client.status = "closed"  # or its finaliser waits for a connection that never was, and prints a traceback
        raise
    return client


def _quiet() -> contextlib.ExitStack:
    """Until it is closed, Dask keeps to itself the tracebacks of troubles that are reported here in words."""
    stack = contextlib.ExitStack()
    for logger in map(logging.getLogger, ("distributed", "distributed.client", "tornado.application")):
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL + 1)
    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", "Sending large graph")
    return stack
