"""What every executor offers."""

from __future__ import annotations

from typing import Protocol

from ccea_design.simulators.base import Job, Reply


class Executor(Protocol):
    """Runs jobs, up to `size` at a time."""

    @property
    def size(self) -> int: ...

    def submit(self, job: Job) -> None: ...

    def finished(self, patience: float) -> list[tuple[Job, list[Reply]]]:
        """The jobs that have ended, waiting up to `patience` seconds for the first."""

    def close(self) -> None:
        """End whatever still runs."""
