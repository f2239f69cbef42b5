"""What a result says of coarse simulations, and of cases that could be skipped."""

import re

import numpy as np
import pytest

import ccea_design
from ccea_design.report.coarse_notes import same_order

DESIGN = {
    "variables": {"x": [1, 3], "mesh": {"value": 40, "coarse": 10}},
    "objectives": {"mass": "min", "life": {"goal": "max", "unit": "h"}},
    "search": {"budget": 8, "coarse_cost": 0.1},
}


def notes(design, evaluate):
    return " ".join(ccea_design.solve(design, evaluate=evaluate).notes)


def test_the_share_of_pairs_in_the_same_order():
    assert same_order(np.array([1.0, 3, 2, 9]), np.array([1.0, 2, 3, 3])) == pytest.approx(4 / 5)


def test_the_note_gives_the_coarse_cost_and_error():
    result = ccea_design.solve(DESIGN, evaluate=lambda d: {"mass": d["x"], "life": d["x"] ** 2 + 7 * (d["mesh"] < 40)})
    said = " ".join(result.notes)
    assert f"{result.coarse} coarse simulations counted as {result.coarse / 10:g} against the budget." in said
    assert "they were typically off by 7 h in life. They told which of two designs has more life in 100 %" in said
    assert result.to_dict()["coarse"] == result.coarse > 0


def test_the_note_says_why_coarse_simulations_fail():
    said = notes(DESIGN, lambda d: {"mass": d["x"]} | ({"life": d["x"]} if d["mesh"] == 40 else {}))
    assert "Most coarse simulations gave no usable answer. The last one: there was no value for life." in said


def test_a_dear_coarse_model_is_not_used_and_the_note_says_so():
    design = DESIGN | {"search": {"budget": 4, "coarse_cost": 0.6}}
    assert "are not used" in notes(design, lambda d: {"mass": d["x"], "life": d["x"] if d["mesh"] == 40 else 1 / 0})


@pytest.mark.parametrize(("formula", "suggested"), [("stress", True), ("mean(stress)", False)])
def test_skip_cases_is_suggested_where_few_cases_decide(formula, suggested):
    design = {
        "variables": {"x": [1, 3]},
        "cases": {f"c{load}": {"load": load} for load in (1, 2, 5, 3)},
        "formulas": {"strain": formula},
        "objectives": {"mass": "min", "strain": "min"},
        "search": {"budget": 80, "designs": 3, "stop": "budget"},
    }
    said = notes(design, lambda d: {"mass": d["x"], "stress": d["load"] / d["x"]})
    assert bool(re.search(r"Only 1 of the 4 load cases \(c5\) decided .* would save about \d\d %", said)) == suggested
