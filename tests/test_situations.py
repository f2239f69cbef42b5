"""Situations that trip up users of similar tools, on the toy problem, with both methods."""

import numpy as np
import pytest

import ccea_design
from support import column

BUDGET = {"guided": 90, "classic": 1500}


def toy(design):
    x, y = design["x"], design["y"]
    return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2}


def solve(method, evaluate=toy, budget=None, **tables):
    design = {
        "variables": {"x": [-2, 2], "y": [-2, 2]},
        "objectives": {"f1": "minimize", "f2": "minimize"},
        "search": {"method": method, "budget": budget or BUDGET[method], "designs": 12},
    }
    return ccea_design.solve(design | tables, evaluate=evaluate)


def assert_covers_the_front(result):
    x, y = column(result.front, "x"), column(result.front, "y")
    assert len(x) == 12
    assert x.min() < 0.05 and x.max() > 0.95
    assert np.abs(y).max() < 0.1
    assert np.diff(np.sort(x)).max() < 0.16


def test_two_windows_each_get_their_designs(method):
    windows = {"near": [0.05, 0.15], "far": [0.6, 0.8]}
    result = solve(method, regions=[{"name": name, "limits": {"f1": ends}} for name, ends in windows.items()])
    assert result.regions == [{"name": name, "reached": True, "designs": 10} for name in windows]
    for row in result.front:
        low, high = windows[row.region]
        assert row.inside and low <= row.objectives["f1"] <= high
        assert row.variables["y"] ** 2 < 0.005  # how far behind the front it lies


def test_a_window_that_the_front_misses_shows_the_nearest_designs(toy, method):
    toy.design(
        '[[regions]]\nname = "dream"\nlimits = { f1 = 0.05, f2 = 0.05 }', method=method, budget=BUDGET[method] // 2
    )
    result = toy.solve()
    assert not result["regions"][0]["reached"]
    assert any("dream was not reached" in note for note in result["notes"])
    assert result["front"]
    for row in result["front"]:
        assert not row["inside"]
        assert row["gap"] == pytest.approx({name: value - 0.05 for name, value in row["objectives"].items()})
        assert 0.2 < row["variables"]["x"] < 0.8
    assert "f1 gap" in toy.ccea("show", "design.toml").stdout


def test_a_huge_offset_and_factor_change_nothing(method):
    result = solve(method, lambda design: toy(design) | {"f2": toy(design)["f2"] * 1e6 + 1e9})
    assert_covers_the_front(result)
    assert result.scale["f2"].worst == pytest.approx(1e9 + 1e6, abs=1e5)


def test_maximising_gives_the_same_designs_in_the_users_sign(method):
    plain = solve(method)
    flipped = solve(method, lambda d: toy(d) | {"f2": -toy(d)["f2"]}, objectives={"f1": "minimize", "f2": "maximize"})
    assert_covers_the_front(plain)
    assert [row.variables for row in flipped.front] == [row.variables for row in plain.front]
    assert (column(flipped.front, "f2") == -column(plain.front, "f2")).all()
    assert flipped.scale["f2"].best > flipped.scale["f2"].worst


def test_a_high_priority_gives_designs_that_are_good_in_it(method):
    result = solve(method, regions=[{"priorities": {"f1": 4, "f2": 1}}])
    assert len(result.front) == 10
    assert column(result.front, "x").max() < 0.45
    assert column(result.front, "x").min() > 0.15


def test_a_target_gives_the_designs_around_its_nearest_point(method):
    for target in ({"f1": 0.0, "f2": 0.4}, {"f1": 0.5, "f2": 0.9}):  # out of reach, and easy; both meet at x = 0.3
        x = column(solve(method, regions=[{"target": target, "radius": 0.05, "designs": 5}]).front, "x")
        assert len(x) == 5
        assert 0.24 < x.min() < 0.3 < x.max() < 0.36


def test_a_constant_objective_is_named(method):
    result = solve(method, lambda design: toy(design) | {"f2": 5})
    assert len(result.front) == 1
    assert result.front[0].objectives["f1"] < 1e-3
    assert any("f2 is constant" in note for note in result.notes)

    result = solve(method, lambda design: {"f1": 2, "f2": 5}, budget=60)
    assert len(result.front) == 1
    assert sum("is constant" in note for note in result.notes) == 2


def test_objectives_that_do_not_conflict_give_one_row(method):
    result = solve(method, variables={"x": [2, 3], "y": [-2, 2]})
    assert [row.variables for row in result.front] == [pytest.approx({"x": 2, "y": 0}, abs=0.02)]
    assert any("do not conflict" in note for note in result.notes)


@pytest.mark.parametrize("known", ["formula", "output"])
def test_an_equality_needs_no_weight(method, known):
    result = solve(
        method,
        lambda design: toy(design) | {"skew": design["x"] - design["y"]},
        formulas={"skew": "x - y"} if known == "formula" else {},
        constraints={"skew": {"equals": 0, "tolerance": 1e-3}},
    )
    x, y = column(result.front, "x"), column(result.front, "y")
    assert len(x) == 12
    assert np.abs(x - y).max() <= 1e-3
    assert column(result.front, "f1").min() < 0.01 and column(result.front, "f2").min() < 0.51  # ends: 0 and 0.5


