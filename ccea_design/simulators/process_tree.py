"""Starting a process so that all that it starts can be found, and ending all of it."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from typing import IO, Any

# Every descendant of a worker inherits this variable, so it finds even those whose parents are gone.
MARK = "CCEA_DESIGN_WORKER"
# The same for one step of a command, which may run without a worker.
STEP_MARK = "CCEA_DESIGN_STEP"
_PASSES = 5  # several, in case a process forks just before it is killed
# Where POSIX has a signal, Windows ends a process with an NTSTATUS, which its manuals give in hexadecimal.
_WINDOWS_ERRORS = 0xC0000000
_WINDOWS_CAUSES = {0xC0000005: "access violation", 0xC00000FD: "stack overflow", 0xC0000135: "a DLL was not found"}


def start_module(module: str, errors: IO[Any] | int, environment: Mapping[str, str]) -> subprocess.Popen[bytes]:
    """Run a module's `main` with pipes, in a group of its own so that the terminal's Ctrl-C does not reach it.

    Unlike `multiprocessing`, this does not import the user's main script again, and works inside a Dask worker.
    """
    # The standard library comes first, or a file such as signal.py beside a loose plugin would take its place.
    library = os.path.dirname(os.__file__)
    path = sorted(map(os.path.abspath, sys.path), key=lambda folder: folder != library)
    code = f"import sys; sys.path[:] = {path!a}; from {module} import main; main()"
    return subprocess.Popen(
        [sys.executable, "-c", code],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        env=environment,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def end_tree(pid: int, mark: str) -> None:
    """Kill the worker that was started with `mark`, and everything that came from it."""
    for _ in range(_PASSES):
        doomed = _family(MARK, mark, session=pid)
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.killpg(pid, signal.SIGKILL)
        _kill(doomed)
        if not doomed:
            return


def end_step(process: subprocess.Popen[bytes], mark: str) -> None:
    """Kill the step that was started with `mark`, and everything that came from it."""
    _kill(_family(STEP_MARK, mark, root=process.pid if process.poll() is None else None))
    process.kill()
    process.wait()
    for _ in range(_PASSES):
        if not (doomed := _family(STEP_MARK, mark)):
            return
        _kill(doomed)


def _family(variable: str, mark: str, root: int | None = None, session: int | None = None) -> set[Any]:
    """The process `root`, those in `session`, those with `mark` in their environment, and all their descendants.

    No one sign is enough: a child may leave its session, outlive its parent or clear its environment, and macOS may
    refuse to show an environment at all.
    """
    import psutil

    family = set()
    for process in filter(None, map(_process, psutil.pids())):
        with contextlib.suppress(psutil.Error, OSError):
            if process.pid == root or _is_in(session, process) or process.environ().get(variable) == mark:
                family.add(process)
    for process in list(family):
        with contextlib.suppress(psutil.Error):
            family.update(process.children(recursive=True))
    return family


def _is_in(session: int | None, process: Any) -> bool:
    """A process that is dead already, and only waits for its parent to notice, does not count."""
    return sys.platform != "win32" and os.getsid(process.pid) == session and process.status() != "zombie"


def _kill(processes: set[Any]) -> None:
    import psutil

    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _process(pid: int) -> Any:
    import psutil

    try:
        return psutil.Process(pid)
    except psutil.Error:
        return None


def main() -> None:
    """The guard: reads `+pid mark` and `-pid` lines until its parent is gone, then ends the workers that are left.

    It is a process because a thread in the worker could not act while native code holds the interpreter's lock.
    """
    workers = {}
    for line in sys.stdin:
        pid, _, mark = line[1:].strip().partition(" ")
        if line.startswith("+"):
            workers[int(pid)] = mark
        else:
            del workers[int(pid)]
    for worker, mark in workers.items():
        end_tree(worker, mark)


def exit_reason(code: int) -> str:
    with contextlib.suppress(ValueError):
        if code < 0:
            return f"was killed by {signal.Signals(-code).name}"
    if code >= _WINDOWS_ERRORS:
        cause = _WINDOWS_CAUSES.get(code)
        return f"exited with code 0x{code:X}" + (f" ({cause})" if cause else "")
    return f"exited with code {code}"
