"""`ask --fix` and `Run.ask(fixed=...)`: a round in which some variables are held."""

import json

import numpy as np
import pytest

from ccea_design import InputError, Run
from support import Project, read_csv

UNIT = {"lower": 0, "upper": 1}
OBJECTIVES = {"f1": "minimize", "f2": "minimize"}
MIXED = {
    "x": UNIT,
    "turns": {"lower": 2, "upper": 20, "step": 2},
    "wire": {"values": [0.5, 0.8, 1.25]},
    "core": {"choices": ["air", "iron", "ferrite"]},
    "gap": {"lower": 1, "upper": 2, "when": "core == 'iron'"},
    "wall": {"lower": 1, "upper": 5, "size": 2},
    "gain": {"value": 3},
}


def design(variables=None, **tables):
    return {"manual": {}, "variables": variables or dict.fromkeys("xyh", UNIT), "objectives": OBJECTIVES, **tables}


def damp(v):
    """The best y is h, and a higher h is worse in both objectives."""
    loss = 4 * (v["y"] - v["h"]) ** 2 + v["h"]
    return {"f1": v["x"] + loss, "f2": (1 - v["x"]) ** 2 + loss}


def coil(v):
    return {"f1": v["x"] + v["turns"] * v["wire"] / 20, "f2": (1 - v["x"]) * sum(v["wall"]) + len(v["core"])}


def make(run, simulator, count, fixed=None):
    asked = run.ask(count, fixed)
    for one in asked:
        run.tell(one.evaluation, simulator(one.variables))
    return asked


def tell_random(run, simulator, count):
    for row in np.random.default_rng(1).random((count, 3)).round(3).tolist():
        run.tell(None, (variables := dict(zip("xyh", row))) | simulator(variables))


@pytest.mark.parametrize("method, known", [("guided", 25), ("classic", 150)])
def test_designs_are_the_best_for_a_value_that_is_worse_than_others_and_was_never_tried(method, known):
    with Run(design(search={"method": method})) as run:
        tell_random(run, damp, known)
        asked = run.ask(6, fixed={"h": 0.8765})
        assert [one["h"] for one in asked] == [0.8765] * 6
        assert max(abs(one["y"] - 0.8765) for one in asked) < 0.1 and np.ptp([one["x"] for one in asked]) > 0.5
        for one in asked:
            assert one.predicted["f1"]["value"] == pytest.approx(damp(one.variables)["f1"], abs=0.1)
        assert all(one["h"] < 0.8 for one in run.ask(2))


def test_designs_aim_at_a_region():
    with Run(design(regions=[{"name": "low", "limits": {"f1": 1.0}}])) as run:
        tell_random(run, damp, 25)
        f1 = [damp(one.variables)["f1"] for one in run.ask(4, fixed={"h": 0.7})]
    assert np.median(f1) < 1.0


@pytest.mark.parametrize(
    "fixed",
    [
        {"x": np.float64(0.25)},
        {"turns": 6, "wire": 1.25},
        {"core": "ferrite"},
        {"core": "iron", "gap": 1.5},
        {"wall": (2, 4.5)},
    ],
)
def test_every_kind_of_variable_is_held_before_there_are_models_and_after(fixed):
    with Run(design(MIXED)) as run:
        asked = [*make(run, coil, 2, fixed), *make(run, coil, 8), *make(run, coil, 3, fixed), *run.ask(2, fixed)]
    assert len({str(one.variables) for one in asked}) == 15 and asked[-1].predicted
    for one in [*asked[:2], *asked[10:]]:
        assert all(np.array_equal(one[name], value) for name, value in fixed.items())


def test_an_element_overrides_its_vector():
    with Run(design(MIXED)) as run:
        assert run.ask(1, {"wall[1]": 4, "wall": 2})[0]["wall"] == [2, 4]
        assert len({tuple(one["wall"]) for one in run.ask(3, {"wall[0]": 3}) if one["wall"][0] == 3}) == 3


