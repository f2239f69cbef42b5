"""Worker processes, as seen from the process that gives them jobs."""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import subprocess
import threading
import time
import uuid
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO, cast

from ccea_design.errors import SimulatorError
from ccea_design.executors.worker import send
from ccea_design.simulators import process_tree
from ccea_design.simulators.base import Job, Recipe, Reply, broken
from ccea_design.simulators.streams import appending
from ccea_design.states import Status

_GLANCE = 0.05
_GONE = object()


class Guard:
    """The process that ends the workers if this one is killed."""

    def __init__(self) -> None:
        self._process = _started(process_tree.__name__, subprocess.DEVNULL, os.environ)
        self._lock = threading.Lock()

    def say(self, line: str) -> None:
        with self._lock, contextlib.suppress(OSError, ValueError):
            pipe = cast(BinaryIO, self._process.stdin)
            pipe.write(f"{line}\n".encode())
            pipe.flush()

    def close(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError):
            self._process.communicate()


class Worker:
    """One worker process, started when it is first needed and again after each timeout or crash."""

    def __init__(self, recipe: Recipe, work: Path, log: Path, guard: Guard, environment: Mapping[str, str]) -> None:
        self._environment = environment
        self._recipe, self.work, self.log, self._guard = recipe, work, log, guard
        self._process: subprocess.Popen[bytes] | None = None
        self._mark, self._loaded = "", False
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.cancelled = False

    def run(self, job: Job, timeout: float | None) -> list[Reply]:
        """`timeout` is for one design. Its clock starts once the simulator is loaded."""
        if self._process is None or (self._loaded and self._process.poll() is not None):
            self.start()
        if not self._loaded:
            self._await_loading()
        started = time.monotonic()
        try:
            self._send((job, self.work))
            answer = self._answer(started + timeout * len(job.numbers) if timeout else None)
        except TimeoutError:
            self.end()
            return self._broken(job, Status.TIMEOUT, f"no result within the timeout of {timeout:g} s", started)
        if answer is _GONE:
            return self._broken(job, Status.FAILED, f"the simulator's process {self.end()}", started)
        if isinstance(answer, str):
            raise SimulatorError(
                f"{answer}. What was stored is safe. Free some space or mend the folder, then solve again."
            )
        return list(map(Reply._make, answer))

    def end(self, grace: float = 0.0) -> str:
        """End the process and all that it started, and say how it ended. `grace` lets it close its files first."""
        if (process := self._process) is None:
            return ""
        self._process, grace = None, grace if self._loaded else 0.0
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            if grace:
                cast(BinaryIO, process.stdin).close()
            process.wait(grace or _GLANCE)
        process_tree.end_tree(process.pid, self._mark)
        process.kill()
        self._guard.say(f"-{process.pid}")
        with contextlib.suppress(OSError):
            cast(BinaryIO, process.stdin).close()
        return process_tree.exit_reason(process.wait())

    def _broken(self, job: Job, status: Status, reason: str, started: float) -> list[Reply]:
        lines = [reason, *self._recipe.stderr_tail(job, self.work / job.folder)]
        return broken(job, status, "\n".join(lines), time.monotonic() - started)

    def start(self) -> None:
        """Returns while the process is still loading the simulator."""
        self.end()
        self._mark, self._answers, self._loaded = uuid.uuid4().hex, queue.SimpleQueue(), False
        with appending(self.log) as log:
            self._process = _started(
                "ccea_design.executors.worker", log, {**self._environment, process_tree.MARK: self._mark}
            )
        self._guard.say(f"+{self._process.pid} {self._mark}")
        threading.Thread(target=_listen, args=(self._process.stdout, self._answers), daemon=True).start()
        self._send(self._recipe)

    def _await_loading(self) -> None:
        if (answer := self._answer(None)) is not None:
            ending = self.end()
            reason = f"its process {ending}; see {self.log}" if answer is _GONE else answer
            raise SimulatorError(f"a worker could not load the simulator: {reason}")
        self._loaded = True

    def _send(self, message: object) -> None:
        with contextlib.suppress(OSError):
            send(cast(BinaryIO, cast("subprocess.Popen[bytes]", self._process).stdin), message)

    def _answer(self, deadline: float | None) -> Any:
        process = cast("subprocess.Popen[bytes]", self._process)
        # A forked child can keep the pipe open after the worker has died, so the process is watched as well.
        while True:
            dead = process.poll() is not None or self.cancelled
            with contextlib.suppress(queue.Empty):
                return self._answers.get(timeout=_GLANCE)
            if dead:
                return _GONE
            if deadline and time.monotonic() > deadline:
                raise TimeoutError


def _started(module: str, errors: BinaryIO | int, environment: Mapping[str, str]) -> subprocess.Popen[bytes]:
    try:
        return process_tree.start_module(module, errors, environment)
    except OSError as error:
        raise SimulatorError(
            f"the system could not start a worker process: {error.strerror or error}. "
            "What was stored is safe. Solve again, if need be with fewer workers."
        ) from error


def _listen(pipe: BinaryIO, answers: queue.SimpleQueue[Any]) -> None:
    with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            answers.put(pickle.load(pipe))
    answers.put(_GONE)


class LocalWorkers:
    """Worker processes on this machine: as many as there are jobs at once. The first starts before it has one."""

    def __init__(self, recipe: Recipe, size: int, work: Path, log: Path) -> None:
        self._guard = Guard()
        self._workers = [Worker(recipe, work, log, self._guard, os.environ) for _ in range(size)]
        self._idle = list(self._workers)
        try:
            self._idle[-1].start()
        except BaseException:
            self.close()
            raise

    def run(self, job: Job, timeout: float | None) -> list[Reply]:
        worker = self._idle.pop()
        try:
            return worker.run(job, timeout)
        finally:
            self._idle.append(worker)

    def cancel(self) -> None:
        for worker in self._workers:
            worker.cancelled = True

    def close(self) -> None:
        with ThreadPoolExecutor(len(self._workers)) as threads:
            list(threads.map(lambda worker: worker.end(grace=2.0), self._workers))
        self._guard.close()
