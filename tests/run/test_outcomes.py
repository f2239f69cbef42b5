"""What a simulator's outputs mean: arrays, nested names, first stages, penalties and decades."""

import json
import pickle

import numpy as np
import pytest

import ccea_design
from ccea_design import InputError, Problem, SimulatorError, limits
from support import column, read_csv

LINE = {"variables": {"x": [0, 1]}, "objectives": {"f1": "min", "f2": "min"}}


def solve(function, budget=4, out=None, **tables):
    def evaluate(design):
        return {"f1": design["x"], "f2": 1 - design["x"], **function(design["x"])}

    return ccea_design.solve(LINE | tables, evaluate=evaluate, budget=budget, out=out)


def test_an_array_is_stored_whole_and_its_constraint_holds_for_every_element(toy):
    toy.plugin(
        'import numpy as np\nreturn {"f1": x, "f2": 1 - x, "stress": x * np.linspace(0, 3, 2000), "few": [x, 2]}'
    )
    result = toy.design("[constraints]\nstress = { max = 2 }", variables="[variables]\nx = [0, 1]", budget=30).result()
    assert 0.66 < column(result.front, "x").max() <= 2 / 3
    shown = json.loads(toy.ccea("show", "design.toml", "--evaluation", 1, "--json").stdout)
    x = shown["variables"]["x"]
    assert shown["outputs"] == {"stress": (x * np.linspace(0, 3, 2000)).tolist(), "few": [x, 2]}
    assert shown["constraints"] == {"stress": 3 * x} and pickle.loads(pickle.dumps(result)).history[0]["few"] == [x, 2]
    assert list(read_csv(toy.run / "evaluations.csv")[0])[-4:] == ["x", "f1", "f2", "stress"]
    assert len((toy.run / "result.json").read_text()) < 40_000


def test_formulas_over_arrays_whose_lengths_change_from_design_to_design():
    formulas = {"twice": "2 * v", "top": "max(twice)", "last": "v[-1]", "count": "len(v)"}
    result = solve(lambda x: {"v": [x * k for k in range(1, 2 + int(4 * x))]}, budget=8, formulas=formulas)
    for e in result.history:
        count = 1 + int(4 * e["x"])
        assert (e["count"], e["last"], e["top"]) == (count, e["x"] * count, 2 * (e["x"] * count))
        assert np.size(e["twice"]) == count


def test_a_vectorized_simulator_gives_a_row_of_values_for_each_design():
    problem = Problem(lambda d: {"f1": d["x"], "f2": -d["x"], "v": np.outer(d["x"], [1, 2, 4])}, vectorized=True)
    first = ccea_design.solve(LINE, evaluate=problem, budget=3).history[0]
    assert first["v"] == [first["x"], 2 * first["x"], 4 * first["x"]]


def test_an_objective_that_is_an_array_stops_at_once_and_suggests_max(tmp_path):
    with pytest.raises(InputError, match=r"f2 is an array of 2 values.*max\(f2\)"):
        solve(lambda x: {"f2": [x, 1]}, out=tmp_path)
    assert ccea_design.load(tmp_path).spent == 1


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        ({"a": [1, 2], "b": [1, 2, 3]}, "differ in length: a has 2, b has 3"),
        ({"a": [1, float("nan")], "b": 1}, "a is an array with a value that is not a finite number"),
        ({"a": [], "b": 1}, "a is an array of no values"),
        ({"a": np.ones((2, 2)), "b": 1}, "a = .* is not a finite number"),
        ({"a": np.ones(limits.ARRAY_VALUES + 1), "b": 1}, "1,000,001 values, and the limit is 1,000,000"),
    ],
)
def test_an_array_that_cannot_be_used_fails_the_evaluation(outputs, words):
    with pytest.raises(SimulatorError, match=words):
        solve(lambda x: outputs, budget=1, formulas={"c": "a + b"}, constraints={"c": {"max": 9}})


def test_nested_and_quoted_names():
    result = solve(
        lambda x: {"aero": {"cl": x, "cd": 0.01 + 0.1 * x * x}, "v(out)": 2},
        budget=30,
        formulas={"glide": "aero.cl / aero.cd * `v(out)` / 2"},
        objectives={"glide": "max", "aero.cl": "max"},
    )
    best = max(result.front, key=lambda row: row["glide"])
    assert (best["glide"], best["x"]) == (pytest.approx(15.8, abs=0.05), pytest.approx(0.316, abs=0.03))


def test_a_broken_constraint_and_nothing_else_is_infeasible_and_no_failure(tmp_path):
    def staged(design):
        margin = sum((value - 0.7) ** 2 for value in design.values()) ** 0.5 - 0.24
        return {"margin": margin} | ({} if margin > 0 else {"f1": design["x"], "f2": design["y"] - design["x"]})

    design = LINE | {"variables": dict.fromkeys("xyz", (0, 1)), "constraints": {"margin": {"max": 0}}}
    result = ccea_design.solve(design, evaluate=staged, budget=20, seed=2, out=tmp_path)
    given_up = next(e for e in result.history if not e.feasible)
    assert (result.failed, given_up.status, given_up.objectives) == (0, "ok", {}) and result.front
    assert ccea_design.solve(design | {"search": {"start": tmp_path}}, evaluate=staged, more=0).imported == 20
    with pytest.raises(SimulatorError, match="did not return f1, f2"):
        ccea_design.solve(design, evaluate=lambda design: {"margin": -1}, budget=2)


def test_a_penalty_in_one_objective_is_a_failure_and_a_huge_safe_constraint_is_not():
    result = solve(lambda x: {"f2": 1e30} if x < 0.3 else {}, budget=20)
    assert column(result.front, "x").min() >= 0.3 and result.scale["f2"].worst <= 0.7
    assert result.failed == (column(result.history, "x") < 0.3).sum() and "made-up penalty" in " ".join(result.notes)
    safe = solve(lambda x: {"life": 1e300 if x < 0.5 else 2e6}, budget=12, constraints={"life": {"min": 1e6}})
    assert all(e.feasible for e in safe.history)


def test_an_objective_over_many_decades_gets_a_note_and_log_covers_it():
    def rate(x):
        return {"f2": 10 ** (-1 - 11 * x)}

    assert "log = true" in " ".join(solve(rate, budget=14).notes)
    objectives = {"f1": "min", "f2": {"log": True}}
    result = solve(rate, budget=40, objectives=objectives, search={"designs": 6})
    assert np.log10(column(result.front, "f2")) == pytest.approx(np.linspace(-1, -12, 6), abs=0.6)
    assert result.scale["f2"].best == pytest.approx(1e-12, rel=0.5) and "log = true" not in " ".join(result.notes)
    limited = solve(rate, budget=20, objectives=objectives, regions=[{"limits": {"f2": [1e-9, 1e-6]}}])
    assert all(1e-9 <= row["f2"] <= 1e-6 for row in limited.front)
    with pytest.raises(SimulatorError, match="f2 = 0 is not above 0"):
        solve(lambda x: {"f2": 0}, budget=1, objectives=objectives)
