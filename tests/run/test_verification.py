"""Tables that are checked by further simulations: tolerances and noise."""

import itertools
import random

import numpy as np
import pytest

import ccea_design
from support import column, read_csv

BEAM = {
    "variables": {"w": {"lower": 1, "upper": 4, "tolerance": 0.1}, "h": {"lower": 2, "upper": 8, "tolerance": "2%"}},
    "objectives": {"mass": "min", "height": "min"},
    "constraints": {"stress": {"max": 10}},
    "search": {"designs": 5},
}


def beam(design):
    w, h = design["w"], design["h"]
    return {"mass": w * h, "height": h, "stress": 400 / (w * h**2)}


def worst_stress(row):
    corners = itertools.product((row["w"] - 0.1, row["w"] + 0.1), (row["h"] * 0.98, row["h"] * 1.02))
    return max(beam({"w": w, "h": h})["stress"] for w, h in corners)


def test_each_row_s_worst_corner_is_simulated_and_holds(tmp_path):
    calls = []

    def solve(budget):
        return ccea_design.solve(BEAM, evaluate=lambda d: calls.append(d) or beam(d), out=tmp_path, budget=budget)

    result = solve(budget=60)
    assert len(result.front) == 5 and result.evaluations < result.spent == len(calls) <= 60
    for row in result.front:
        assert row.worst_case == {"stress": pytest.approx(worst_stress(row))} and 9 < worst_stress(row) <= 10
        assert row["mass"] == row["w"] * row["h"]
        assert {"w": pytest.approx(row["w"] - 0.1), "h": pytest.approx(row["h"] * 0.98)} in calls
    assert len(read_csv(tmp_path / "evaluations.csv")) == result.evaluations
    assert solve(budget=60).to_dict() == ccea_design.load(tmp_path).to_dict() == result.to_dict()
    assert len(calls) == result.spent


def test_rows_that_the_budget_did_not_reach_are_marked_and_come_first_later(tmp_path):
    exact = BEAM | {"variables": {"w": [1, 4], "h": [2, 8]}, "constraints": {"stress": {"max": 8.7}}}
    ccea_design.solve(exact | {"search": {"stop": "budget"}}, evaluate=beam, out=tmp_path, budget=30)
    marked = ccea_design.solve(BEAM, evaluate=beam, out=tmp_path, budget=30)
    unchecked = [row for row in marked.to_dict()["front"] if row["worst_case"] is None]
    assert unchecked and "Not checked at the corners" in " ".join(marked.notes)
    later = ccea_design.solve(BEAM, evaluate=beam, out=tmp_path, more=len(unchecked))
    assert later.evaluations == 30 and sum(row.worst_case is None for row in later.front) < len(unchecked)


def test_a_row_whose_corner_breaks_a_limit_that_no_model_saw_gives_way():
    seen = []

    def with_a_step(design):
        """The first corner that is simulated, and no other, is too weak."""
        corner = any(abs(design["w"] + 0.1 - w) < 1e-9 and abs(design["h"] / 0.98 - h) < 1e-9 for w, h, _ in seen)
        first = corner and not any(was for _, _, was in seen)
        seen.append((design["w"], design["h"], corner))
        return beam(design) | ({"stress": 11} if first else {})

    result = ccea_design.solve(BEAM, evaluate=with_a_step, budget=60)
    (broken,) = [e for e in result.history if "corner" in e.message]
    assert not broken.feasible and broken.evaluation not in [row.evaluation for row in result.front]
    assert len(result.front) == 5 and all(row.worst_case["stress"] <= 10 for row in result.front)


