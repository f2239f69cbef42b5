"""Vectors, conditions, booleans, earlier values and rounding, from the design file to the simulator and back."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccea_design
from ccea_design import InputError, Objective, Problem, Variable
from ccea_design.space.domains import Interval
from ccea_design.space.rounding import Rounding
from support import column, read_csv


def test_a_vector_is_a_list_for_a_plugin_and_a_column_each_in_csv(tmp_path):
    problem = Problem(
        lambda design: {"mass": sum(design["wall"]), "stiff": min(design["wall"]), "vented": design["vent"]},
        variables=[Variable("wall", 1, 8, size=3, unit="mm"), Variable("vent", type="boolean")],
        objectives=[Objective("mass"), Objective("stiff", "maximize")],
    )
    design = {
        "formulas": {"step": "wall[1:] - wall[:-1]"},
        "constraints": {"step": {"max": 0}},
        "baseline": {"wall": 4, "vent": True},
    }
    result = ccea_design.solve(design, evaluate=problem, out=tmp_path, budget=10)
    assert result.baseline.variables == {"wall": [4, 4, 4], "vent": True} and result.units["wall[2]"] == "mm"
    assert all(e["wall"] == sorted(e["wall"], reverse=True) and e["wall[0]"] == e["wall"][0] for e in result.history)
    assert {e["vented"] for e in result.history} == {True, False}
    assert list(read_csv(tmp_path / "front.csv")[0])[3:7] == ["wall[0]", "wall[1]", "wall[2]", "vent"]
    again = ccea_design.solve(design | {"search": {"start": tmp_path}}, evaluate=problem, more=0)
    assert [e.variables for e in again.history] == [e.variables for e in result.history]


def test_a_vector_in_a_command(tool):
    variables = "[variables]\nv = { lower = 0, upper = 1, size = 2 }\n"
    first = tool.command(run='["run.sh", "{v[0]}", "{v[1]}"]', variables=variables).result().history[0]
    assert first["f1"] == pytest.approx(np.sum(np.square(first["v"])))
    assert json.loads((tool.run / "work" / "1" / "variables.json").read_text()) == {"v": first["v"]}
    assert "{v[0]}" in tool.command(run='["run.sh", "{v}"]', variables=variables).mistakes()[0]


def test_inactive_variables_make_no_two_designs_differ(tmp_path, method):
    design = {
        "variables": {
            "kind": {"choices": ["plain", "ribbed"]},
            "t": {"values": [1, 2, 3]},
            "ribs": {"lower": 1, "upper": 2, "type": "integer", "when": "kind == 'ribbed'"},
            "gap": {"values": [5, 6], "when": "ribs > 1"},
        },
        "objectives": {"mass": "min", "sag": "min"},
        "search": {"stop": "budget", "method": method},
    }
    calls = []

    def evaluate(design):
        calls.append(design)
        return {"mass": design["t"] + design["ribs"], "sag": 1 / design["t"]}

    result = ccea_design.solve(design, evaluate=evaluate, out=tmp_path)
    assert (result.stop, len(calls)) == ("exhausted", 12)
    assert {(call["ribs"], call["gap"]) for call in calls if call["kind"] == "plain"} == {(1, 5)}
    assert all(e.variables["ribs"] is None for e in result.history if e["kind"] == "plain")
    design["search"]["start"] = tmp_path
    assert ccea_design.solve(design, evaluate=evaluate).imported == len(calls) == 12


def test_earlier_keeps_the_evaluations_from_before_a_variable(toy, caplog):
    def with_y(keys):
        return toy.design(variables=f"[variables]\nx = [-2, 2]\n{keys}\n", budget=6).result()

    toy.plugin('y = 0.5 if y is None else y\nreturn {"f1": x**2 + y, "f2": (x - 1) ** 2 + y}')
    table = with_y("").front
    assert not with_y("y = [0, 1]").front and "earlier" in caplog.text
    kept = with_y("y = { lower = 0, upper = 1, earlier = 0.5 }").front
    assert [row.variables for row in kept] == [row.variables | {"y": 0.5} for row in table] and len(toy.calls()) == 6


def test_a_rounded_placeholder_is_never_simulated_twice_and_the_table_shows_it(tool):
    variables = "[variables]\nx = [0, 0.34]\ny = [-0.1, 0.1]\n"
    variables += "[baseline]\nx = 0.14\ny = 0\n"
    result = tool.command(run='["run.sh", "{x:.1f}", "{y:5.1f}"]', variables=variables, budget=60).result()
    assert (result.stop, result.spent) == ("exhausted", 12)
    assert column(result.front, "x").tolist() == [0, 0.1, 0.2, 0.3]


def test_a_number_too_long_for_fortran_gets_a_warning(tool, caplog):
    tool.write("deck.in", "{x} {y} {third}")
    variables = '[variables]\nx = [7.7e-9, 8e-9]\ny = [0, 1]\n[formulas]\nthird = "x / 3"\n'
    tool.command('templates = { deck = "deck.in" }', variables=variables).result()
    assert "{third} in deck.in can be" in caplog.text and "{x} in" not in caplog.text


@given(st.floats(-30, 30), st.floats(-5, 5), st.sampled_from([-1, 0, 1]), st.booleans(), st.floats(0.001, 0.999))
def test_a_proposed_value_is_short_and_reads_back_as_the_same_design(size, width, sign, log, unit):
    lower = sign * 10**size
    domain = Interval(lower, lower + 10 ** (size + width), log and sign > 0)
    value = domain.decode(np.array([unit]))
    assert len(repr(value.item())) <= 20 or 1e15 < abs(value) < 1e16
    assert domain.encode(value) == pytest.approx(unit, abs=1e-5)
    assert domain.identity(np.array([float(f"{value.item():.15g}")])) == domain.identity(value)


@given(st.floats(-1e6, 1e6), st.integers(1, 8))
def test_rounding_gives_what_a_format_would_print(value, digits):
    for rounding, style in ((Rounding(digits), f".{digits}f"), (Rounding(digits, True), f".{digits}g")):
        rounded = rounding(np.array([value])).item()
        assert float(format(rounded, style)) == rounded
        assert abs(rounded - value) <= 1.000001 * abs(float(format(value, style)) - value) + 1e-9 * abs(value)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("size = 0", "v.size: size = 0 must be at least 1"),
        ("size = 2000", "with their sizes there are 2,001, and the limit is 2,000"),
        ("when = \"knd == 'a'\"", 'v.when: .* uses "knd", which is no variable. Did you mean "kind"'),
        ("when = \"kind == 'c'\"", "v.when: .* is not one of its values"),
        ('when = "v > 0"', "v.when: the test depends on itself"),
        ('type = "boolean"', "takes no such lower"),
        ("earlier = 2", "v.earlier: v = 2 must be between 0 and 1"),
        ("size = 2, earlier = [0, 0, 0]", "must be one value, or a list of 2"),
        ("tolerance = -1", "v.tolerance: tolerance = -1 must be a number of at least 0"),
        ('tolerance = "2 mm"', 'such as "2%"'),
        ("size = 2", r"objectives.v: v is an array of 2 values.*max\(v\)"),
    ],
)
def test_a_mistake_in_a_new_key_has_its_place_value_and_rule(tmp_path, keys, words):
    text = (
        f'[variables]\nkind = {{ choices = ["a", "b"] }}\n'
        f'v = {{ lower = 0, upper = 1, {keys} }}\n[objectives]\nv = "min"'
    )
    (tmp_path / "design.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        ccea_design.solve(tmp_path / "design.toml")


def test_pasted_dashes_and_spaces_are_read_as_meant(tmp_path):
    text = (
        'title = "A\u2013B"\n[variables]\nx\u00a0=\u00a0[\u20132, \u22121]\n'
        '[formulas]\nf = "1\u00a0\u2013 x"\n[objectives]\nf = "min"'
    )
    (tmp_path / "design.toml").write_text(text, encoding="utf-8")
    result = ccea_design.solve(tmp_path / "design.toml", budget=2)
    assert result.title == "A\u2013B" and all(-2 <= e["x"] <= -1 and e["f"] == 1 - e["x"] for e in result.history)
