"""Each executor alone, with no run around it."""

import contextlib
import pickle
import pickletools
import sys
from array import array
from pathlib import Path, PureWindowsPath

import psutil
import pytest

from ccea_design import SimulatorError
from ccea_design.executors.dask import transfer
from ccea_design.executors.dask.client import Cluster, _remote, scheduler_address
from ccea_design.executors.dask.node import Files
from ccea_design.executors.inline import InlineExecutor
from ccea_design.executors.local import LocalWorkers
from ccea_design.executors.threads import ThreadedExecutor
from ccea_design.interrupts import Interrupts
from ccea_design.simulators.base import Job, Reply
from ccea_design.simulators.python import PluginRecipe
from support import ccea, wait_until

BODY = """
    folder = ccea_design.current().folder
    (folder / "seen.txt").write_text(" ".join(os.listdir(folder)))
    if x < 0: raise ValueError("no mesh")
    if x > 100: print("stuck", flush=True); open(y, "w").close(); time.sleep(600)
    return {"twice": 2 * x, **({"curve": [x, 5]} if x == 4 else {})}
    """


def job(number, x, y=""):
    return Job([number], ("x", "y"), [(x, str(y))], f"{number}/lift")


def results(executor, count):
    found = {}

    def complete():
        found.update({job.numbers[0]: reply for job, (reply,) in executor.finished(0.1)})
        return len(found) == count

    wait_until(complete)
    return found


@pytest.fixture
def opened(request, toy, monkeypatch, survivors):
    """A function that gives an executor of a kind, for the toy with `BODY`."""
    recipe, work, log = PluginRecipe(toy.folder, Path("toy.py"), "toy", {}), toy.folder / "work", toy.folder / "log"
    toy.plugin(BODY)
    monkeypatch.chdir(toy.folder)

    def executor(kind, timeout=None):
        if kind == "inline":
            return InlineExecutor(recipe.load(), work, Interrupts(), divert=True)
        if kind == "local":
            return ThreadedExecutor(LocalWorkers(recipe, 2, work, log), 2, timeout)
        (dask := request.getfixturevalue("dask")).worker(threads=2)
        files = Files(recipe, *transfer.pack_project(toy.folder, [toy.folder / "toy.py"]))
        return ThreadedExecutor(Cluster(scheduler_address(dask.address, toy.folder), files, work, log), 2, timeout)

    return lambda *arguments: contextlib.closing(executor(*arguments))


@pytest.mark.parametrize("kind", ["inline", "local", "dask"])
def test_each_job_comes_back_once_from_a_clean_folder(opened, toy, kind):
    (stale := toy.folder / "work" / "1" / "lift" / "stale").mkdir(parents=True)
    with opened(kind) as executor:
        for number, x in enumerate([3, -1, 4], 1):
            executor.submit(job(number, x))
        found = results(executor, 3)
        assert executor.finished(0) == []
    assert [found[number][:2] for number in (1, 2, 3)] == [
        ("ok", {"twice": 6}),
        ("failed", {}),
        ("ok", {"twice": 8, "curve": array("d", [4, 5])}),
    ]
    assert found[2].message.startswith("ValueError: no mesh")
    assert {file.name: file.read_text() for file in stale.parent.iterdir()} == {"seen.txt": ""}


@pytest.mark.parametrize("kind", ["local", "dask"])
def test_a_slow_job_holds_up_no_other_and_ends_with_its_executor(opened, toy, kind, survivors):
    with opened(kind) as executor:
        executor.submit(job(1, 999, begun := toy.folder / "begun"))
        wait_until(begun.exists)
        executor.submit(job(2, 1))
        assert list(results(executor, 1)) == [2]

    def simulating():
        with contextlib.suppress(psutil.Error):
            return any("executors.worker" in " ".join(process.cmdline()) for process in survivors())

    wait_until(lambda: simulating() is False)


def test_results_are_handed_over_before_an_error():
    class Backend:
        def run(self, job, timeout):
            if job.numbers == [1]:
                raise SimulatorError("the disk is full")
            return [Reply("ok", {})]

    executor = ThreadedExecutor(Backend(), 2, None)
    executor.submit(job(1, 0))
    executor.submit(job(2, 0))
    executor._threads.shutdown()
    assert list(results(executor, 1)) == [2]
    with pytest.raises(SimulatorError, match="the disk is full"):
        executor.finished(0)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no sessions")
def test_case_61_children_are_ended_where_no_environment_can_be_read(opened, toy, monkeypatch, survivors):
    sleeper = "[sys.executable, '-c', 'import time; time.sleep(600)']"
    orphan = f"import os, subprocess, sys; subprocess.Popen({sleeper}, preexec_fn=os.setpgrp)"
    toy.plugin(f"""
        import subprocess, sys
        subprocess.Popen({sleeper}, start_new_session=True)
        subprocess.run([sys.executable, "-c", {orphan!r}])
        open(y, "w").close(); time.sleep(600)
        """)

    def refuse(process):
        raise psutil.AccessDenied(process.pid)

    with monkeypatch.context() as patch, opened("local") as executor:
        executor.submit(job(1, 0, begun := toy.folder / "begun"))
        wait_until(begun.exists)
        assert sum("sleep(600)" in " ".join(process.cmdline()) for process in survivors()) == 2
        patch.setattr(psutil.Process, "environ", refuse)
    wait_until(lambda: not survivors(), 20)


@pytest.mark.parametrize(("workers", "value"), [(0, None), (1, None), (1, "True")])
def test_case_53_limiting_our_own_threads_leaves_the_environment_alone(toy, monkeypatch, workers, value):
    monkeypatch.delenv("KMP_DUPLICATE_LIB_OK", raising=False)
    toy.plugin(f"assert os.environ.get('KMP_DUPLICATE_LIB_OK') == {value!r}\nreturn dict(f1=x, f2=y)").design(budget=1)
    ccea("solve", toy.file, "--workers", workers, cwd=toy.folder, env=value and {"KMP_DUPLICATE_LIB_OK": value})
    assert [row["status"] for row in toy.evaluations()] == ["ok"]


def test_case_55_neither_a_path_class_nor_byte_code_travels():
    recipe = PluginRecipe(PureWindowsPath(r"C:\work"), PureWindowsPath(r"code\toy.py"), "toy", {})
    data = transfer.dumps(Files(recipe, ".", []))
    assert b"pathlib" not in data
    assert pickle.loads(data).recipe.source == Path("code", "toy.py")
    words = {argument for _, argument, _ in pickletools.genops(pickle.dumps(_remote("leave", "a solve")))}
    assert {"partial", "eval"} <= words  # plain pickle, which carries no code, is enough


def test_a_returned_file_whose_name_is_not_allowed_here_is_listed(tmp_path):
    name = "a?" * 200
    transfer.unpack_work([transfer.Item("fine", b"1"), transfer.Item(name, b"2")], tmp_path)
    assert (tmp_path / "fine").read_text() == "1"
    assert (tmp_path / "not_returned.txt").read_text() == f"{name}: this name is not allowed here\n"
