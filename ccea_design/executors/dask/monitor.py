"""Tells the user why a cluster may be making no progress: it has no worker, or its software differs from ours."""

from __future__ import annotations

import contextlib
import threading
from typing import Any

from ccea_design.errors import counted, log

_PAUSE = 1.0  # seconds between looks
_PATIENCE = 10.0  # seconds for the scheduler to answer


class Monitor:
    """Looks at the cluster's workers from a thread of its own, between `start` and `stop`."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._workers: set[str] = set()
        self._mismatches: set[str] = set()
        self._stopped = threading.Event()

    def start(self, size: int) -> None:
        """Say how `size` evaluations at a time compare with what the cluster can hold."""
        threads = self._client.nthreads()
        slots, self._workers = sum(threads.values()), set(threads)
        advice = f" Add --workers {slots} to use them all." if slots > size else ""
        advice = advice if slots else " Waiting for a worker to join."
        log.info(
            f"Up to {counted(size, 'evaluation')} at a time on {self._address}, which has "
            f"{counted(len(threads), 'worker')} with {counted(slots, 'thread')} in all.{advice}"
        )
        self._compare_versions()
        threading.Thread(target=self._watch, daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _watch(self) -> None:
        while not self._stopped.wait(_PAUSE):
            with contextlib.suppress(Exception):  # a lost scheduler is reported by the evaluation that meets it
                self._look()

    def _look(self) -> None:
        before, self._workers = self._workers, set(self._client.nthreads(callback_timeout=_PATIENCE))
        if self._stopped.is_set():
            return
        if before and not self._workers:
            log.warning(f"The cluster at {self._address} has no worker left. Waiting for one to join.")
        elif self._workers and not before:
            log.info("A worker has joined the cluster.")
        if self._workers - before:
            self._compare_versions()

    def _compare_versions(self) -> None:
        try:
            found = self._client.sync(self._client._get_versions, callback_timeout=_PATIENCE)
        except Exception:  # a worker that has just vanished does not answer
            return
        ours = _software(found["client"])
        others = {"The Dask scheduler": found["scheduler"]}
        others |= {f"The Dask worker at {address}": versions for address, versions in found["workers"].items()}
        for party, versions in others.items():
            for mine, theirs in zip(ours, _software(versions)):
                if theirs != mine and theirs not in self._mismatches:
                    self._mismatches.add(theirs)
                    log.warning(
                        f"{party} has {theirs}, and this machine has {mine}. "
                        "If evaluations stall or fail, install the same version on every machine."
                    )


def _software(versions: dict[str, Any]) -> tuple[str, str]:
    python = ".".join(versions["host"]["python"].split(".")[:2])
    return f"Python {python}", f"distributed {versions['packages']['distributed']}"