def test_a_corner_that_fails_is_named_and_can_be_retried(tmp_path):
    design = {
        "variables": {"n": {"lower": 0, "upper": 3, "type": "integer", "tolerance": 1}},
        "objectives": {"a": "min", "b": "max"},
        "constraints": {"c": {"min": -1.5}},
    }
    calls = []

    def evaluate(design):
        calls.append(design["n"])
        assert calls != [*calls[:4], -1], "no licence"
        return dict.fromkeys("abc", design["n"])

    failed = ccea_design.solve(design, evaluate=evaluate, out=tmp_path)
    assert (failed.front[0]["n"], failed.front[0].worst_case) == (0, None) and "no licence" in " ".join(failed.notes)
    assert read_csv(tmp_path / "front.csv")[0]["c (worst case)"] == ""
    again = ccea_design.solve(design, evaluate=evaluate, out=tmp_path, retry_failed=True)
    assert (again.front[0].worst_case, again.spent) == ({"c": -1}, failed.spent) and set(map(type, calls)) == {int}


def test_a_format_that_would_round_a_tolerance_away_is_refused(tool):
    variables = "[variables]\nx = { lower = 0, upper = 1, tolerance = 0.04 }\ny = [0, 1]\n"
    assert "too few digits" in tool.command(run='["run.sh", "{x:.1f}", "{y}"]', variables=variables).mistakes()[0]
    assert tool.command(run='["run.sh", "{x:.2f}", "{y}"]', variables=variables).result().spent == 1


def test_formulas_keep_their_tolerances_with_no_further_evaluation():
    result = ccea_design.solve(
        BEAM | {"formulas": {"mass": "w * h", "height": "h", "stress": "400 / (w * h**2)"}}, budget=60
    )
    assert result.spent == result.evaluations
    assert all(9.5 < worst_stress(row) == pytest.approx(row.worst_case["stress"]) for row in result.front)
    assert max(map(worst_stress, result.front)) <= 10


NOISY = {"variables": {"x": [-2, 2], "y": [-2, 2]}, "objectives": {"f1": "min", "f2": "min"}}


def noisy(calls):
    rng = random.Random(1)

    def evaluate(design):
        x, y = design["x"], design["y"]
        calls.append(
            (design, {"f1": x * x + y * y + rng.gauss(0, 0.1), "f2": (x - 1) ** 2 + y * y + rng.gauss(0, 0.1)})
        )
        return calls[-1][1]

    return evaluate


def test_noisy_rows_show_the_mean_of_draws_that_did_not_pick_them():
    calls = []
    result = ccea_design.solve(
        NOISY | {"search": {"noisy": True, "designs": 6, "stop": "budget"}}, evaluate=noisy(calls), budget=70
    )
    assert len(result.front) == 6 and result.evaluations < result.spent == len(calls) == 70
    for row in result.front:
        first, *repeats = [outputs["f1"] for design, outputs in calls if design == row.variables]
        assert result.history.find(row.evaluation)["f1"] == first and row["f1"] == pytest.approx(np.mean(repeats))
        assert row.error["f1"] == pytest.approx(np.std(repeats, ddof=1) / np.sqrt(len(repeats)))
    assert np.abs(column(result.front, "y")).mean() < 0.2 and "noisy" not in " ".join(result.notes)


def test_noise_gets_a_note_and_smooth_outputs_do_not():
    assert "noisy = true" in " ".join(ccea_design.solve(NOISY, evaluate=noisy([]), budget=50).notes)
    smooth = ccea_design.solve(BEAM | {"variables": {"w": [1, 4], "h": [2, 8]}}, evaluate=beam, budget=40)
    assert "noisy" not in " ".join(smooth.notes)
    assert not {"error", "worst_case"} & smooth.to_dict()["front"][0].keys()


def test_an_output_named_error_wins_over_the_row_s_field():
    design = {"variables": {"x": [0, 1]}, "objectives": {"error": "min"}, "search": {"noisy": True}}
    result = ccea_design.solve(design, evaluate=lambda design: {"error": 2.0}, budget=9)
    assert (result.front[0]["error"], result.to_dict()["front"][0]["error"]) == (2.0, {"error": 0.0})
