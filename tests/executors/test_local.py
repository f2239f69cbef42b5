"""Worker processes, and what a run does about failures."""

import errno
import json
import re

import pytest

import ccea_design
from ccea_design.simulators import process_tree
from support import TOY_BODY, WINDOWS, ccea

NUMBER = "n = ccea_design.current().evaluation\n"


def solve(toy, **options):
    return ccea_design.solve(toy.file, **options)


def statuses(result):
    return [row.status for row in result.history]


def test_case_12_the_budget_holds_with_four_workers(toy):
    toy.design(budget=103, stop="budget")
    assert solve(toy, workers=4).evaluations == len(toy.calls()) == 103


def test_case_15_workers_do_not_change_the_evaluations(toy, method):
    toy.plugin("import random; time.sleep(random.random() * 0.02)\n" + TOY_BODY)
    toy.design(budget=40, batch=4, stop="budget", method=method)
    one, four = (solve(toy, workers=workers, out=toy.folder / str(workers)).history for workers in (1, 4))
    assert len(one) == 40
    assert [(row.evaluation, row.variables) for row in one] == [(row.evaluation, row.variables) for row in four]


def test_case_17_retries_hide_a_flaky_simulator(toy):
    sound = solve(toy.design("[run]\nretries = 1\nworkers = 2", budget=30, stop="budget"), out=toy.folder / "sound")
    flaky = "if n % 5 == 0 and not os.path.exists(f'{n}.tried'):\n    open(f'{n}.tried', 'w').close(); raise OSError\n"
    result = solve(toy.plugin(NUMBER + flaky + TOY_BODY))
    assert (result.front, result.failed, len(toy.calls())) == (sound.front, 0, 30 + 36)


def test_case_18_an_endless_loop_and_then_a_longer_timeout(toy, survivors):
    toy.plugin(NUMBER + "while n == 2 and not os.path.exists('mended'): time.sleep(0.01)\n" + TOY_BODY)
    toy.design("[run]\ntimeout = 1", budget=5)
    assert statuses(solve(toy)) == ["ok", "timeout", "ok", "ok", "ok"]
    assert not survivors()
    (toy.folder / "mended").touch()
    assert (solve(toy).failed, len(toy.calls())) == (1, 5)
    assert statuses(solve(toy.design("[run]\ntimeout = 60", budget=5))) == ["ok"] * 5
    assert toy.calls()[5:] == [toy.calls()[1]]


def test_case_19_exits_and_segfaults(toy, survivors):
    crashes = """
        import faulthandler, sys
        n = ccea_design.current().evaluation
        if n == 2: os._exit(0)
        if n == 3: faulthandler._read_null()
        if n == 4: sys.exit(3)
        if n == 5: time.sleep(600) if hasattr(os, "fork") and os.fork() == 0 else os._exit(1)
        if n == 6: sys.stdout.close()
        if n == 7: input()
        return {"f1": x, "f2": -x}
        """
    history = solve(toy.plugin(crashes).design(budget=9), workers=2).history
    assert [row.evaluation for row in history if row.status == "failed"] == [2, 3, 4, 5, 7]
    assert "exited with code 0" in history[1].message
    assert ("0xC0000005 (access violation)" if WINDOWS else "SIGSEGV") in history[2].message
    assert "toy.py" in (toy.run / "simulator.log").read_text()
    assert not survivors()


def test_one_crash_in_a_vectorized_call_fails_one_design(toy):
    first = solve(toy.plugin(vectorized=True).design(budget=6), out=toy.folder / "sound").history[2].variables["x"]
    toy.plugin(f"if {first!r} in x: os._exit(1)\n{TOY_BODY}", vectorized=True)
    assert statuses(solve(toy)) == ["ok", "ok", "failed", "ok", "ok", "ok"]


NOISY = f"""
import ctypes, sys
print("from Python"); print("to stderr, 5 µm", file=sys.stderr)
os.system("echo from a child"); ctypes.CDLL({"ucrtbase" if WINDOWS else None!r}).puts(b"from C")
{TOY_BODY}
"""


