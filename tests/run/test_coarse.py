"""The books of coarse simulations, which are paid for and never shown."""

import logging
import math
import sqlite3
from contextlib import closing

import pytest

import ccea_design
from ccea_design import api
from ccea_design.config.document import Document
from ccea_design.config.options import Options
from ccea_design.run import coarse
from ccea_design.run.budget import Budget
from ccea_design.run.solve.coarse_timing import measured_cost
from ccea_design.simulators.project import open_project
from facts import design, fact
from strut import MESH, VARIABLES, Strut
from support import TOY_VARIABLES, WINDOWS, read_csv


def strut_in(folder, budget=8, simulator="", vectorized=False, **search):
    return Strut(folder, "", VARIABLES + MESH, simulator, vectorized, budget=budget, **{"coarse_cost": 0.2} | search)


def meshes(strut):
    return [call["mesh"] for call in strut.calls()]


def test_how_many_coarse_designs_are_affordable():
    assert coarse.affordable(Budget(10), 1, 0.1, 0.0) == 50
    assert coarse.affordable(Budget(10, paid=4.9), 1, 0.1, 4.9) == 1
    assert coarse.affordable(Budget(10, paid=8.7), 1, 0.1, 0.7) == 3
    assert coarse.affordable(Budget(10, reserved=4), 3, 0.1, 0.0) == 10
    assert coarse.affordable(Budget(10, paid=9.5), 1, 0.1, 0.0) == 0


def test_the_measured_cost():
    def took(*seconds, **outputs):
        return [fact(design(1, x=1.0), **outputs)._replace(seconds=own) for own in seconds]

    fine = took(30, mass=1)
    assert measured_cost(took(20, 1, 1, mass=1), fine) == 0.033
    assert measured_cost(took(3, mass=1) + took(0, 0), fine) == 0.1
    assert measured_cost(took(0, 0), fine) == 0.001
    assert measured_cost(took(60, mass=1), fine) == 1


def test_coarse_results_are_paid_for_and_reach_nobody(tmp_path):
    strut = strut_in(tmp_path, simulator='open("numbers", "a").write(f"{ccea_design.current().evaluation} ")')
    watcher = '@hookimpl\ndef ccea_evaluated(evaluation):\n    open(r"{}", "a").write(f"{{evaluation.evaluation}} ")\n'
    with open(tmp_path / "toy.py", "a") as plugin:
        plugin.write(watcher.format(tmp_path / "watched"))
    result = strut.result()
    fine, rough = meshes(strut).count(40), meshes(strut).count(10)
    assert 0 < 0.2 * rough <= 4 and result.spent == math.ceil(round(fine + 0.2 * rough, 6)) == 8
    numbers = list(range(1, fine + 1))
    assert [(int(row["evaluation"]), row["mesh"]) for row in strut.evaluations()] == [(n, "40") for n in numbers]
    assert list(map(int, (tmp_path / "watched").read_text().split())) == numbers
    given = list(map(int, (tmp_path / "numbers").read_text().split()))
    assert min(given) > 0 and len(set(given)) == fine + rough
    with closing(sqlite3.connect(strut.run / "run.sqlite")) as sql:
        assert [number for (number,) in sql.execute("SELECT number FROM evaluations ORDER BY 1")] == numbers
    with pytest.raises(ccea_design.InputError, match="no evaluation -1"):
        strut.result(around=-1, more=1)
    assert strut.result(around=result.front[0].evaluation, more=2).spent == 10


def test_a_measured_cost_is_stored_and_charged_for_the_timed_simulations_too(tmp_path):
    strut = Strut(tmp_path, variables=VARIABLES + MESH, budget=6)
    assert strut.result().spent == math.ceil(meshes(strut).count(40) + 0.25 * meshes(strut).count(10)) == 6
    assert meshes(strut)[:4] == [40, 10, 10, 10]
    with api.stored(strut.run) as (_, store):
        assert list(store.state.coarse_costs.values()) == [0.25]


@pytest.mark.skipif(WINDOWS, reason="needs POSIX signals")
def test_a_timing_that_is_cut_short_is_not_free(tmp_path):
    assert Strut(tmp_path, variables=VARIABLES + MESH, budget=9).interrupted(calls=3).spent == 3


def test_a_coarse_model_that_always_fails_is_left_and_stops_nothing(tmp_path):
    strut = strut_in(tmp_path, 20, "assert not rough", coarse_cost=0.05)
    result = strut.result()
    assert (result.stop, result.failed, len(result.front)) == ("budget", 0, 4)
    assert meshes(strut).count(10) <= 24 and set(meshes(strut)[-12:]) == {40}


