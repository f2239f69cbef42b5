"""`explain`: importances against known Sobol indices, when they are withheld, and its sentences."""

import json
import math

import numpy as np
import pytest

import ccea_design
from ccea_design import api
from ccea_design.analysis.importance import Verdict
from ccea_design.analysis.sobol import total_indices
from ccea_design.report.explanation import explain
from support import ccea

# The total indices of Ishigami's function, from its partial variances in closed form.
_A, _B, _AC = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 7**2 / 8, 8 * 0.1**2 * math.pi**8 / 225
ISHIGAMI = {name: part / (_A + _B + _AC) for name, part in {"a": _A + _AC, "b": _B, "c": _AC}.items()}
BOUNDS = {name: [-math.pi, math.pi] for name in "abc"}


def ishigami(a, b, c):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def measured(folder, x, f, **search):
    """The run of designs `x` (n, 3), within the bounds, whose output `f` is known already."""
    table = np.column_stack([x, f, x.sum(axis=1)])
    np.savetxt(folder / "known.csv", table, delimiter=",", header="a,b,c,f,g", comments="")
    design = {"variables": BOUNDS, "objectives": {"f": "min", "g": "min"}}
    design["search"] = {"start": str(folder / "known.csv"), **search}
    ccea_design.solve(design, evaluate=lambda design: {}, out=folder / "run", more=0)
    return folder / "run"


def drivers_of(run, name="f"):
    return explain(api.inspect(run)).drivers[name]


def spread(count, seed=0, upper=math.pi):
    return np.random.default_rng(seed).uniform(-math.pi, upper, (count, 3))


def test_the_estimator_on_a_known_function():
    indices = total_indices(lambda x: ishigami(*(2 * x.T - 1) * math.pi)[:, None], 3, 8192)
    assert indices[:, 0] == pytest.approx(list(ISHIGAMI.values()), abs=0.01)


def test_ishigami_after_300_evaluations(tmp_path):
    x = spread(300)
    run = measured(tmp_path, x, ishigami(*x.T))
    stored = (run / "run.sqlite").read_bytes()
    found = json.loads(ccea("explain", run, "--json", cwd=tmp_path).stdout)
    assert list(found) == ["f", "g"] and list(found["f"]) == ["fit", "importance"]
    assert found["f"]["fit"] > 0.95
    assert found["f"]["importance"] == pytest.approx(ISHIGAMI, abs=0.05)
    assert found["g"]["importance"] == pytest.approx(dict.fromkeys("abc", 1 / 3), abs=0.01)
    assert (run / "run.sqlite").read_bytes() == stored


def test_ishigami_from_a_search_whose_front_runs_through_all_of_the_bounds(tmp_path):
    search = {"budget": 300, "batch": 4, "stop": "budget", "method": "classic"}
    design = {"variables": BOUNDS, "objectives": {"f": "min", "g": "max"}, "search": search}
    ccea_design.solve(design, evaluate=lambda d: dict.fromkeys("fg", ishigami(**d)), out=tmp_path)
    assert drivers_of(tmp_path).importance == pytest.approx(ISHIGAMI, abs=0.05)


def test_a_run_that_a_region_has_crowded_is_right_or_silent(tmp_path):
    design = {
        "variables": BOUNDS,
        "objectives": {"f": "min", "g": "min"},
        "regions": [{"priorities": {"g": 9}, "radius": 0.05}],
        "search": {"budget": 300, "batch": 20, "stop": "budget"},
    }
    ccea_design.solve(design, evaluate=lambda d: {"f": ishigami(**d), "g": sum(d.values())}, out=tmp_path)
    importance = drivers_of(tmp_path).importance
    assert not importance or importance == pytest.approx(ISHIGAMI, abs=0.05)


@pytest.mark.parametrize("outside", [0, 10])
def test_a_good_fit_in_one_corner_gives_no_importances(tmp_path, outside):
    x = np.vstack([spread(outside, seed=1), spread(150, upper=-0.5)])
    found = drivers_of(measured(tmp_path, x, ishigami(*x.T)))
    assert found.fit > 0.7 and found.verdict == Verdict.LOCAL and not found.importance


def test_a_plane_seen_in_one_corner_may_still_bend(tmp_path):
    x = spread(40, upper=0)
    assert drivers_of(measured(tmp_path, x, np.abs(x[:, 0]))).verdict == Verdict.LOCAL


def test_a_crowded_run_still_says_what_matters_near_its_table(tmp_path):
    x = spread(40, upper=0)
    run = measured(tmp_path, x, -3 * x[:, 2] - 1.5 * x[:, 0] - 0.1 * x[:, 1])
    found = json.loads(ccea("explain", run, "--json", cwd=tmp_path).stdout)["f"]
    assert found["importance"] == {} and found["nearby"] == ["c", "a"]
    assert "Near the table's designs, it responds most to c, a." in ccea("explain", run, cwd=tmp_path).stdout


def test_pure_noise_gives_no_importances(tmp_path):
    run = measured(tmp_path, spread(300), np.random.default_rng(1).normal(size=300))
    found = json.loads(ccea("explain", run, "--json", cwd=tmp_path).stdout)["f"]
    assert found["fit"] < 0.2 and found["importance"] == {} and "fits poorly" in found["note"]


def test_declared_noise_does_not_hide_the_importances(tmp_path):
    x = spread(200)
    f = 2 * x[:, 0] + x[:, 1] + np.random.default_rng(1).normal(0, 2, 200)
    found = drivers_of(measured(tmp_path, x, f, noisy=True))
    assert found.fit < 0.9 and found.importance == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=0.07)


@pytest.mark.parametrize(("count", "verdict"), [(1, Verdict.TOO_FEW), (11, Verdict.TOO_FEW), (12, Verdict.CONSTANT)])
def test_too_few_evaluations_or_a_constant(tmp_path, count, verdict):
    found = drivers_of(measured(tmp_path, spread(count), np.ones(count)))
    assert (found.verdict, found.fit, found.importance) == (verdict, None, {})


def test_formulas_need_no_model_and_the_table_is_put_in_words(tmp_path):
    design = {
        "variables": {
            "depth": [1, 2],
            "width": {"lower": 1, "upper": 3, "unit": "in"},
            "kind": {"choices": ["oak", "pine"]},
        },
        "formulas": {"mass": "width + (5 if kind == 'oak' else 0)", "stiffness": "width * depth**3"},
        "objectives": {"mass": "minimize", "stiffness": "maximize"},
        "search": {"budget": 80, "designs": 5},
    }
    ccea_design.solve(design, out=tmp_path)
    said = ccea("explain", tmp_path, cwd=tmp_path).stdout
    assert "mass: computed from its formula\n  kind    95%" in said and "  depth: under 1%" in said
    assert "All have depth on its upper bound.\nAll have kind = pine.\n" in said
    assert "Towards more stiffness, width grows from 1 to 3 in." in said
    assert "predicted" not in said


def test_failures_that_follow_no_variable_are_blamed_on_none(tmp_path):
    def flaky(design):
        assert math.sin(1e7 * design["a"]) < 0.7
        return {"f": design["a"], "g": design["b"]}

    design = {"variables": BOUNDS, "objectives": {"f": "min", "g": "min"}, "search": {"method": "classic", "batch": 60}}
    assert ccea_design.solve(design, evaluate=flaky, out=tmp_path, budget=60).failed > 5
    assert explain(api.inspect(tmp_path)).failures == ""
