"""What the methods reach on small budgets. The margins are wide, so that another machine's rounding does not matter."""

import numpy as np

import ccea_design
from support import column


def unit(count):
    return {f"x{i}": [0, 1] for i in range(count)}


def minimise(*names):
    return dict.fromkeys(names, "minimize")


def bowl(design):
    """The front runs along x0, with every other variable at 0.3."""
    x = np.array([value for name, value in design.items() if name.startswith("x")])
    off = ((x[1:] - 0.3) ** 2).sum()
    return {"a": x[0] + off, "b": 1 - np.sqrt(x[0]) + off, "off": off}


def solve(evaluate, variables, budget, objectives="ab", **tables):
    design = {"variables": variables, "objectives": minimise(*objectives), "search": {"designs": 10}} | tables
    return ccea_design.solve(design, evaluate=evaluate, budget=budget)


def test_classic_reaches_the_front_of_zdt1():
    design = {"problem": {"name": "zdt1"}, "search": {"method": "classic", "designs": 30, "budget": 3000}}
    front = ccea_design.solve(design, workers=0).front
    f1, f2 = column(front, "f1"), column(front, "f2")
    assert len(front) == 30 and np.ptp(f1) > 0.9
    assert np.median(f2 - (1 - np.sqrt(f1))) < 0.01


def test_classic_stops_when_every_cylinder_has_stalled():
    search = {
        "method": "classic",
        "designs": 12,
        "classic": {"stall_generations": 5, "stall_tolerance": 0.01, "squared": True},
    }
    result = solve(bowl, unit(2), 5000, search=search)
    assert result.stop == "converged" and result.evaluations < 1000


def test_classic_follows_a_curved_equality_and_resumes_on_it_exactly(tmp_path):
    def evaluate(design):
        x = np.array(list(design.values())) + 0.5
        return {"a": x[0], "b": x[1], "volume": x.prod()}

    design = {
        "variables": unit(4),
        "objectives": minimise("a", "b"),
        "constraints": {"volume": {"equals": 1, "tolerance": 1e-3}},
        "search": {"method": "classic", "designs": 12, "stop": "budget"},
    }
    ccea_design.solve(design, evaluate=evaluate, budget=305, out=tmp_path)
    resumed, unbroken = (ccea_design.solve(design, evaluate=evaluate, budget=1500, out=out) for out in (tmp_path, None))
    assert resumed.front == unbroken.front
    assert np.median(column(resumed.front, "a") * column(resumed.front, "b")) < 0.5  # the front has 1 / 1.5²


def test_guided_fills_a_region_and_spends_little_outside_it():
    result = solve(bowl, unit(6), 90, regions=[{"limits": {"a": [0.4, 0.6]}}])
    assert len(result.front) == 10
    assert column(result.front, "off").max() < 0.005
    assert np.ptp(column(result.front, "a")) > 0.18
    assert (np.abs(column(result.history[20:], "x0") - 0.5) < 0.15).mean() > 0.7


def test_a_window_is_reached_although_an_objective_explodes_beyond_it():
    def evaluate(design):
        outputs = bowl(design)
        return outputs | {"b": outputs["b"] + 1e7 * max(0.3 - design["x0"], 0) ** 2}

    result = solve(evaluate, unit(3), 120, regions=[{"limits": {"a": 0.6, "b": 0.35}}])
    assert len(result.front) == 10
    assert np.median(column(result.front, "off")) < 0.01


def test_guided_says_when_the_front_was_still_moving():
    assert "still moving" in solve(bowl, unit(6), 20).notes[-1]


def test_mixed_variables():
    def evaluate(design):
        off = {"a": 0.5, "b": 0, "c": 1}[design["kind"]] + (design["n"] - 4) ** 2 / 20 + abs(design["gauge"] - 3) / 5
        off += (np.log10(design["damping"]) + 5) ** 2 / 5
        return {"a": design["x0"] + off, "b": 1 - design["x0"] + off, "off": off}

    variables = unit(1) | {
        "kind": {"choices": ["a", "b", "c"]},
        "n": {"lower": 0, "upper": 9, "type": "integer"},
        "gauge": {"values": [1.5, 2, 3, 5]},
        "damping": {"lower": 1e-6, "upper": 1e-2, "log": True},
    }
    front = solve(evaluate, variables, 120).front
    assert len(front) == 10
    assert column(front, "off").max() < 0.02


def test_a_tiny_feasible_set():
    result = solve(bowl, unit(5), 100, constraints={"off": {"max": 0.001}})  # five millionths of the space
    assert len(result.front) == 10
    assert np.ptp(column(result.front, "x0")) > 0.8


def test_failures_that_fill_half_the_space_and_border_on_the_front():
    result = solve(lambda design: None if design["x1"] < 0.5 else bowl(design), unit(3), 150)
    assert len(result.front) == 10
    assert np.median(column(result.front, "x1")) < 0.54
    assert result.failed < 0.5 * result.evaluations


def test_failures_in_a_band_across_the_front():
    result = solve(lambda design: None if 0.2 < design["x0"] < 0.37 else bowl(design), unit(4), 40)
    assert result.failed <= result.evaluations / 4
    assert np.ptp(column(result.front, "x0")) > 0.8


def test_noise():
    rng = np.random.default_rng(0)
    result = solve(lambda d: {name: value * rng.normal(1, 0.03) for name, value in bowl(d).items()}, unit(4), 120)
    assert len(result.front) == 10
    assert np.median(column(result.front, "off")) < 0.02


def test_many_valleys():
    def evaluate(design):
        x = np.array([design["x1"], design["x2"]]) - 0.37
        off = (4 * x**2 + 0.5 * (1 - np.cos(12 * np.pi * x))).sum()
        return {"a": design["x0"] + off, "b": 1 - design["x0"] + off, "off": off}

    result = solve(evaluate, unit(3), 300, search={"designs": 10, "stop": "budget"})
    assert np.median(column(result.front, "off")) < 0.03


def test_ten_objectives():
    corners = np.eye(10)

    def evaluate(design):
        return {
            f"f{i}": value for i, value in enumerate(((np.array(list(design.values())) - corners) ** 2).sum(axis=1))
        }

    result = solve(evaluate, unit(10), 70, [f"f{i}" for i in range(10)])
    assert len(result.front) == 10
    assert np.median([abs(sum(row.variables.values()) - 1) for row in result.front]) < 0.4  # 4 at random


def test_a_hundred_variables():
    count = 100

    def evaluate(design):
        off = np.mean([design[f"x{i}"] if i % 2 else 1 - design[f"x{i}"] for i in range(1, count)])
        return {"a": design["x0"] + off, "b": 1 - np.sqrt(design["x0"]) + off, "off": off}

    assert np.median(column(solve(evaluate, unit(count), 130).front, "off")) < 0.05  # 0.5 at random
