"""An executor whose jobs run elsewhere, each watched by a thread of this process."""

from __future__ import annotations

from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

from ccea_design.simulators.base import Job, Reply


class Backend(Protocol):
    def run(self, job: Job, timeout: float | None) -> list[Reply]:
        """Called from several threads at once. `timeout` is for one design."""

    def cancel(self) -> None:
        """Make every `run` return soon."""

    def close(self) -> None: ...


class ThreadedExecutor:
    def __init__(self, backend: Backend, size: int, timeout: float | None) -> None:
        self.size = size
        self._backend, self._timeout = backend, timeout
        self._threads = ThreadPoolExecutor(size)
        self._running: dict[Future[list[Reply]], Job] = {}

    def submit(self, job: Job) -> None:
        self._running[self._threads.submit(self._backend.run, job, self._timeout)] = job

    def finished(self, patience: float) -> list[tuple[Job, list[Reply]]]:
        done = wait(self._running, patience, FIRST_COMPLETED).done
        # Results first: an error is raised on a later call, once they are stored.
        futures = [future for future in self._running if future in done and not future.exception()] or done
        return [(self._running.pop(future), future.result()) for future in futures]

    def close(self) -> None:
        self._backend.cancel()
        self._threads.shutdown()
        self._backend.close()
