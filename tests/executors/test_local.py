"""Worker processes, and what a run does about failures."""

import pytest

import ccea_design
from support import TOY_BODY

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
        import ctypes, sys
        n = ccea_design.current().evaluation
        if n == 2: os._exit(0)
        if n == 3: ctypes.string_at(0)
        if n == 4: sys.exit(3)
        if n == 5: time.sleep(600) if os.fork() == 0 else os._exit(1)
        if n == 6: sys.stdout.close()
        if n == 7: input()
        return {"f1": x, "f2": -x}
        """
    history = solve(toy.plugin(crashes).design(budget=9), workers=2).history
    assert [row.evaluation for row in history if row.status == "failed"] == [2, 3, 4, 5, 7]
    assert "exited with code 0" in history[1].message
    assert "SIGSEGV" in history[2].message
    assert "toy.py" in (toy.run / "simulator.log").read_text()
    assert not survivors()


def test_one_crash_in_a_vectorized_call_fails_one_design(toy):
    first = solve(toy.plugin(vectorized=True).design(budget=6), out=toy.folder / "sound").history[2].variables["x"]
    toy.plugin(f"if {first!r} in x: os._exit(1)\n{TOY_BODY}", vectorized=True)
    assert statuses(solve(toy)) == ["ok", "ok", "failed", "ok", "ok", "ok"]


def test_prints_go_to_the_log(toy):
    noisy = "import ctypes, sys\nprint('from Python'); print('to stderr', file=sys.stderr)\n"
    toy.plugin(noisy + "os.system('echo from a child'); ctypes.CDLL(None).puts(b'from C')\n" + TOY_BODY)
    with (toy.folder / "toy.py").open("a") as file:
        file.write("print('from the import')\n")
    done = toy.design(budget=3).ccea("solve", "design.toml", "--json")
    log = (toy.run / "simulator.log").read_text()
    for words in ("from Python", "to stderr", "from a child", "from C", "from the import"):
        assert words in log
        assert words not in done.stdout + done.stderr


def test_files_beside_the_plugin_do_not_hide_the_standard_library(toy):
    for name in ("signal.py", "pickle.py", "random.py"):
        (toy.folder / name).write_text("raise RuntimeError('this is not the standard library')")
    assert statuses(solve(toy.design(budget=2))) == ["ok", "ok"]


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
