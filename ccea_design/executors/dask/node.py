"""What runs inside a Dask worker. The simulator itself never does: it gets a worker process, as on one machine."""

from __future__ import annotations

import contextlib
import pickle
import shutil
import socket
import tempfile
import threading
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ccea_design import __version__
from ccea_design.errors import SimulatorError
from ccea_design.executors.dask import transfer
from ccea_design.executors.dask.environment import users_environment
from ccea_design.executors.local import Guard, Worker
from ccea_design.simulators.base import Job, Recipe, Reply, cleared

# A solve that was killed cannot say goodbye. After these many seconds without work, a node ends its processes, and
# removes its files. A solve that is only waiting for a slow simulation elsewhere should not have to send them again.
_KEEP_PROCESSES, _KEEP_FILES = 60.0, 6 * 3600.0
_LOG_BYTES = 1_000_000


class Files(NamedTuple):
    """The simulator and its files. `here` names the design file's folder among them."""

    recipe: Recipe
    here: str
    items: list[transfer.Item]


class Answer(NamedTuple):
    replies: list[Reply]
    files: list[transfer.Item]
    log: bytes


class Node:
    """One solve's files and worker processes on one Dask worker. The files are unpacked for the first job."""

    def __init__(self, files: bytes) -> None:
        self.ending = False
        self._packed = files
        self._lock = threading.Lock()
        self._closed = False
        self._folder: Path | None = None
        self._recipe: Recipe | None = None
        self._guard: Guard | None = None
        self._idle: list[Worker] = []
        self._busy: dict[Worker, Callable[[], bool]] = {}
        self._used = time.monotonic()

    def claim(self, host: Any, abandoned: Callable[[], bool]) -> Worker | None:
        """A worker process for one job on the Dask worker `host`; None if this node has closed."""
        with self._lock:
            if self._closed:
                return None
            worker = self._idle.pop() if self._idle else self._new_worker(host)
            worker.cancelled, self._busy[worker] = False, abandoned
            return worker

    def _new_worker(self, host: Any) -> Worker:
        self._folder = self._folder or Path(tempfile.mkdtemp(prefix="ccea-design-", dir=host.local_directory))
        if self._recipe is None:
            files = pickle.loads(self._packed)
            transfer.unpack(files.items, self._folder / "files")
            self._recipe, self._packed = files.recipe.moved(self._folder / "files" / files.here), b""
        self._guard = self._guard or Guard()
        name = self._folder / uuid.uuid4().hex[:8]
        return Worker(self._recipe, name, name.with_suffix(".log"), self._guard, users_environment(host))

    def run(self, worker: Worker, job: Job, timeout: float | None) -> Answer:
        folder = worker.work / job.folder
        try:
            replies = worker.run(job, timeout)
            if "SIGTERM" in replies[0].message.partition("\n")[0]:
                time.sleep(5)  # a batch system is ending this node's job: let it end the Dask worker before it reports
            with worker.log.open("r+b") as stream:
                stream.seek(max(0, worker.log.stat().st_size - _LOG_BYTES))
                log = stream.read()
                stream.truncate(0)
            return Answer(replies, transfer.pack_work(folder), log)
        finally:
            with contextlib.suppress(OSError):
                cleared(folder)
            with self._lock:
                del self._busy[worker]
                self._idle.append(worker)
                self._used = time.monotonic()

    def tend(self) -> bool:
        """End what nobody waits for any more, which Dask would leave running. True once the node has closed."""
        with self._lock:
            for worker, abandoned in self._busy.items():
                worker.cancelled |= self.ending or abandoned()
            if self._busy:
                return False
            idle = time.monotonic() - self._used
            self._closed = self.ending or idle > _KEEP_FILES
            if self._guard and (self._closed or idle > _KEEP_PROCESSES):
                while self._idle:
                    self._idle.pop().end(grace=2.0)
                self._guard.close()
                self._guard = None
            if self._closed and self._folder:
                shutil.rmtree(self._folder, ignore_errors=True)
            return self._closed


_nodes: dict[str, Node] = {}  # by solve


def enter(version: str, function: str, *arguments: Any) -> Any:
    """The one way in for the client."""
    if version != __version__:
        raise RuntimeError(
            f"every Dask worker needs ccea-design {version}, and {socket.gethostname()} has {__version__}."
        )
    functions: dict[str, Callable[..., Any]] = {"receive": receive, "serve": serve, "leave": leave}
    return functions[function](*arguments)


def receive(solve: str, files: bytes) -> None:
    """Like `leave`, this runs in the Dask worker's event loop, and so must not block."""
    if solve not in _nodes:
        _nodes[solve] = Node(files)
        threading.Thread(target=_watch, args=(solve,), daemon=True).start()


def serve(solve: str, request: bytes) -> bytes:
    """A pickled `Answer`; or this Dask worker's address, if it must be sent the files first."""
    from distributed import Reschedule, get_worker

    host: Any = get_worker()
    key = host.get_current_task()

    def abandoned() -> bool:
        state = getattr(host.state.tasks.get(key), "state", "cancelled")
        return state == "cancelled" or host.status.name in ("closing", "closed")

    try:
        if not (node := _nodes.get(solve)) or not (worker := node.claim(host, abandoned)):
            return transfer.dumps(host.address)
        answer = node.run(worker, *pickle.loads(request))
    except (SimulatorError, OSError) as error:
        raise RuntimeError(f"on {socket.gethostname()}, {error}") from None
    if abandoned():  # being cut short is not the design's failure: if the result is still wanted, it is run again
        raise Reschedule
    return transfer.dumps(answer)


def leave(solve: str) -> None:
    if node := _nodes.get(solve):
        node.ending = True


def _watch(solve: str) -> None:
    while not _nodes[solve].tend():
        time.sleep(0.1)
    del _nodes[solve]
