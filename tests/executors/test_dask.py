"""A real scheduler and workers, each a process of its own on loopback, in folders that hold none of the project."""

import contextlib
import json
import os
import socket
import sys

import psutil
import pytest

import ccea_design
from ccea_design import limits
from support import TOY_BODY, ccea, wait_until

pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Dask:
    def __init__(self, folder):
        self.folder, self.file, self.processes = folder, folder / "scheduler.json", []
        self.scheduler = self._start("scheduler", "--port", "0")

    def worker(self):
        return self._start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".")

    def _start(self, *words):
        (home := self.folder / str(len(self.processes))).mkdir(parents=True)
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK, "--scheduler-file", str(self.file)]
        with (home / "log").open("w") as log:
            self.processes.append(psutil.Popen(command, cwd=home, stdout=log, stderr=log))
        ready = "Scheduler at" if words[0] == "scheduler" else "Registered to"
        wait_until(lambda: ready in (home / "log").read_text() and self.file.exists())
        return self.processes[-1]

    def children(self):
        return [child for process in self.processes if process.poll() is None for child in process.children(True)]


@pytest.fixture
def dask(tmp_path, survivors):
    cluster = Dask(tmp_path / "cluster")
    yield cluster
    for process in cluster.processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
        process.wait()


def designs(result):
    return [(row.evaluation, row.status, row.variables, row.objectives) for row in result.history]


def test_a_cluster_gives_the_local_result_even_if_a_worker_is_killed(toy, dask, survivors):
    workers = {worker.pid: worker for worker in (dask.worker(), dask.worker())}
    hold, victim = toy.folder / "hold", toy.folder / "victim"
    (toy.folder / "helper.py").write_text("WORD = 'printed'")
    body = f"""
import helper
n = ccea_design.current().evaluation
print(helper.WORD, n)
(ccea_design.current().folder / "x.txt").write_text(repr(x))
if n == 3: os._exit(1)
if n == 15 and os.path.exists({str(hold)!r}):
    open({str(hold)!r}, "w").write(str(os.getppid())); os.rename({str(hold)!r}, {str(victim)!r}); time.sleep(600)
{TOY_BODY}"""
    toy.plugin(body).design("[run]\nworkers = 2", budget=30, stop="budget")
    local = ccea_design.solve(toy.file, out=toy.folder / "local")
    address = json.loads(dask.file.read_text())["address"]

    said = toy.ccea("solve", "design.toml", "--scheduler", address).stderr
    assert f"Up to 2 evaluations at a time on {address}, which has 2 workers" in said
    remote = ccea_design.load(toy.run)
    assert (designs(remote), remote.front) == (designs(local), local.front)
    assert len(toy.calls()) == 30
    assert float((toy.run / "work" / "7" / "x.txt").read_text()) == local.history[6].variables["x"]
    assert (toy.run / "simulator.log").read_text().count("printed") == 30

    hold.touch()
    solve = toy.start("--scheduler", dask.file, "--out", "broken")
    wait_until(victim.exists)
    workers[int(victim.read_text())].kill()
    said = solve.communicate(timeout=120)[1]
    assert solve.returncode == 0, said
    broken = ccea_design.load(toy.folder / "broken")
    assert (designs(broken), broken.front) == (designs(local), local.front)
    wait_until(lambda: {process.pid for process in survivors()} <= {process.pid for process in dask.processes})


def test_commands_travel_and_end_with_their_solve(tool, dask, monkeypatch):
    dask.worker()
    tool.command(f'[run]\nscheduler = "{dask.file}"', run='"only-on-other-nodes"')
    assert f"on {socket.gethostname()}, a worker could not load the simulator: the program" in tool.failure()
    flagged = tool.command(run='"only-on-other-nodes"').ccea("solve", "design.toml", "--scheduler", dask.file, code=1)
    assert "a worker could not load the simulator" in flagged.stderr
    tool.command(f'[run]\nscheduler = "{dask.file}"', run='"only-on-other-nodes"')
    with monkeypatch.context() as patch:
        patch.setattr("ccea_design.executors.dask.client.__version__", "99")
        assert "every Dask worker needs ccea-design 99" in tool.failure()

    tool.write("../common/data/scale", "scale = 2\n")
    tool.write("in.tpl", "{x} {y}")
    script = f"""
        cat data/scale; toy
        if [ "$3" = 2 ]; then sleep 600; fi
        if [ "$3" = 3 ]; then dd of=big bs=1 count=0 seek={limits.RETURNED_BYTES + 1}; fi
        if [ "$3" -gt 3 ]; then sleep 601; fi
        """
    more = f'templates.in = "in.tpl"\ncopy = "../common/data"\n[run]\ntimeout = 2\nscheduler = "{dask.file}"'
    tool.script(script).command(more, run='["run.sh", "{x}", "{y}", "{evaluation}"]', budget=3)
    history = tool.result().history
    assert [(row.status, row.outputs.get("scale")) for row in history] == [("ok", 2), ("timeout", None), ("ok", 2)]
    assert (tool.run / "work" / "3" / "not_returned.txt").read_text().startswith("big: ")
    assert (tool.run / "work" / "2" / "in").read_text() == "{x} {y}".format(**history[1].variables)

    def sleeping():
        with contextlib.suppress(psutil.Error):
            return any(child.cmdline() == ["sleep", "601"] for child in dask.children())

    tool.write("design.toml", tool.file.read_text().replace("timeout = 2", "timeout = 900"))
    for victim, how, code in (("solve", "terminate", 130), ("solve", "kill", -9), ("scheduler", "kill", 1)):
        solve = tool.start("--fresh")
        wait_until(sleeping)
        getattr(solve if victim == "solve" else dask.scheduler, how)()
        said = solve.communicate(timeout=120)[1]
        assert (solve.returncode, "Traceback" in said) == (code, False), said
        wait_until(lambda: sleeping() is False)
    assert "was lost" in said


def test_a_scheduler_that_cannot_be_used(toy):
    toy.design(budget=3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        flags = ["solve", "design.toml", "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}"]
        hurry = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.3s"}
        assert "cannot be reached" in ccea(*flags, cwd=toy.folder, code=1, env=hurry).stderr
        no_certificate = [*flags[:-1], flags[-1].replace("tcp", "tls")]
        assert "TLS" in ccea(*no_certificate, cwd=toy.folder, code=1, env=hurry).stderr
        (toy.folder / "without").mkdir()
        (toy.folder / "without" / "distributed.py").write_text("raise ModuleNotFoundError('distributed')")
        without = {"PYTHONPATH": os.fspath(toy.folder / "without")}
        assert "ccea-design[cluster]" in ccea(*flags, cwd=toy.folder, code=2, env=without).stderr
    assert "nor a Dask scheduler file" in toy.ccea("solve", "design.toml", "--scheduler", "absent.json", code=2).stderr
    assert not toy.calls()
