"""Rows hold at every corner of their tolerances, as brute force finds them."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ccea_design
from ccea_design import Constraint, Problem
from ccea_design.config.document import Document
from ccea_design.config.spec import build_spec
from ccea_design.errors import InputError
from ccea_design.evaluation.values import quantity_values
from ccea_design.run.checks.formula_corners import FormulaCorners
from support import column, read_csv


def made(lower, upper, tolerance, **more):
    return {"lower": lower, "upper": upper, "tolerance": tolerance, **more}


def spec_of(problem=None, **tables):
    return build_spec(Document({"objectives": {"f": "min"}} | tables, "design.toml", None), problem, True)


def worst_of(formula, rule, variables, values, **tables):
    """The formula's worst value around one design: as the search takes it, and as the table does."""
    spec = spec_of(variables=variables, formulas={"c": formula}, constraints={"c": rule}, **tables)
    columns, corners = {name: np.array([value]) for name, value in values.items()}, FormulaCorners(spec)
    quick = corners.quickly(columns, quantity_values(spec, columns, 1))
    return quick[0, 1], corners.thoroughly(columns, quick)[0, 1]


def vector(name, values):
    return {f"{name}[{index}]": value for index, value in enumerate(values)}


def counting(function, calls):
    return lambda design: calls.append(design) or function(design)


PAIR = {"a": made(1, 5, 0.1), "b": made(1, 5, 0.1)}


@pytest.mark.parametrize(
    ("formula", "rule", "a", "b", "worst"),
    [
        ("100 * abs(a - b) / (a + b)", {"max": 3}, 1.0, 1.0, 10),
        ("abs(a - b)", {"min": 0.1}, 2.5, 2.0, 0.3),
        ("abs(a - b)", {"min": 0.01}, 2.15, 2.0, 0),  # the parts meet between two corners
        ("a - b", {"min": -1, "max": 1}, 2.0, 2.1, -0.3),
        ("[a - b, 2 * (b - a) - 0.1]", {"max": 1}, 2.0, 2.0, 0.3),
        ("a if b > 2.05 else 0", {"max": 9}, 3.0, 2.0, 3.1),
        ("sqrt(a - b)", {"max": 9}, 2.1, 2.0, np.nan),
        ("a + b", {"equals": 4}, 2.0, 2.0, 4),
        ("a + b", {"max": 4, "nominal": True}, 2.0, 2.0, 4),
    ],
)
def test_a_formula_gets_its_true_worst_value(formula, rule, a, b, worst):
    assert worst_of(formula, rule, PAIR, {"a": a, "b": b}) == pytest.approx((worst, worst), abs=1e-8, nan_ok=True)


@pytest.mark.parametrize(
    ("formula", "worst"),
    [("max(abs(diff(h)))", 0.2), ("sum(abs(diff(h[:12])))", 2.2), ("sum(h)", 420), ("std(h)", 0.1), ("diff(h)", 0.2)],
)
def test_a_formula_of_two_hundred_equal_parts_gets_its_worst_corner(formula, worst):
    found = worst_of(formula, {"max": 1e3}, {"h": made(1, 5, 0.1, size=200)}, vector("h", [2.0] * 200))
    assert found[1] == pytest.approx(worst, rel=1e-4)


TERMS = ["abs(h[{}] - h[{}])", "h[{}] / h[{}]", "-h[{}] * h[{}]", "max(h[{}], 2 * h[{}] - 2)", "(h[{}] - h[{}])**2"]


@settings(max_examples=30)
@given(
    st.lists(st.tuples(st.sampled_from(TERMS), st.integers(0, 8), st.integers(0, 8)), min_size=1, max_size=6),
    st.lists(st.sampled_from([2.0, 2.05, 3.0]), min_size=9, max_size=9),
    st.sampled_from(["max", "min"]),
)
def test_no_corner_of_a_formula_is_worse_than_its_worst_value(terms, values, limit):
    formula, sign = " + ".join(term.format(*places) for term, *places in terms), 1 if limit == "max" else -1
    corners = itertools.product(*((value - 0.1, value + 0.1) for value in values))
    at_corners = max(sign * eval(formula, {"h": h}) for h in corners)
    found = sign * worst_of(formula, {limit: 0}, {"h": made(1, 5, 0.1, size=9)}, vector("h", values))[1]
    assert found >= at_corners - 1e-12
    if limit == "max" and "/" not in formula and "-h" not in formula:  # convex, so the worst value is at a corner
        assert found == pytest.approx(at_corners)


