"""A note names the real cause and claims no more than the run has found, and an offered command does what it says."""

import re
import shlex

import pytest

import ccea_design
from ccea_design import Run
from support import TOY_BODY

LOADED = 'return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2, "stress": design["load"] * x}'
LINE = {"variables": {"x": [0, 1]}, "objectives": {"a": "min", "b": "min"}}


def line(design):
    return {"a": design["x"], "b": 1 - design["x"]}


def offered(said, label):
    return shlex.split(re.search(f"{label}: ccea-design (.*)", said)[1])


def test_a_converged_search_does_not_say_that_something_cannot_be_found():
    regions = [{"name": "low", "limits": {"a": 0.1, "b": 0.1}}, {"name": "wish", "target": {"a": 0.2, "b": 0.2}}]
    result = ccea_design.solve(LINE | {"regions": regions}, evaluate=line, budget=200)
    assert result.stop == "converged"
    assert "low was not reached: no design found so far lies in it." in result.notes[0]
    assert "No design of the front found so far meets the target" in " ".join(result.notes)


def test_designs_that_lie_in_a_region_and_are_beaten_are_not_denied():
    with Run(LINE | {"manual": {}, "regions": [{"limits": {"a": [5, 6]}}]}) as run:
        for x, value in ((0.1, 1), (0.9, 5.5)):
            run.tell(None, {"x": x, "a": value, "b": value})
        assert "that lie in it are not on the front" in " ".join(run.result.notes)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [({"more": 0}, "The budget did not reach"), ({"more": 99, "time_limit": 1e-9}, "The time limit came first")],
)
def test_unchecked_rows_get_the_real_cause(tmp_path, flags, cause):
    ccea_design.solve(LINE, evaluate=line, out=tmp_path, budget=6)
    result = ccea_design.solve(LINE | {"search": {"noisy": True}}, evaluate=line, out=tmp_path, **flags)
    (note,) = [note for note in result.notes if note.startswith("Not measured again")]
    assert cause in note and ("budget" in note) == ("budget" in cause)


def test_a_search_that_did_not_run_says_nothing_of_a_moving_front(tmp_path):
    first = ccea_design.solve(LINE, evaluate=line, out=tmp_path, budget=5)
    edited = ccea_design.solve(LINE | {"regions": [{"limits": {"a": 0.9}}]}, evaluate=line, out=tmp_path, budget=5)
    assert ["still moving" in " ".join(result.notes) for result in (first, edited)] == [True, False]


def test_check_blames_a_budget_below_the_number_of_cases(toy):
    toy.plugin(LOADED).design("[cases]\nlift = { load = 1 }\ngust = { load = 2 }", budget=1)
    assert (
        "a design costs 2 simulations, and the budget of 1 has 1 left"
        in toy.ccea("check", "design.toml", code=2).stderr
    )


def test_a_new_case_is_not_reported_as_a_lack_of_feasible_designs(toy):
    start = "[formulas]\nsum = 'x + y'\n[constraints]\nsum = { max = 0.5 }\n[cases]\nlift = { load = 1 }\n"
    toy.plugin(LOADED).design(start, budget=6).result(workers=0)
    said = toy.design(start + "gust = { load = 2 }", budget=6).ccea("solve", "design.toml", code=3).stdout
    assert "it needs a design with a result in every case" in said and "could be in the table" in said
    assert "feasible" not in said and "No design" not in said


def test_bringing_all_regions_back_costs_nothing(toy):
    centre = toy.plugin(TOY_BODY).design(designs=4).result(budget=8, workers=0).front[0].evaluation
    said = toy.ccea("solve", "design.toml", "--budget", 10, "--around", centre, "--workers", 0).stderr
    toy.ccea(*offered(said, "All regions again"))
    assert (len(toy.calls()), ccea_design.load(toy.run).regions[0].name) == (10, "all")


def test_the_sheet_that_is_offered_has_a_free_name(toy):
    toy.file.write_text('[manual]\n[variables]\nx = [0, 1]\n[objectives]\na = "min"\n')
    (toy.folder / "next.csv").write_text("results")
    toy.ccea(*offered(toy.ccea("check", "design.toml", "--out", "my run").stdout, "Next"))
    assert (toy.folder / "next2.csv").exists() and ccea_design.load(toy.folder / "my run").pending == 1
