"""A solve that looks in other valleys."""

import ccea_design
from ccea_design import api
from ccea_design.run.solve import progress
from ccea_design.run.solve.loop import Loop

DESIGN = {
    "variables": {name: [0, 1] for name in "xyz"},
    "objectives": {"a": "minimize", "b": "minimize"},
    "regions": [{"limits": {"a": 0.6, "b": 0.6}, "designs": 5}],
    "search": {"stop": "budget", "batch": 2},
}


def evaluate(design):
    """The region is reached only in a narrow valley, far from the centre of the box."""
    first, second = ((design["y"] - middle) ** 2 + (design["z"] - middle) ** 2 for middle in (0.4, 0.9))
    off = min(0.2 + first, 6 * second)
    return {"a": design["x"] + off, "b": 1 - design["x"] + off}


def test_a_run_that_is_interrupted_in_any_turn_goes_on_alike(tmp_path):
    for budget in range(30, 151, 12):
        resumed = ccea_design.solve(DESIGN, evaluate=evaluate, budget=budget, out=tmp_path)
    unbroken = ccea_design.solve(DESIGN, evaluate=evaluate, budget=150)
    assert [row.variables for row in resumed.history] == [row.variables for row in unbroken.history]


def test_the_region_is_reached_in_another_valley_and_the_progress_says_when_it_looks_there(monkeypatch):
    shown = []
    monkeypatch.setattr(progress, "_INTERVAL", 0.0)
    monkeypatch.setattr(api, "Loop", lambda run, interrupts, _: Loop(run, interrupts, shown.append))
    result = ccea_design.solve(DESIGN, evaluate=evaluate, budget=200)
    assert len(result.front) == 5 and min(row.variables["y"] for row in result.front) > 0.75
    elsewhere = [one for one in shown if one.looking_elsewhere]
    assert elsewhere[0].spent > 20 and not elsewhere[0].best[0].reached