def test_a_formula_sees_each_case_s_moved_value():
    variables = {"area": [1, 5], "load": {"value": 100, "tolerance": "10%"}}
    cases = {"lift": {"load": -300}, "gust": {}}
    assert worst_of("load / area", {"max": 99}, variables, {"area": 2.0}, cases=cases) == (55, 55)
    assert worst_of("lift.load / area", {"min": -999}, variables, {"area": 2.0}, cases=cases) == (-165, -165)


def test_a_tolerance_needs_a_number():
    with pytest.raises(InputError, match='a tolerance needs a number, and the value is "oak"'):
        spec_of(variables={"x": [0, 1], "wood": {"value": "oak", "tolerance": 1}})
    with pytest.raises(InputError, match='load is "high" in the case gust'):
        spec_of(variables={"x": [0, 1], "load": {"value": 1, "tolerance": 1}}, cases={"gust": {"load": "high"}})


def test_a_plugin_may_declare_a_nominal_constraint():
    problem = Problem(print, constraints=[Constraint("rule", max=1, nominal=True), Constraint("stress", max=1)])
    assert spec_of(problem, variables=PAIR).toleranced == ["stress"]


def mismatch(a, b):
    return 100 * abs(a - b) / (a + b)


@pytest.mark.parametrize("formula", ["100 * abs(a - b) / (a + b)", "100 * abs(ra - rb) / (ra + rb)", None])
def test_two_parts_that_must_match_hold_at_opposite_corners(formula):
    def simulate(design):
        a, b, length = design["a"], design["b"], design["length"]
        outputs = {"area": (a + b) * length, "loss": 50 / (a + b) / length, "ra": a * length, "rb": b * length}
        return outputs if formula else outputs | {"mismatch": mismatch(a, b)}

    design = {
        "variables": PAIR | {"length": [1, 2]},
        "formulas": {"mismatch": formula} if formula else {},
        "objectives": {"area": "min", "loss": "min"},
        "constraints": {"mismatch": {"max": 4}},
        "search": {"designs": 4, "budget": 45},
    }
    checked = [row for row in ccea_design.solve(design, evaluate=simulate).front if row.worst_case]
    assert len(checked) >= (4 if formula else 1)
    for row in checked:
        worst = max(mismatch(row["a"] + i, row["b"] + j) for i in (-0.1, 0.1) for j in (-0.1, 0.1))
        assert worst <= 4 and row.worst_case["mismatch"] <= worst + 1e-9


def opposed(design):
    x, sides = design["x"], np.atleast_1d(design.get("side", np.linspace(-1, 1, 300)))
    return {"mass": x, "sag": x**-3, "stress": ((6 + 4 * sides * (design["offset"] - 0.1)) / x).tolist()}


OPPOSED = {
    "variables": {"x": [1, 4], "offset": made(-1, 1, 0.15)},
    "objectives": {"mass": "min", "sag": "min"},
    "constraints": {"stress": {"max": 3}},
    "search": {"designs": 4, "budget": 60},
}


@pytest.mark.parametrize("cases", [{"left": {"side": -1}, "right": {"side": 1}}, {}])
def test_cases_or_elements_that_pull_apart_each_get_their_own_corner(cases):
    rows = ccea_design.solve(OPPOSED | {"cases": cases}, evaluate=opposed, seed=3).front
    worst = [(6 + 4 * (abs(row["offset"] - 0.1) + 0.15)) / row["x"] for row in rows]
    assert len(rows) == 4 and 2.9 < max(worst) <= 3
    assert [row.worst_case["stress"] for row in rows] == pytest.approx(worst, rel=0.02)


def beam(design):
    w, h = design["w"], design["h"]
    return {"mass": w * h, "height": h, "stress": design.get("load", 400) / (w * h**2)}


BEAM = {
    "variables": {"w": made(1, 4, 0.1), "h": [2, 8]},
    "objectives": {"mass": "min", "height": "min"},
    "constraints": {"stress": {"max": 10}},
    "search": {"designs": 4},
}
LOADED = BEAM | {"variables": BEAM["variables"] | {"load": {"value": 400, "tolerance": 40}}}


