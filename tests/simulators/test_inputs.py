"""A problem that declares its inputs is given the formulas of those names."""

import pytest

import ccea_design
from ccea_design import Input, Problem


def design(**formulas):
    return {"variables": {"x": [1, 2]}, "formulas": formulas, "objectives": {"f": "minimize"}}


def echo(given):
    return {"f": given.get("power", -given["x"])}


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_formula_is_sent_only_to_a_problem_that_declares_it(vectorized):
    for inputs, factor in (([Input("power")], 2), ([], -1)):
        problem = Problem(echo, inputs=inputs, vectorized=vectorized)
        history = ccea_design.solve(design(power="2 * x"), evaluate=problem, budget=3).history
        assert [row["f"] for row in history] == [factor * row["x"] for row in history]


def test_a_sent_formula_and_those_that_it_uses_are_part_of_the_simulator(tmp_path):
    def solve(**formulas):
        problem = Problem(echo, inputs=[Input("power")])
        return ccea_design.solve(design(power="gain * x", **formulas), evaluate=problem, budget=2, out=tmp_path / "run")

    solve(gain=2, price="x")
    assert solve(gain=2, price="3 * x").evaluations == 2
    with pytest.raises(ccea_design.InputError, match=r"formulas\.gain changed"):
        solve(gain=3, price="x")


def test_a_formula_of_outputs_with_an_input_s_name_gets_a_warning(caplog):
    row = ccea_design.solve(design(power="2 * f"), evaluate=Problem(echo, inputs=[Input("power")]), budget=1).history[0]
    assert row["f"] == -row["x"]
    assert "is not given this formula, which needs its output f" in caplog.text
