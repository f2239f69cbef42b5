"""Signals and failing disks, against the installed command."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import threading

import pytest

import ccea_design
from ccea_design.run.proposer import Proposer
from support import COMMAND, TOY_BODY, need_program, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# From evaluation `at` on, each makes its folder, starts a child, and waits for the file "go".
HELD = """
import subprocess
n = ccea_design.current().evaluation
if n >= {at} and not os.path.exists("go"):
    ccea_design.current().folder
    subprocess.Popen(["sleep", "600"], start_new_session=True)
    open(f"{{n}}.held", "w").close()
    while not os.path.exists("go"):
        time.sleep(0.01)
"""


def held(toy, at=5, workers=2, vectorized=False, flags=(), **search):
    toy.plugin(HELD.format(at=at) + TOY_BODY, vectorized).design(f"[run]\nworkers = {workers}", stop="budget", **search)
    solve = toy.start("--json", *flags)
    wait_until(lambda: len(list(toy.folder.glob("*.held"))) >= (1 if vectorized else workers))
    return solve


def press_ctrl_c(solve):
    solve.send_signal(signal.SIGINT)
    assert any("Press Ctrl-C again" in line for line in solve.stderr)


def ending(solve):
    out, said = solve.communicate(timeout=120)
    assert (solve.returncode, "Traceback" in said) == (130, False), said
    return json.loads(out)


def test_the_first_ctrl_c_waits_for_what_runs(toy, survivors):
    press_ctrl_c(solve := held(toy, budget=20))
    (toy.folder / "go").touch()
    result = ending(solve)
    assert (result["stop"], result["evaluations"], result["failed"], len(toy.calls())) == ("interrupted", 6, 0, 6)
    assert not survivors()


@pytest.mark.parametrize(("flags", "budget"), [(["--budget", 9], 9), (["--more", 8, "--seed", 4], 8)])
def test_the_advice_after_ctrl_c_finishes_what_was_asked(toy, flags, budget):
    press_ctrl_c(solve := held(toy, flags=flags, budget=3))
    (toy.folder / "go").touch()
    advice = re.search("Go on: ccea-design solve design.toml (.*)", solve.communicate()[1])[1]
    result = toy.solve(*advice.split())
    assert (result["evaluations"], result["seed"]) == (budget, 4 if "--seed" in flags else 1)


@pytest.mark.parametrize("how", ["Ctrl-C twice", "SIGTERM", "SIGTERM to every process"])
def test_ending_now(toy, survivors, how):
    solve = held(toy, budget=20)
    if how == "Ctrl-C twice":
        press_ctrl_c(solve)
    others = [process for process in survivors() if process.pid != solve.pid and "every" in how]
    solve.send_signal(signal.SIGINT if how == "Ctrl-C twice" else signal.SIGTERM)
    for process in others:
        subprocess.run(["kill", str(process.pid)], capture_output=True)
    result = ending(solve)
    assert (result["evaluations"], result["failed"], len(toy.evaluations())) == (4, 0, 4)
    assert not survivors()


@pytest.mark.parametrize("child", ["sleep 600 &", "(sleep 600 &);", "env -i CCEA_TEST_TAG=$CCEA_TEST_TAG sleep 600 &"])
def test_sigterm_ends_a_command_that_runs_without_workers(tool, survivors, child):
    tool.script(f'{child} touch "$3"; sleep 600').command(run='["run.sh", "{x}", "{y}", "{here}/held"]')
    solve = tool.start("--json", "--workers", 0)
    wait_until((tool.folder / "held").exists)
    solve.terminate()
    assert ending(solve)["evaluations"] == 0
    wait_until(lambda: not survivors())


def test_a_command_that_ctrl_c_reached_leaves_no_child(tool, survivors):
    tool.script("sleep 600 & kill -INT $PPID; kill -TERM $$").command()
    assert ending(tool.start("--json", "--workers", 0))["evaluations"] == 0
    wait_until(lambda: not survivors())


def test_sigterm_just_as_a_command_starts_ends_it(tool, survivors, monkeypatch):
    class Signalled(subprocess.Popen):
        def __init__(self, words, **options):
            super().__init__(words, **options)
            if "run.sh" in str(words):
                signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(subprocess, "Popen", Signalled)
    assert tool.script("sleep 600").command().result(workers=0).stop == "interrupted"
    wait_until(lambda: not survivors())


def test_a_second_ctrl_c_while_the_search_thinks_leaves_that_search_alone(toy, monkeypatch):
    thinking, done, real = threading.Event(), threading.Event(), Proposer.propose

    def propose(self, *arguments):
        if threading.current_thread() is not threading.main_thread():
            thinking.set()
            os.kill(os.getpid(), signal.SIGTERM)
            done.wait(60)
        return real(self, *arguments)

    def converged(self):
        assert not (thinking.is_set() and threading.current_thread() is threading.main_thread())
        return False

    monkeypatch.setattr(Proposer, "propose", propose)
    monkeypatch.setattr(Proposer, "converged", property(converged))
    try:
        result = toy.plugin(f"time.sleep(0.05)\n{TOY_BODY}").design(budget=60).result(workers=4)
    finally:
        done.set()
    assert thinking.is_set() and result.stop == "interrupted" and result.front


def kill(solve, toy, survivors):
    solve.kill()
    solve.communicate()
    wait_until(lambda: not survivors())
    (toy.folder / "go").touch()


def assert_like_unbroken(toy, resumed):
    unbroken = ccea_design.solve(toy.file, out=toy.folder / "unbroken")
    assert resumed.front == unbroken.front
    assert [(row.evaluation, row.variables) for row in resumed.history] == [
        (row.evaluation, row.variables) for row in unbroken.history
    ]


@pytest.mark.parametrize(("at", "budget", "workers"), [(200, 400, 1), (1, 12, 2), (9, 20, 2)])
def test_case_13_a_killed_run_ends_like_an_unbroken_one(toy, survivors, at, budget, workers):
    kill(held(toy, at=at, workers=workers, budget=budget), toy, survivors)
    resumed = ccea_design.solve(toy.file)
    assert budget < len(toy.calls()) <= budget + workers
    assert_like_unbroken(toy, resumed)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_kill_while_the_first_work_folder_is_in_use_skips_no_number(toy, survivors, vectorized):
    kill(held(toy, at=14, workers=1, vectorized=vectorized, budget=20), toy, survivors)
    assert_like_unbroken(toy, ccea_design.solve(toy.file))


def test_a_kill_among_the_designs_of_a_start_file_skips_no_number(toy, survivors):
    (toy.folder / "known.csv").write_text("x,y\n" + "".join(f"{n / 7},{n / 9}\n" for n in range(6)))
    kill(held(toy, at=3, budget=14, start="known.csv"), toy, survivors)
    assert_like_unbroken(toy, ccea_design.solve(toy.file))


@pytest.mark.parametrize("change", [{"seed": 2}, {"batch": 3}])
def test_a_killed_evaluation_s_number_goes_to_no_other_design(toy, survivors, change):
    kill(held(toy, at=14, workers=1, budget=20), toy, survivors)
    killed = toy.calls()[-1]
    resumed = ccea_design.solve(toy.design(stop="budget", budget=20, **change).file)
    assert [row.variables for row in resumed.history if row.evaluation == 14] in ([], [killed])


def on_a_disk(project, size, script):
    """Run shell lines with `disk` as a file system that only they can see, and then copy it to `after`."""
    unshare = [need_program("unshare"), "--user", "--map-root-user", "--mount", "sh", "-c"]
    (project.folder / "disk").mkdir()
    mount = f"mount -t tmpfs -o size={size} tmpfs disk"
    if subprocess.run([*unshare, mount], cwd=project.folder, capture_output=True).returncode:
        pytest.skip("this system lets no test mount a file system")
    solve = f'solve() {{ {shlex.quote(COMMAND)} solve design.toml --out disk/run -q "$@" >/dev/null; echo $?; }}'
    done = subprocess.run(
        [*unshare, f"{mount}; {solve}; {script}; cp -r disk/run after"],
        cwd=project.folder,
        capture_output=True,
        text=True,
    )
    assert "Traceback" not in done.stderr
    return done


@pytest.mark.parametrize("filler", ["echo $X > x", 'test "$3" = 5 && head -c 400000 /dev/zero > x'])
def test_a_full_disk(tool, filler):
    tool.script(f"{filler}; toy").command(run='["run.sh", "{x}", "{y}", "{evaluation}"]', budget=30)
    done = on_a_disk(tool, "300k", "solve")
    assert done.stdout.split() == ["1"]
    assert "What was stored is safe" in done.stderr
    assert "disk is full" in done.stderr or "No space left" in done.stderr
    stored = ccea_design.load(tool.folder / "after")
    assert (4 <= stored.evaluations < 30, stored.failed) == (True, 0)


def test_a_read_only_folder(tool):
    tool.command(budget=3)
    show = f"{shlex.quote(COMMAND)} show disk/run >/dev/null 2>&1; echo $?"
    done = on_a_disk(tool, "30m", f"solve; mount -o remount,ro,bind disk; solve --budget 5; {show}")
    assert done.stdout.split() == ["0", "1", "0"]
    assert "Read-only file system" in done.stderr
    assert tool.result(out=tool.folder / "after", budget=5).evaluations == 5
