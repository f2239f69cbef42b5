import json
import os

import numpy as np
import pytest

import ccea_design
from ccea_design import Constraint, InputError, Objective, Problem, SimulatorError, Variable
from support import read_csv

DESIGN = {"variables": {"x": (0, 1)}, "objectives": {"a": "minimize", "b": "minimize"}, "search": {"budget": 12}}


def line(design):
    return {"a": design["x"], "b": 1 - design["x"]}


def test_every_public_name_exists():
    assert all(getattr(ccea_design, name) for name in ccea_design.__all__)


def test_a_function_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def evaluate(design):
        (ccea_design.current().folder / "input.txt").write_text("scratch")
        return line(design) | {"number": ccea_design.current().evaluation}

    result = ccea_design.solve(DESIGN, evaluate=evaluate)
    assert [e.outputs["number"] for e in result.history] == [e.evaluation for e in result.history] == list(range(1, 13))
    assert os.listdir(tmp_path) == []
    assert result.folder is None


def test_the_result_the_files_and_load_agree_to_the_last_digit(tmp_path):
    result = ccea_design.solve(DESIGN, evaluate=line, out=tmp_path, seed=2**100)
    saved = json.loads((tmp_path / "result.json").read_text())
    assert saved["seed"] == 2**100
    assert all(getattr(result, key) == value for key, value in saved.items())
    assert ccea_design.load(tmp_path) == result
    front, history = read_csv(tmp_path / "front.csv"), read_csv(tmp_path / "evaluations.csv")
    assert list(front[0]) == ["evaluation", "region", "inside", "x", "a", "b"]
    assert list(history[0]) == ["evaluation", "status", "feasible", "source", "seconds", "message", "x", "a", "b"]
    assert [float(row["b"]) for row in front] == [row.objectives["b"] for row in result.front]
    assert [float(row["x"]) for row in history] == [e.variables["x"] for e in result.history]


def test_a_result_prints_as_its_table_and_a_row_reads_by_name():
    result = ccea_design.solve(DESIGN, evaluate=line)
    lines = [text.split() for text in str(result).splitlines()]
    assert lines[0] == ["evaluation", "region", "inside", "x", "a", "b"]
    assert [float(cells[-1]) for cells in lines[1:13]] == pytest.approx([row["b"] for row in result.front], rel=1e-4)
    assert result.history[0]["x"] == result.history[0].variables["x"]
    with pytest.raises(KeyError):
        result.front[0]["c"]


def test_errors_are_raised_where_the_command_exits():
    with pytest.raises(InputError, match="budget = 0 must be at least 1"):
        ccea_design.solve(DESIGN, evaluate=line, budget=0)
    with pytest.raises(SimulatorError, match="ZeroDivisionError"):
        ccea_design.solve(DESIGN, evaluate=lambda design: 1 / 0)


def test_an_interrupt_returns_the_result_so_far():
    def evaluate(design):
        if ccea_design.current().evaluation == 6:
            raise KeyboardInterrupt
        return line(design)

    result = ccea_design.solve(DESIGN, evaluate=evaluate)
    assert (result.stop, result.evaluations, len(result.front)) == ("interrupted", 5, 5)


def test_outputs_of_every_kind_are_kept(tmp_path):
    extras = {
        "count": np.int64(3),
        "one": np.array([np.float32(0.5)]),
        "good": np.True_,
        "mode": "=1+1",
        "x": 7,
        "status": "fine",
    }
    result = ccea_design.solve(DESIGN, evaluate=lambda design: line(design) | extras, out=tmp_path)
    expected = {"count": 3, "one": 0.5, "good": True, "mode": "=1+1", "output.x": 7, "output.status": "fine"}
    assert repr(result.front[0].outputs) == repr(expected)
    assert read_csv(tmp_path / "front.csv")[0]["mode"] == "'=1+1"


def test_the_file_merges_into_what_a_problem_declares():
    problem = Problem(
        lambda design: {"a": design["x"], "b": design["x"] * design["k"], "c": 0, "d": 9},
        variables=[Variable("x", 0, 1, unit="mm"), Variable("k", 1, 5)],
        objectives=[Objective("a"), Objective("b", "maximize"), Objective("c")],
        constraints=[Constraint("d", max=1)],
    )
    changes = {
        "variables": {"x": {"upper": 9}, "k": {"value": 2}},
        "objectives": {"c": False},
        "constraints": {"d": False},
    }
    result = ccea_design.solve(changes, evaluate=problem, budget=15)
    assert result.units == {"x": "mm"}
    assert (result.scale["a"].best, result.scale["b"].worst) == pytest.approx((0, 0), abs=0.1)
    assert (result.scale["a"].worst, result.scale["b"].best) == (9, 18)


def test_a_vectorized_call_that_raises_is_tried_one_by_one():
    sizes = []

    def evaluate(designs):
        sizes.append(len(designs["x"]))
        if (designs["x"] > 0.9).any():
            raise ValueError("too long")
        return line(designs)

    design = DESIGN | {"search": {"budget": 60, "method": "classic", "designs": 30}}
    result = ccea_design.solve(design, evaluate=Problem(evaluate, vectorized=True))
    assert sizes[:31] == [30] + [1] * 30
    assert result.evaluations == 60
    assert all((e.status == "failed") == (e.variables["x"] > 0.9) for e in result.history)


def test_a_design_that_breaks_a_constraint_on_variables_is_never_simulated(method):
    seen = []
    design = DESIGN | {
        "variables": {"x": [0, 1], "inner": [0, 1]},
        "formulas": {"wall": "x - inner"},
        "constraints": {"wall": {"min": 0.6}},
        "search": {"budget": 40, "method": method, "stop": "budget"},
    }
    result = ccea_design.solve(design, evaluate=lambda design: seen.append(design) or line(design))
    assert len(seen) == result.evaluations == 40
    assert min(design["x"] - design["inner"] for design in seen) >= 0.6
