"""A real scheduler and workers, each a process of its own on loopback, in folders that hold none of the project."""

import contextlib
import json
import os
import sys

import psutil
import pytest

from support import WINE, wait_until

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def need_dask():
    """Under Wine, Dask never starts: it waits for ever for a coarse clock, which only Windows itself has."""
    if WINE:
        pytest.skip("Dask does not start under Wine")


class Dask:
    def __init__(self, folder):
        need_dask()
        self.folder, self.file, self.processes = folder, folder / "scheduler.json", []
        self.scheduler = self._start("scheduler", "--port", "0")

    @property
    def address(self):
        return json.loads(self.file.read_text())["address"]

    def worker(self, threads=1, nanny=False, preload="", env=None):
        """`preload` is code that runs in the worker as it starts. `env` is its whole environment."""
        flags = ["--nthreads", str(threads), "--nanny" if nanny else "--no-nanny", "--local-directory", "."]
        return self._start("worker", *flags, *(["--preload", preload] if preload else []), env=env)

    def _start(self, *words, env=None):
        (home := self.folder / str(len(self.processes))).mkdir(parents=True)
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK, "--scheduler-file", str(self.file)]
        with (home / "log").open("w") as log:
            self.processes.append(psutil.Popen(command, cwd=home, stdout=log, stderr=log, env=env or os.environ))
        ready = "Scheduler at" if words[0] == "scheduler" else "Registered to"
        wait_until(lambda: ready in (home / "log").read_text() and self.file.exists())
        return self.processes[-1]

    def children(self):
        return [child for process in self.processes if process.poll() is None for child in process.children(True)]

    def close(self):
        for process in [*self.processes, *self.children()]:
            with contextlib.suppress(psutil.Error):
                process.kill()
        for process in self.processes:
            process.wait()