def test_where_only_the_coarse_model_fails_the_search_still_goes(tmp_path):
    result = strut_in(tmp_path, 20, "assert not rough or x < 0.6", coarse_cost=0.1).result()
    assert not result.failed and max(row["x"] for row in result.front) > 0.8


def test_the_coarse_failures_of_an_outage_are_free_and_say_nothing(tmp_path):
    strut = strut_in(tmp_path, 20, 'assert not os.path.exists("down")', coarse_cost=0.1)
    (tmp_path / "down").touch()
    with pytest.raises(ccea_design.SimulatorError, match="cost no budget"):
        strut.result()
    assert 10 in meshes(strut) and ccea_design.load(strut.run).spent == 0
    (tmp_path / "down").unlink()
    before = len(meshes(strut))
    assert strut.result(budget=6).front and 10 in meshes(strut)[before:]


def test_retry_failed_runs_only_evaluations_again(tmp_path):
    strut = strut_in(tmp_path, simulator="assert x < 0.7")
    result, before = strut.result(), len(meshes(strut))
    assert result.failed and strut.result(retry_failed=True).spent == result.spent
    assert meshes(strut)[before:] == [40] * result.failed


def test_a_vectorized_call_is_all_coarse_or_all_fine(tmp_path):
    strut = strut_in(tmp_path, 14, vectorized=True, batch=3)
    assert strut.result().spent == 14
    assert {frozenset(call) for call in meshes(strut)} == {frozenset([10]), frozenset([40])}


@pytest.mark.skipif(WINDOWS, reason="needs POSIX signals")
def test_check_tries_a_fine_design_also_while_coarse_ones_wait(tmp_path):
    strut = strut_in(tmp_path)
    assert not strut.interrupted(calls=1).evaluations
    evaluation, _ = api.try_out(open_project(Document.read(strut.file)), strut.run, Options())
    assert (evaluation.evaluation, evaluation.variables["mesh"], meshes(strut).count(40)) == (1, 40, 1)


def test_by_hand_beside_coarse_designs(tmp_path):
    strut = strut_in(tmp_path)
    before, outputs = strut.result(), {"f1": -5.0, "f2": -5.0, "stress": 0.0}
    with ccea_design.Run(strut.file) as run:
        with pytest.raises(ccea_design.InputError, match="no evaluation -1"):
            run.tell(-1, outputs)
        run.tell(None, {"x": 0.123, "y": 0.0, **outputs})
        asked = run.ask(2)
        assert all(one.evaluation > before.evaluations and one.variables["mesh"] == 40 for one in asked)
        (row,) = run.result.front
    assert (row["x"], row["mesh"], row["f1"]) == (0.123, 40, -5)
    first = {name: strut.calls()[0][name] for name in "xy"}
    summary, at = api.evaluate(open_project(Document.read(strut.file)), strut.run, Options(), first, None)
    assert summary.outcomes.history[at].objectives["f1"] == pytest.approx(first["x"] + 0.3 * first["y"] ** 2)


def meshed(tool, more):
    tool.script("toy > out.txt; echo other = $1 >> out.txt; cat out.txt; [ $3 = 40 ] || [ ${1%.*} != 1 ]")
    tool.command(more, '["run.sh", "{x}", "{y}", "{mesh}"]', TOY_VARIABLES + MESH, budget="6\ncoarse_cost = 0.2")


@pytest.mark.parametrize("keep", ["front", "failed"])
def test_keep_removes_the_folders_of_coarse_designs(tool, keep):
    meshed(tool, 'keep = "all"')
    tool.result()
    work = tool.run / "work"
    failed = {path.parent.name for path in work.glob("coarse*/out.txt") if "other = 1" in path.read_text()}
    meshed(tool, f'keep = "{keep}"')
    tool.result(more=0)
    assert failed and {path.name for path in work.glob("coarse*")} == (failed if keep == "failed" else set())


def test_reading_folders_again_speaks_only_of_evaluations(tool, caplog):
    meshed(tool, "")
    count = tool.result().evaluations
    for path in (tool.run / "work" / "coarse1").iterdir():
        path.unlink()
    (tool.run / "work" / "coarse1").rmdir()
    meshed(tool, "[command.outputs]\nf1 = { file = \"out.txt\", pattern = 'other = (.*)' }")
    with caplog.at_level(logging.INFO, "ccea_design"):
        tool.result(reuse=True, more=0)
    assert f"outputs of {count} evaluations again" in caplog.text and "is gone" not in caplog.text
    assert all(float(row["f1"]) == float(row["x"]) for row in read_csv(tool.run / "evaluations.csv"))