@pytest.mark.parametrize(
    "fixed, said",
    [
        ({"turn": 4}, 'is not a free variable .x, turns, wire, core, gap, wall.. Did you mean "turns"'),
        ({"f1": 4}, "is not a free variable"),
        ({"gain": 3}, "gain is fixed at 3 in the design file"),
        ({"x": 1.5}, "must be between 0 and 1"),
        ({"x": np.nan}, "must be between 0 and 1"),
        ({"x": None}, "must be a number or a choice"),
        ({"x": "0.5"}, "must be a number"),
        ({"turns": 5}, "one of the steps between 2 and 20"),
        ({"core": "wood"}, 'one of "air", "iron", "ferrite"'),
        ({"wall": [1, 2, 3]}, "a list of 2"),
        ({"core": "air", "gap": 1.5}, "was found that uses gap"),
        ({"x": 0, "turns": 2, "wire": 0.5, "core": "iron", "gap": 1, "wall": 1}, "every variable is given"),
        (["x"], "must be a dict"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_handed_out(fixed, said):
    with Run(design(MIXED)) as run:
        with pytest.raises(InputError, match=said):
            run.ask(1, fixed)
        assert not run.pending


def test_constraints_on_the_variables_hold_or_are_named():
    tables = {
        "formulas": {"total": "x + y + h", "wet": "h - x"},
        "constraints": {"total": {"equals": 1}, "wet": {"max": 0.5}},
    }
    with Run(design(**tables)) as run:
        for one in [*make(run, damp, 3, {"h": 0.6}), *make(run, damp, 6), *make(run, damp, 3, {"h": 0.6})]:
            assert one["x"] + one["y"] + one["h"] == pytest.approx(1, abs=1e-4) and one["h"] - one["x"] <= 0.5
        with pytest.raises(InputError, match=r"No design with h = 0.9 was found .* breaks (total|wet)"):
            run.ask(1, {"h": 0.9})


def test_a_limit_is_kept_in_every_case_and_within_the_tolerance_of_the_held_variable():
    def stressed(v):
        return {**damp(v), **{f"{case}.stress": load * (v["x"] + v["h"]) for case, load in (("calm", 1), ("gust", 2))}}

    variables = {"x": UNIT, "y": UNIT, "h": UNIT | {"tolerance": 0.1}, "load": {"value": 1}}
    tables = {"cases": {"calm": {"load": 1}, "gust": {"load": 2}}, "constraints": {"stress": {"max": 2}}}
    with Run(design(variables, **tables)) as run:
        tell_random(run, stressed, 25)
        assert 0.3 < max(one["x"] for one in run.ask(6, {"h": 0.5})) <= 0.4
        with pytest.raises(InputError, match="load has its values from the load cases"):
            run.ask(1, {"load": 2})


def test_no_design_comes_twice_and_a_used_up_value_is_said(caplog):
    with Run(design({"x": {"values": [0, 0.5, 1]}, "y": {"values": [0, 1]}, "h": UNIT})) as run:
        fixed = {"h": 0.123456}
        asked = [*make(run, damp, 4, fixed), *run.ask(1, fixed), *run.ask(3, fixed)]
        assert len({(one["x"], one["y"]) for one in asked}) == len(asked) == 6 and not run.ask(1, fixed)
    assert "Only 1 untried design could be found with h = 0.123456." in caplog.text


def test_the_baseline_and_start_rows_go_out_only_with_their_own_values(tmp_path):
    (tmp_path / "plan.csv").write_text("x,h\n0.1,0.3\n0.2,0.7\n")
    (tmp_path / "design.toml").write_text(
        '[manual]\n[variables]\nx = [0, 1]\nh = [0, 1]\n[objectives]\nf1 = "min"\nf2 = "min"\n'
        '[baseline]\nx = 0.5\nh = 0.5\n[search]\nstart = "plan.csv"\n'
    )
    done = Project(tmp_path).ccea("ask", "design.toml", "--count", 2, "--fix", "h=0.7", "--to", "round.csv")
    rows = read_csv(tmp_path / "round.csv")
    assert [row["h"] for row in rows] == ["0.7", "0.7"] and rows[0]["x"] == "0.2"
    assert "the baseline and 1 row of the start file" in " ".join(done.stderr.split())
    later = json.loads(Project(tmp_path).ccea("ask", "design.toml", "--count", 2, "--json").stdout)
    assert [one["variables"] for one in later] == [{"x": 0.5, "h": 0.5}, {"x": 0.1, "h": 0.3}]
    assert "must be NAME=VALUE" in Project(tmp_path).ccea("ask", "design.toml", "--fix", "h", code=2).stderr
