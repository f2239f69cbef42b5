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

from ccea_design.errors import SimulatorError
from ccea_design.executors.dask import transfer
from ccea_design.executors.local import Guard, Worker
from ccea_design.simulators.base import Job, Recipe, Reply, cleared

# A solve that was killed cannot say goodbye, so a node closes itself after this many seconds without work.
_LINGER = 60.0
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
    """One solve's files and worker processes on one Dask worker."""

    def __init__(self, files: Files, scratch: str) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="ccea-design-", dir=scratch))
        transfer.unpack(files.items, self._folder / "files")
        self._recipe = files.recipe.moved(self._folder / "files" / files.here)
        self._guard = Guard()
        self._idle: list[Worker] = []
        self._busy: dict[Worker, Callable[[], bool]] = {}
        self._used = time.monotonic()

    def claim(self, abandoned: Callable[[], bool]) -> Worker:
        name = self._folder / uuid.uuid4().hex[:8]
        worker = self._idle.pop() if self._idle else Worker(self._recipe, name, name.with_suffix(".log"), self._guard)
        worker.cancelled, self._busy[worker] = False, abandoned
        return worker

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
            with _lock:
                del self._busy[worker]
                self._idle.append(worker)
                self._used = time.monotonic()

    def tend(self, ending: bool) -> bool:
        """End what nobody waits for any more, which Dask would leave running. True once the node can close."""
        for worker, abandoned in self._busy.items():
            worker.cancelled |= ending or abandoned()
        return not self._busy and (ending or time.monotonic() > self._used + _LINGER)

    def close(self) -> None:
        for worker in self._idle:
            worker.end(grace=2.0)
        self._guard.close()
        shutil.rmtree(self._folder, ignore_errors=True)


_lock = threading.Lock()
_nodes: dict[str, Node] = {}
_endings: dict[str, threading.Event] = {}


def serve(solve: str, request: bytes, files: bytes | None) -> bytes:
    """A pickled `Answer`; or this Dask worker's address, if it must be sent the files first."""
    from distributed import Reschedule, get_worker

    host: Any = get_worker()
    key = host.get_current_task()
    job, timeout = pickle.loads(request)

    def abandoned() -> bool:
        state = getattr(host.state.tasks.get(key), "state", "cancelled")
        return state == "cancelled" or host.status.name in ("closing", "closed")

    try:
        with _lock:
            if solve not in _nodes:
                if files is None:
                    return pickle.dumps(host.address)
                _nodes[solve] = Node(pickle.loads(files), host.local_directory)
                _endings[solve] = threading.Event()
                threading.Thread(target=_watch, args=(solve,), daemon=True).start()
            node = _nodes[solve]
            worker = node.claim(abandoned)
        answer = node.run(worker, job, timeout)
    except (SimulatorError, OSError) as error:
        raise RuntimeError(f"on {socket.gethostname()}, {error}") from None
    if abandoned():  # being cut short is not the design's failure: if the result is still wanted, it is run again
        raise Reschedule
    return pickle.dumps(answer)


def leave(solve: str) -> None:
    if ending := _endings.get(solve):
        ending.set()


def _watch(solve: str) -> None:
    while True:
        time.sleep(0.1)
        with _lock:
            if _nodes[solve].tend(_endings[solve].is_set()):
                node = _nodes.pop(solve)
                del _endings[solve]
                break
    node.close()
