"""The executor that runs each job at once, inside this process."""

from __future__ import annotations

import sys
from contextlib import nullcontext
from pathlib import Path

from ccea_design.interrupts import Interrupts
from ccea_design.simulators.base import Job, Reply, Simulator, cleared
from ccea_design.simulators.streams import printing_to
from ccea_design.states import Status


class InlineExecutor:
    """With `divert`, what the simulator prints goes to standard error, where a debugger's prompt can still be seen."""

    size = 1

    def __init__(self, simulator: Simulator, work: Path, interrupts: Interrupts, divert: bool) -> None:
        self._simulator, self._work, self._interrupts, self._divert = simulator, work, interrupts, divert
        self._done: list[tuple[Job, list[Reply]]] = []

    def submit(self, job: Job) -> None:
        folder = cleared(self._work / job.folder)
        with printing_to(sys.stderr) if self._divert else nullcontext(), self._interrupts.breakable():
            replies = self._simulator(job, folder)
        if self._interrupts.asked and replies[0].status != Status.OK:
            raise KeyboardInterrupt  # Ctrl-C also reaches this process's children, so the failure is not the design's
        self._done.append((job, replies))

    def finished(self, patience: float) -> list[tuple[Job, list[Reply]]]:
        done, self._done = self._done, []
        return done

    def close(self) -> None:
        self._done.clear()
