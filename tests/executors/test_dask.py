"""Solves on a real Dask cluster, on loopback."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys

import psutil
import pytest

import ccea_design
from ccea_design import limits
from dask_support import need_dask
from support import ROOT, TOY_BODY, ccea, wait_until

# Appends the size of each set of files that reaches the worker to a log.
COUNT_DELIVERIES = """
from ccea_design.executors.dask import node
def counted(solve, files, receive=node.receive):
    with open("deliveries", "a") as log:
        print(len(files), file=log)
    receive(solve, files)
if node.receive.__name__ == 'receive':  # Dask may run this twice
    node.receive = counted
"""
OTHER_PYTHON = """
import distributed.versions as versions
real = versions.get_system_info()
versions.get_system_info = lambda: {**real, "python": "3.7.1.final.0"}
"""
# A queue with room for one job: the first that is submitted, and the first that is submitted to replace it.
SBATCH = """#!{python}
import os, subprocess, sys
number = next(n for n in range(1, 99) if not os.path.exists(f"job{{n}}"))
with open(f"job{{number}}", "w") as note, open("jobs.log", "a") as log:
    if number in (1, 5):
        script = open(sys.argv[-1]).read()
        note.write(str(subprocess.Popen(["bash", "-c", script], stdout=log, stderr=log, start_new_session=True).pid))
print("Submitted batch job", number)
"""


def read_until(solve, words):
    said = ""
    while words not in said:
        line = solve.stderr.readline()
        assert line, said
        said += line
    return said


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
    address = dask.address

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


def held_once(toy):
    """The toy, whose first evaluation hangs the first time. Returns the file that says it has begun."""
    begun = toy.folder / "begun"
    toy.plugin(f"if not os.path.exists({str(begun)!r}): os.mkdir({str(begun)!r}); time.sleep(600)\n{TOY_BODY}")
    toy.design(budget=3)
    return begun


def test_case_52_the_only_worker_is_killed_during_the_first_evaluation(toy, dask):
    worker, begun = dask.worker(), held_once(toy)
    solve = toy.start("--scheduler", dask.file)
    wait_until(begun.exists)
    worker.kill()
    read_until(solve, "has no worker left")
    dask.worker()
    said = solve.communicate(timeout=120)[1]
    assert solve.returncode == 0, said
    assert [row.status for row in ccea_design.load(toy.run).history] == ["ok"] * 3


def test_case_55_another_python_and_a_missing_package_are_named(toy, dask, caplog):
    dask.worker(preload=OTHER_PYTHON + "import sys; sys.modules['ccea_design.executors.dask.node'] = None")
    toy.design(f"[run]\nscheduler = '{dask.address}'", budget=1)
    with pytest.raises(
        ccea_design.SimulatorError, match=f"Every Dask worker needs ccea-design {ccea_design.__version__}"
    ):
        toy.result()
    assert f"has Python 3.7, and this machine has Python 3.{sys.version_info.minor}." in caplog.text


@pytest.mark.skipif(sys.platform == "win32", reason="Windows forgets the environment that a process started with")
def test_case_53_the_simulator_sees_the_users_environment(toy, dask):
    names = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PYTHONHASHSEED", "KMP_DUPLICATE_LIB_OK"]
    env = {name: value for name, value in os.environ.items() if name not in names}
    dask.worker(nanny=True, env=env | {"MKL_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "6"})
    toy.plugin(f"return {{'f1': x, 'f2': y, **{{name: os.environ.get(name) for name in {names}}}}}")
    row = toy.design(f"[run]\nscheduler = '{dask.address}'", budget=1).result().history[0]
    assert row.outputs == {"MKL_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "6"}


def test_case_54_files_travel_once_to_a_worker_with_six_threads(tool, dask):
    dask.worker(threads=6, preload=COUNT_DELIVERIES)
    tool.write("mesh", bytes(20_000_000))
    tool.script("echo size = $(wc -c < mesh); rm mesh; toy")
    tool.command(f'copy = "mesh"\n[run]\nscheduler = "{dask.address}"\nworkers = 6', budget=6)
    assert [row.outputs["size"] for row in tool.result().history] == [20_000_000] * 6
    (size,) = (dask.folder / "1" / "deliveries").read_text().split()
    assert 20_000_000 < int(size) < 20_010_000


def test_files_that_cannot_be_delivered_end_the_solve(toy, dask):
    dask.worker(preload="from ccea_design.executors.dask import node\nnode.receive = lambda *_: 1 / 0")
    with pytest.raises(ccea_design.SimulatorError, match=r"files could not be sent .* ZeroDivisionError"):
        toy.design(f"[run]\nscheduler = '{dask.address}'", budget=1).result()


@pytest.mark.skipif(sys.platform != "linux", reason="SLURM runs on Linux")
def test_case_55_the_slurm_script_renews_a_job_over_tls(toy, survivors):
    pytest.importorskip("dask_jobqueue")
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "clusters.md").read_text(), re.DOTALL)
    (programs := toy.folder / "bin").mkdir()
    for name, text in {"sbatch": SBATCH.format(python=sys.executable), "scancel": "", "module": ""}.items():
        (programs / name).write_text(text or "#!/bin/sh\n")
        (programs / name).chmod(0o755)
    env = os.environ | {
        "PATH": f"{programs}:{os.environ['PATH']}",
        "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",
        "DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "0.1s",
    }
    begun, file = held_once(toy), toy.folder / "scheduler.json"
    with subprocess.Popen([sys.executable, "-c", script], cwd=toy.folder, env=env) as cluster:
        try:
            wait_until(lambda: (toy.folder / "job1").exists())
            solve = toy.start("--scheduler", "scheduler.json")
            wait_until(begun.exists)
            os.killpg(int((toy.folder / "job1").read_text()), signal.SIGTERM)
            said = solve.communicate(timeout=120)[1]
        finally:
            cluster.kill()
    assert (solve.returncode, "on tls://127.0.0.1:" in said) == (0, True), said
    assert [row.status for row in ccea_design.load(toy.run).history] == ["ok"] * 3
    assert ((toy.folder / "job5").exists(), file.stat().st_mode & 0o077) == (True, 0)


def test_a_scheduler_that_cannot_be_used(toy):
    need_dask()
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


def test_load_cases_run_on_a_cluster_and_their_folders_come_back(toy, dask):
    dask.worker()
    toy.plugin(f'(ccea_design.current().folder / "load.txt").write_text(str(design["load"]))\n{TOY_BODY}')
    cases = "[cases]\nlift = { load = 1 }\ngust = { load = 2 }\n"
    result = toy.design(f'{cases}[run]\nworkers = 2\nscheduler = "{dask.address}"', budget=4).result()
    assert (result.evaluations, result.spent, result.failed) == (2, 4, 0)
    assert [(toy.run / "work" / "2" / case / "load.txt").read_text() for case in ("lift", "gust")] == ["1", "2"]
