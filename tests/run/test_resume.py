"""No simulation is paid for twice, and results of different simulators never mix unasked."""

import json
import sqlite3
from contextlib import closing

import pytest

import ccea_design
from support import TOY_BODY, column, read_csv, wait_until

MORE_OUTPUTS = 'return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2, "height": y}'


def test_raising_the_budget_pays_only_for_the_difference(toy, method):
    toy.design(method=method, stop="budget", designs=10)
    for budget in (200, 300, 400):
        assert toy.result(budget=budget).evaluations == len(toy.calls()) == budget
    assert toy.solve("--budget", 400)["evaluations"] == len(toy.calls()) == 400


def test_a_run_in_parts_equals_a_run_in_one(toy, method):
    toy.design(method=method, stop="budget", budget=70, batch=3)
    toy.ccea("check", "design.toml")
    assert len(toy.calls()) == 1
    for budget in (20, 47, 70):
        parts = ccea_design.solve(toy.file, budget=budget, workers=0)
    assert len(toy.calls()) == 70
    whole = ccea_design.solve(toy.file, out=toy.folder / "whole", workers=0)
    assert [e.variables for e in parts.history] == [e.variables for e in whole.history]
    assert parts.front == whole.front


def test_a_converged_run_calls_nothing_until_more_is_asked(toy):
    first = toy.design(designs=8).solve()
    assert first["stop"] == "converged"
    assert not any("still moving" in note for note in first["notes"])
    assert toy.solve() == first
    assert len(toy.calls()) == first["evaluations"] < 150
    assert toy.solve("--more", 7)["evaluations"] == len(toy.calls()) == first["evaluations"] + 7


def test_a_changed_design_file_reuses_what_still_applies(toy):
    toy.plugin(MORE_OUTPUTS).design(budget=30, stop="budget").result()
    changes = '[formulas]\ntotal = "f1 + f2"\n[constraints]\nheight = { max = 0.01 }'
    result = (
        toy.design(
            changes,
            variables="[variables]\ny = [-2, 2]\nx = [0.5, 2]",
            objectives='[objectives]\nf2 = "minimize"\ntotal = "minimize"',
            budget=30,
        )
        .result()
        .to_dict()
    )
    assert len(toy.calls()) == result["evaluations"] == 30
    assert column(result["front"], "x").min() >= 0.5
    assert column(result["front"], "total") == pytest.approx(
        column(result["front"], "f1") + column(result["front"], "f2")
    )
    assert any("Left out" in note for note in result["notes"])


def test_a_new_region_starts_from_all_that_is_stored(toy):
    toy.design(budget=40, stop="budget").result()
    result = toy.design("[[regions]]\nlimits = { f1 = [0.6, 0.7] }\ndesigns = 4", budget=50, stop="budget").result()
    assert result.regions == [{"name": "region1", "reached": True, "designs": 4}]
    assert sum(0.55 < call["x"] ** 2 + call["y"] ** 2 < 0.75 for call in toy.calls()[40:]) >= 5


@pytest.mark.parametrize("edited", ["toy.py", "helper.py", "mesh.inp"])
def test_an_edited_simulator_needs_a_decision(toy, edited):
    (toy.folder / "helper.py").write_text("SHIFT = 0\n")
    (toy.folder / "mesh.inp").write_text("SHIFT = 0\n")
    toy.plugin(f"import helper\nSHIFT = 0\ny += SHIFT + helper.SHIFT + int(open('mesh.inp').read()[8])\n{TOY_BODY}")
    toy.design(budget=12)
    toy.file.write_text(toy.file.read_text().replace("[problem]", '[problem]\ndepends = ["mesh.inp"]'))
    before = toy.result().to_dict()
    path = toy.folder / edited
    path.write_text(path.read_text().replace("SHIFT = 0", "SHIFT = 1"))

    refusal = toy.ccea("solve", "design.toml", code=2).stderr
    assert f"{edited} changed" in refusal and "--reuse" in refusal and "--fresh" in refusal
    assert toy.solve("--reuse") == before == toy.result().to_dict()
    assert len(toy.calls()) == 12

    fresh = toy.solve("--fresh")
    assert fresh["evaluations"] == 12
    for row in toy.evaluations():
        assert int(row["evaluation"]) > 12
        assert float(row["f1"]) == pytest.approx(float(row["x"]) ** 2 + (float(row["y"]) + 1) ** 2)
    with closing(sqlite3.connect(toy.run / "run.sqlite")) as store:
        assert store.execute("SELECT count(*) FROM evaluations").fetchone() == (24,)


def test_an_edit_is_seen_within_one_python_process(toy):
    (toy.folder / "helper.py").write_text("SIZE = 1\n")
    toy.plugin('import helper\nreturn {"f1": x, "f2": -x, "size": helper.SIZE}').design(budget=3)
    assert ccea_design.solve(toy.file, workers=0).history[0].outputs == {"size": 1}
    (toy.folder / "helper.py").write_text("SIZE = 2\n")
    with pytest.raises(ccea_design.InputError, match=r"helper\.py changed"):
        ccea_design.solve(toy.file, workers=0)
    assert ccea_design.solve(toy.file, workers=0, fresh=True).history[0].outputs == {"size": 2}


