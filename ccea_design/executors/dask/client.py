"""The executor that sends evaluations to a Dask cluster. Dask only carries them: see `node` for the other end.

No task is tied to a worker, because Dask never moves such a task to a worker that joins later. A worker that lacks the
simulator's files answers with its address instead. It is sent them, and the task is submitted again.
"""

from __future__ import annotations

import contextlib
import functools
import pickle
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from pathlib import Path
from typing import Any

from ccea_design import __version__
from ccea_design.errors import SimulatorError
from ccea_design.executors.dask import transfer
from ccea_design.executors.dask.connection import Scheduler, connect, scheduler_address
from ccea_design.executors.dask.monitor import Monitor
from ccea_design.executors.dask.node import Answer, Files
from ccea_design.simulators.base import Job, Reply, broken, cleared
from ccea_design.states import Status

__all__ = ["Cluster", "scheduler_address"]

_GLANCE = 0.1
_DELIVERIES = 4  # failed ones for one evaluation; as many as the workers that Dask lets a task lose
# Source text, since byte code runs only on the Python that made it, and a scheduler need not have ccea-design.
_ENTRY = "__import__('ccea_design.executors.dask.node', fromlist=['enter']).enter(*arguments)"


def _remote(function: str, *arguments: str | bytes) -> Callable[[], Any]:
    """A call of one of `node`'s functions, in a form that any Python can unpickle."""
    return functools.partial(eval, _ENTRY, {"arguments": (__version__, function, *arguments)})


class Cluster:
    """A connection to a scheduler. `run` is called from one thread for each evaluation in flight."""

    def __init__(self, scheduler: Scheduler, files: Files, work: Path, log_file: Path) -> None:
        self._address, self._files, self._work, self._log = scheduler.address, transfer.dumps(files), work, log_file
        self._solve, self._lock, self._cancelled = uuid.uuid4().hex, threading.Lock(), False
        self._futures: set[Any] = set()
        self._deliveries: dict[str, Future[float]] = {}  # by worker: when the files got there
        with contextlib.ExitStack() as closing:
            self._client = connect(scheduler, closing)
            self._closing = closing.pop_all()
        self._monitor = Monitor(self._client, self._address)

    def announce(self, size: int) -> None:
        """Say what the cluster holds, now and whenever that stops the run."""
        self._monitor.start(size)

    def run(self, job: Job, timeout: float | None) -> list[Reply]:
        from distributed import KilledWorker

        try:
            answer = self._answer(transfer.dumps((job, timeout)))
        except KilledWorker:
            return broken(job, Status.FAILED, "each Dask worker that took this design vanished")
        except (CancelledError, OSError) as error:
            raise self._lost() from error
        except (ImportError, AttributeError) as error:
            raise SimulatorError(
                f"Every Dask worker needs ccea-design {__version__}, and one cannot load it: {error}"
            ) from error
        except Exception as error:
            if self._client.status != "running":
                raise self._lost() from error
            raise SimulatorError(f"The cluster could not run the simulator: {error}") from error
        transfer.unpack_work(answer.files, cleared(self._work / job.folder))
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
        self._monitor.stop()
        with contextlib.suppress(Exception):  # the nodes close by themselves if they cannot be told
            if self._client.status == "running":
                self._client.run(_remote("leave", self._solve), on_error="ignore", callback_timeout=3)
        with contextlib.suppress(Exception):
            self._client.close(timeout=3)
        self._closing.close()

    def _answer(self, request: bytes) -> Answer:
        failures = 0
        while True:
            asked = time.perf_counter()
            if isinstance(answer := self._ask(request), Answer):
                return answer
            if (error := self._deliver(answer, asked)) and (failures := failures + 1) == _DELIVERIES:
                raise RuntimeError(f"its files could not be sent to the Dask worker at {answer}: {error!r}")

    def _ask(self, request: bytes) -> Any:
        with self._lock:
            if self._cancelled:
                raise CancelledError
            future = self._client.submit(_remote("serve", self._solve, request), key=f"ccea_design-{uuid.uuid4().hex}")
            self._futures.add(future)
        try:
            return pickle.loads(future.result())
        finally:
            with self._lock:
                self._futures.discard(future)

    def _deliver(self, worker: str, asked: float) -> BaseException | None:
        """Wait until the worker has the files, which all threads send only once. Returns why that failed, if it did."""
        with self._lock:
            arrival = self._deliveries.get(worker)
            # A worker that lacks files which arrived before the task was submitted has dropped them since.
            if arrival is None or (arrival.done() and (arrival.exception() or arrival.result() < asked)):
                arrival = self._deliveries[worker] = Future()
                # In a thread that nobody has to wait for: Dask takes 30 s to give up on a worker that has vanished.
                threading.Thread(target=self._send, args=(worker, arrival), daemon=True).start()
        while not wait([arrival], _GLANCE).done:
            if self._cancelled:
                raise CancelledError
        return arrival.exception()

    def _send(self, worker: str, arrival: Future[float]) -> None:
        try:
            self._client.run(_remote("receive", self._solve, self._files), workers=[worker])
        except BaseException as error:
            arrival.set_exception(error)
        else:
            arrival.set_result(time.perf_counter())

    def _lost(self) -> SimulatorError:
        return SimulatorError(
            f"The connection to the Dask scheduler at {self._address} was lost. "
            "What was stored is safe: solve again once it is back."
        )