@pytest.mark.parametrize("name", ["x", "reach"])
def test_an_impossible_constraint_is_blamed(toy, method, name):
    toy.plugin('return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2, "reach": x}')
    toy.design(
        f"[constraints]\n{name} = {{ min = 3 }}\nf1 = {{ max = 100 }}",
        method=method,
        budget=150 if method == "classic" else 30,
    )
    result = toy.solve(code=3)
    assert (result["front"], result["stop"]) == ([], "stalled" if name == "x" else "budget")
    assert result["least_violating"][0]["variables"]["x"] > 1.9
    assert list(result["least_violating"][0]["gap"]) == [name]
    assert f"constraint on {name}" in result["notes"][0]
    assert len(toy.calls()) == result["evaluations"] == (0 if name == "x" else result["budget"])
    assert "violate the constraints least" in toy.ccea("show", "design.toml").stdout


def test_a_small_grid_is_exhausted(toy, method):
    whole = '{ lower = 0, upper = 2, type = "integer" }'
    result = toy.design(variables=f"[variables]\nx = {whole}\ny = {whole}", method=method, budget=200).solve()
    assert result["stop"] == "exhausted"
    assert sorted(repr((call["x"], call["y"])) for call in toy.calls()) == [
        repr((x, y)) for x in range(3) for y in range(3)
    ]
    assert [row["variables"] for row in result["front"]] == [{"x": 0, "y": 0}, {"x": 1, "y": 0}]
    assert "every design was tried" in result["notes"][0]


def test_choices_and_steps_arrive_as_typed(method):
    seen = []

    def evaluate(design):
        seen.append(design)
        weight = {"al_7075": 1, "ss_303": 3}[design["alloy"]]
        return {"f1": weight * design["power"] + design["x"], "f2": (2 - design["x"]) / weight / design["power"]}

    variables = {
        "alloy": {"choices": ["al_7075", "ss_303"]},
        "power": {"lower": 80, "upper": 200, "step": 10},
        "x": {"lower": 0, "upper": 1, "step": 0.1},
    }
    solve(method, evaluate, budget=80, variables=variables)
    assert {design["alloy"] for design in seen} == {"al_7075", "ss_303"}
    assert {repr(design["power"]) for design in seen} <= {str(power) for power in range(80, 201, 10)}
    assert {repr(design["x"]) for design in seen} <= {f"0.{tenth}" for tenth in range(10)} | {"1.0"}
    assert len({tuple(design.values()) for design in seen}) == len(seen)


def test_failures_have_reasons_and_spoil_nothing(method, tmp_path):
    def evaluate(design):
        x, y = design["x"], design["y"]
        if x < -1:
            raise ValueError("mesh collapsed")
        if y > 1:
            return None
        return toy(design) | ({"f1": np.nan} if y < -1.2 else {"f2": -np.inf} if x > 1.4 else {})

    (start := tmp_path / "one of each.csv").write_text("x,y\n-1.5,0\n0,1.5\n0,-1.5\n1.7,0\n")
    # The whole budget, since the stop rule bounds the table's mean error and this looks at its worst row.
    # Once the guided search has converged, it spends about half of the rest on looking in other valleys.
    budget = BUDGET[method] + 45 * (method == "guided")
    search = {"method": method, "budget": budget, "designs": 12, "stop": "budget", "start": start}
    result = solve(method, evaluate, search=search)
    for evaluation in result.history:
        x, y = evaluation.variables.values()
        reasons = [("mesh collapsed", x < -1), ("returned None", y > 1), ("f1 = nan", y < -1.2), ("f2 = -inf", x > 1.4)]
        reason = next((text for text, applies in reasons if applies), "")
        assert evaluation.status == ("failed" if reason else "ok")
        assert reason in evaluation.message
    assert result.failed >= 4
    assert_covers_the_front(result)
    assert result.scale["f2"] == pytest.approx({"best": 0, "worst": 1}, abs=0.1)


def test_one_objective_gives_one_design(method):
    result = solve(method, objectives={"f2": "minimize"})
    assert [row.variables for row in result.front] == [pytest.approx({"x": 1, "y": 0}, abs=0.02)]
    assert "f1" in result.front[0].outputs


def test_nothing_to_vary_is_one_evaluation(method):
    result = solve(method, variables={"x": {"value": 1}, "y": [0.5, 0.5]})
    assert (result.stop, result.evaluations) == ("exhausted", 1)
    assert result.front[0].variables == {"x": 1, "y": 0.5}


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_constraints_of_any_magnitude(method, size):
    result = solve(
        method, lambda design: toy(design) | {"lift": size * design["y"]}, constraints={"lift": {"min": 0.5 * size}}
    )
    y = column(result.front, "y")
    assert len(y) == 12
    assert y.min() >= 0.5 and y.max() < 0.55


def test_overlapping_regions_share_no_design(method):
    regions = [{"name": "wide", "center": {"f1": 0.5}, "radius": 0.5}, {"name": "narrow", "ranges": {"f1": [0.4, 0.6]}}]
    result = solve(method, regions=regions)
    assert [row.region for row in result.front] == ["wide"] * 10 + ["narrow"] * 10
    assert len({row.evaluation for row in result.front}) == 20


@pytest.mark.parametrize("penalty", [1e30, 1e308])
def test_a_made_up_penalty_spoils_nothing(method, penalty):
    def evaluate(design):
        return dict.fromkeys(("f1", "f2"), penalty) if design["x"] < -0.5 else toy(design)

    search = {"method": method, "budget": BUDGET[method], "designs": 12, "stop": "budget"}
    assert_covers_the_front(solve(method, evaluate, search=search))


def test_one_objective_with_regions(method):
    regions = [{"priorities": {"f1": 2}}, {"limits": {"f1": 0.5}}, {"target": {"f1": 0}}]
    assert len(solve(method, budget=30, objectives={"f1": "minimize"}, regions=regions).front) == 1