def test_a_run_that_never_worked_just_goes_on(toy):
    toy.plugin("raise OSError('no mesh')").design(budget=15)
    assert "no mesh" in toy.ccea("solve", "design.toml", code=1).stderr
    result = toy.plugin().result()
    assert (result.evaluations, result.failed) == (15, 0)


def test_a_misspelt_output_stops_at_once_and_costs_nothing(toy):
    toy.plugin('return {"f1": x, "stiffness": y}')
    toy.design(objectives='[objectives]\nf1 = "minimize"\nstifness = "maximize"', budget=12)
    for _ in range(2):
        message = toy.ccea("solve", "design.toml", code=2).stderr
        assert "objectives.stifness" in message and 'Did you mean "stiffness"?' in message
        assert len(toy.calls()) == 1
    toy.file.write_text(toy.file.read_text().replace("stifness", "stiffness"))
    assert toy.result().failed == 0
    assert len(toy.calls()) == 12


def test_a_busy_run_refuses_a_second_solve_and_can_be_shown(toy):
    toy.plugin(
        f"while ccea_design.current().evaluation == 5 and not os.path.exists('go'):\n    time.sleep(0.02)\n{TOY_BODY}"
    )
    with toy.design(budget=8).start() as process:
        try:
            wait_until(lambda: len(toy.calls()) == 5)
            assert "another solve is busy" in toy.ccea("solve", "design.toml", code=2).stderr
            shown = json.loads(toy.ccea("show", "design.toml", "--json").stdout)
            assert (shown["stop"], shown["evaluations"]) == ("running", 4)
        finally:
            (toy.folder / "go").touch()
            process.communicate()
    assert process.returncode == 0


def test_around_searches_near_a_design_and_prints_a_block_that_keeps_it(toy):
    centre = toy.design(budget=30, designs=5, stop="budget").result().front[2]
    done = toy.ccea("solve", "design.toml", "--around", centre["evaluation"], "--more", 25)
    rows = read_csv(toy.run / "front.csv")
    assert len(toy.calls()) == 55
    assert len(rows) == 10
    assert all(abs(float(row["x"]) - centre["variables"]["x"]) < 0.05 for row in rows)
    toy.design(done.stdout[done.stdout.index("[[regions]]") :], budget=55)
    assert [row["evaluation"] for row in toy.result().front] == [int(row["evaluation"]) for row in rows]


def test_region_narrows_one_call(toy):
    toy.design(
        '[[regions]]\nname = "a"\nlimits = { f1 = 0.2 }\n[[regions]]\nname = "b"\nlimits = { f2 = 0.2 }', budget=25
    )
    assert {row["region"] for row in toy.solve("--region", "b")["front"]} == {"b"}
    assert [region.name for region in ccea_design.load(toy.run).regions] == ["b"]
    assert [region["name"] for region in toy.result().regions] == ["a", "b"]
    assert "is not a region (a, b)" in toy.ccea("solve", "design.toml", "--region", "c", code=2).stderr


def test_show_and_export_say_what_was_edited_since_and_spare_the_start_file(toy):
    start = toy.folder / "old.csv"
    start.write_text("x,y\n0.5,0\n")
    toy.design(budget=5, start="old.csv").result()
    assert "Edited" not in toy.ccea("show", "design.toml").stderr
    assert "start file" in toy.ccea("export", "design.toml", "old.csv", code=2).stderr
    assert start.read_text() == "x,y\n0.5,0\n"
    toy.plugin(MORE_OUTPUTS).design("[constraints]\nheight = { max = 1 }", budget=8)
    assert "Edited since: toy.py, design.toml" in toy.ccea("export", "design.toml", "new.csv").stderr
    assert "5 stored evaluations failed, or lack an output" in toy.ccea("solve", "design.toml", "--reuse").stderr


def test_evaluations_that_lack_a_new_output_are_no_streak_of_failures(toy):
    toy.design(budget=12).result()
    toy.plugin("assert ccea_design.current().evaluation != 13\n" + MORE_OUTPUTS)
    toy.design("[constraints]\nheight = { max = 9 }", budget=12)
    assert "--more N searches on without them" in toy.ccea("solve", "design.toml", "--reuse", code=1).stderr
    result = toy.solve("--more", 10)
    assert (result["spent"], result["failed"]) == (22, 13)


def test_a_new_variable_is_named(toy):
    toy.design(budget=3).result()
    toy.design(variables="[variables]\nx = [-2, 2]\ny = [-2, 2]\nwall = [1, 2]", budget=3)
    assert "the variables changed (wall)" in toy.ccea("solve", "design.toml", code=3).stderr