@pytest.mark.parametrize("formula", ["stress", "max(stress)"])
def test_a_corner_is_simulated_only_in_the_case_that_needs_it(formula):
    calls, cases = [], {"light": {"load": 100}, "heavy": {"load": 400}}
    design = BEAM | {"cases": cases, "formulas": {"peak": formula}, "constraints": {"peak": {"max": 10}}}
    result = ccea_design.solve(design, evaluate=counting(beam, calls), budget=60)
    assert [call["load"] for call in calls[2 * result.evaluations :]] == [400] * 4
    assert all(row.worst_case["peak"] == pytest.approx(400 / (row["w"] - 0.1) / row["h"] ** 2) for row in result.front)


@pytest.mark.parametrize("cases", [{}, {"light": {"load": 200}, "heavy": {}}])
def test_the_search_and_the_checks_allow_for_a_fixed_input_s_tolerance(cases, tmp_path):
    calls = []
    result = ccea_design.solve(LOADED | {"cases": cases}, evaluate=counting(beam, calls), budget=80, out=tmp_path)
    worst = [440 / (row["w"] - 0.1) / row["h"] ** 2 for row in result.front]
    assert [row.worst_case["stress"] for row in result.front] == pytest.approx(worst)
    assert len(worst) == 4 and 9.5 < max(worst) <= 10
    assert {call["load"] for call in calls} == {360, 400, 440} | ({160, 200, 240} if cases else set())
    assert result.spent == len(calls) == len({tuple(sorted(call.items())) for call in calls})
    assert ccea_design.load(tmp_path).to_dict() == result.to_dict()


@pytest.mark.parametrize("stopped_at", [7, 11, -2])
def test_a_run_with_a_fixed_tolerance_goes_on_after_an_interrupt_as_it_would_have(stopped_at, tmp_path):
    whole, calls, stops = [], [], []
    expected = ccea_design.solve(LOADED, evaluate=counting(beam, whole), budget=32)

    def interrupted_once(design):
        if len(calls) == stopped_at % len(whole) and not stops:
            stops.append(design)
            raise KeyboardInterrupt
        return counting(beam, calls)(design)

    for _ in range(2):
        result = ccea_design.solve(LOADED, evaluate=interrupted_once, budget=32, out=tmp_path)
    assert stops and sorted(map(str, calls)) == sorted(map(str, whole))
    assert result.to_dict()["front"] == expected.to_dict()["front"]


def test_a_fixed_input_s_tolerance_holds_in_formulas():
    design = {
        "variables": {"width": [1, 5], "etch": {"value": 220, "tolerance": 5}},
        "formulas": {"loss": "1000 / (width * etch)", "shift": "0.5 * (etch - 220) + width"},
        "objectives": {"width": "min", "loss": "min"},
        "constraints": {"shift": {"max": 6}},
    }
    rows = ccea_design.solve(design, budget=30).front
    assert 3.4 < column(rows, "width").max() <= 3.5
    assert all(row.worst_case["shift"] == pytest.approx(row["width"] + 2.5) for row in rows)


def test_a_corner_that_returns_only_its_broken_constraint_removes_the_row():
    designs, broken = [], []

    def gives_up_at_the_first_corner(design):
        parents = [n for n, own in enumerate(designs, 1) if own == pytest.approx(design | {"w": design["w"] + 0.1})]
        if parents and not broken:
            broken.extend(parents)
            return {"stress": 11}
        designs.append(design)
        return beam(design)

    result = ccea_design.solve(BEAM, evaluate=gives_up_at_the_first_corner, budget=40)
    assert [e.evaluation for e in result.history if "corner" in e.message] == broken
    assert len(result.front) == 4 and all(row.worst_case and row.evaluation not in broken for row in result.front)


def test_a_nominal_constraint_holds_only_as_drawn(tmp_path):
    constraints = {"stress": {"max": 10, "nominal": True}, "w": {"max": 3.5}}
    result = ccea_design.solve(BEAM | {"constraints": constraints}, evaluate=beam, budget=25, out=tmp_path)
    assert result.spent == result.evaluations and 9.9 < column(result.front, "stress").max() <= 10
    assert all(row.worst_case == {"w": pytest.approx(row["w"] + 0.1)} for row in result.front)
    assert [name for name in read_csv(tmp_path / "front.csv")[0] if "worst" in name] == ["w (worst case)"]


def test_a_limit_that_only_the_tolerances_break_is_named():
    design = BEAM | {"constraints": {"w": {"min": 2, "max": 2.1}}}
    result = ccea_design.solve(design, evaluate=beam, budget=10)
    assert result.spent == 0 and "constraint on w within its tolerances" in " ".join(result.notes)