def test_prints_without_a_worker_stay_out_of_the_json(toy):
    toy.plugin(NOISY).design(budget=3)
    done = ccea("solve", "design.toml", "--json", "--workers", 0, cwd=toy.folder, env={"PYTHONUNBUFFERED": ""})
    assert (json.loads(done.stdout)["evaluations"], done.stderr.count("from C")) == (3, 3)


def test_prints_go_to_the_log(toy):
    toy.plugin(NOISY)
    with (toy.folder / "toy.py").open("a") as file:
        file.write("print('from the import')\n")
    done = ccea("solve", toy.design(budget=3).file, "--json", cwd=toy.folder, env={"PYTHONUTF8": "0"})
    log = (toy.run / "simulator.log").read_text(encoding="utf-8")
    for words in ("from Python", "to stderr, 5 µm", "from a child", "from C", "from the import"):
        assert words in log
        assert words not in done.stdout + done.stderr


def test_workers_do_not_write_over_each_other_in_the_log(toy):
    toy.plugin(
        f"{NUMBER}print('evaluation', n)\nwhile not open('calls.log').readlines()[1:]: time.sleep(0.01)\n{TOY_BODY}"
    )
    solve(toy.design(budget=6), workers=2)
    assert sorted(re.findall(r"\d", (toy.run / "simulator.log").read_text())) == list("123456")


def test_files_beside_the_plugin_do_not_hide_the_standard_library(toy):
    for name in ("signal.py", "pickle.py", "random.py"):
        (toy.folder / name).write_text("raise RuntimeError('this is not the standard library')")
    assert statuses(solve(toy.design(budget=2))) == ["ok", "ok"]


@pytest.mark.parametrize("refused", ["process_tree", "worker"])
def test_a_process_that_the_system_cannot_start_is_named(toy, monkeypatch, refused):
    def start(module, *rest, real=process_tree.start_module):
        if module.endswith(refused):
            raise OSError(errno.ENOMEM, "Not enough memory")
        return real(module, *rest)

    monkeypatch.setattr(process_tree, "start_module", start)
    with pytest.raises(ccea_design.SimulatorError, match="could not start a worker process: Not enough memory"):
        solve(toy.design(budget=2))


def test_a_plugin_that_loads_only_once(toy):
    with (toy.folder / "toy.py").open("a") as file:
        file.write("os.mkdir('licence')\n")
    with pytest.raises(ccea_design.SimulatorError, match=r"could not load .* FileExistsError"):
        solve(toy.design(budget=2))


def test_retry_failed_costs_no_budget(toy):
    toy.plugin(NUMBER + "assert n % 3 or os.path.exists('mended')\n" + TOY_BODY).design(budget=9)
    assert solve(toy).failed == 3
    (toy.folder / "mended").touch()
    assert solve(toy).failed == 3
    result = toy.solve("--retry-failed")
    assert (result["failed"], result["evaluations"]) == (0, 9)
    assert toy.calls()[9:] == toy.calls()[2:9:3]


@pytest.mark.parametrize(("setting", "streak"), [("", 30), ("max_failures = 4", 4)])
def test_a_later_streak_costs_no_budget(toy, setting, streak):
    toy.plugin(NUMBER + "assert n <= 10 or os.path.exists('mended'), 'server down'\n" + TOY_BODY)
    toy.design(f"[run]\n{setting}", budget=45, stop="budget")
    with pytest.raises(ccea_design.SimulatorError, match=rf"(?s){streak} evaluations in a row.*server down"):
        solve(toy)
    (toy.folder / "mended").touch()
    assert statuses(solve(toy)).count("ok") == 45
    assert len({(call["x"], call["y"]) for call in toy.calls()}) == len(toy.calls()) == 45 + streak


def test_a_success_that_arrives_after_the_streak_does_not_undo_it(toy):
    body = """
        n = ccea_design.current().evaluation
        while n == 3 and not os.path.exists("design.run/work/4"): time.sleep(0.01)
        ccea_design.current().folder
        assert n > 3
        return {"f1": x, "f2": y}
        """
    toy.plugin(body).design("[run]\nmax_failures = 3\nworkers = 4", budget=20)
    with pytest.raises(ccea_design.SimulatorError, match="3 evaluations in a row"):
        solve(toy)
