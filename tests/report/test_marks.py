"""The baseline, cases, arrays, tolerances, noise, decades and pending designs in report.html."""

import math

import numpy as np
import pytest
import tomli

import ccea_design
from browsing import NASTY, cards, data_of, drag, pixel, solved, wait_for_pick
from ccea_design.report.arrays import abscissa_of, keeping_peaks

TOY = {"variables": {"x": [-2, 2], "y": [-2, 2]}, "objectives": {"f1": "minimize", "f2": "minimize"}}
QUICK = {"budget": 40, "batch": 10, "stop": "budget", "designs": 4}


def toy(design):
    return {"f1": design["x"] ** 2 + design["y"] ** 2, "f2": (design["x"] - 1) ** 2 + design["y"] ** 2}


def traces(page, selector):
    return page.evaluate("(selector) => document.querySelector(selector).data", selector)


def test_the_baseline_is_marked_in_every_view(tmp_path, visit):
    design = TOY | {"baseline": {"x": 0.5, "y": 2.5}, "search": QUICK}  # beyond the bounds
    ccea_design.solve(design, evaluate=toy, out=tmp_path)
    page = visit(tmp_path)
    assert "% less f1" in page.inner_text("#comparison")
    assert "Against the baseline:" in page.inner_text("#design")
    for plot, place in (("#front", [6.5, 6.5]), ("#explore", [0.5, 6.5])):
        page.select_option("#explore-x", label="x")
        star = traces(page, plot)[-1]
        assert star["marker"]["symbol"] == "star" and [*star["x"], *star["y"]] == place
    for mark in ("#table .baseline", "#evaluations .baseline", "#parallel .baseline", "#simplex .star"):
        assert page.locator(mark).count() == 1
    assert page.locator("#responses .baseline").count() == page.locator("#design .gauge u").count() == 4

    page.evaluate("scrollTo(0, 0)")
    page.mouse.click(*pixel(page, 6.5, 6.5), delay=50)
    wait_for_pick(page, 1)
    assert "★ baseline" in page.inner_text("#design")


@pytest.mark.parametrize("objectives", [3, 4])
def test_the_baseline_among_more_objectives(tmp_path, visit, objectives):
    solved(tmp_path, objectives, 30, baseline={f"x{i}": 0.5 for i in range(objectives)})
    page = visit(tmp_path)
    if "solid" in cards(page):
        assert traces(page, "#solid")[-2]["x"] == pytest.approx([1 / math.sqrt(3)])
    else:
        pixels = "(tile) => [...new Uint32Array(tile.getContext('2d').getImageData(0, 0, 900, 600).data.buffer)]"
        assert page.locator(".tile canvas").first.evaluate(f"(tile) => ({pixels})(tile).includes(0xff9e2f8a)")


def test_cases_and_their_curves(tmp_path, visit):
    time = np.linspace(0, 2, 5_000)

    def loaded(design):
        wave = design["load"] * np.sin(time + design["x"])
        wave[1234] = 9.0
        return toy(design) | {"stress": design["load"] * (3 + design["x"]), "time": time, NASTY: wave}

    design = TOY | {
        "cases": {"lift": {"load": 2}, "gust": {"load": 1}},
        "constraints": {"stress": {"max": 20}},
        "baseline": {"x": 1, "y": 1},
        "search": QUICK,
    }
    row = ccea_design.solve(design, evaluate=loaded, out=tmp_path).front[0]
    page = visit(tmp_path)
    page.click("#table tbody tr:first-child")
    assert page.inner_text("#cases-title") == f"Evaluation {row.evaluation} in each case"
    assert page.locator("#cases td:first-child").all_text_contents() == ["lift", "gust"]
    assert float(page.get_attribute("#cases td.worst", "title")) == row["lift.stress"] == row["stress"]

    assert page.locator("#curves .plot").count() == 1
    assert page.text_content("#curves .xtitle") == "time"
    assert page.text_content("#curves .ytitle").startswith("</script><b>$a$")
    curves = traces(page, "#curves .plot")
    assert [curve["line"].get("dash") for curve in curves] == ["dot", "dot", None, None]
    for curve, load in zip(curves[2:], (2, 1)):
        assert len(curve["y"]) < 500 and max(curve["y"]) == 9 and curve["x"][-1] == 2
        assert curve["y"][0] == pytest.approx(load * math.sin(row["x"]), abs=1e-4)


def test_thinning_keeps_the_peaks_and_the_ends():
    values = np.random.default_rng(0).normal(size=100_003)
    values[5:900] = np.nan
    kept = keeping_peaks(values, 400)
    assert len(kept) <= 402 and {0, 100_002, np.nanargmax(values), np.nanargmin(values)} <= set(kept)


def test_a_curve_is_drawn_against_the_nearest_array_that_fits():
    lengths = {"time_s": 5, "x": 5, "force": 5, "modes": 3, "aero.alpha": 5, "aero.cl": 5, "wake.u": 5}
    arrays = {name: np.zeros(length) for name, length in lengths.items()}
    found = [abscissa_of(name, arrays) for name in ("time_s", "x", "force", "modes", "aero.cl", "wake.u")]
    assert found == [None, "time_s", "time_s", None, "aero.alpha", "time_s"]


def test_tolerances_and_the_worst_case(tmp_path, visit):
    design = TOY | {"constraints": {"lean": {"min": 0.3}}, "search": QUICK | {"budget": 60}}
    design["variables"] = {"x": [-2, 2], "y": {"lower": -2, "upper": 2, "tolerance": 0.1}}
    result = ccea_design.solve(design, evaluate=lambda d: toy(d) | {"lean": d["y"]}, out=tmp_path)
    page = visit(tmp_path)
    assert page.locator("#table .badge:has-text('not checked')").count() == sum(
        r.worst_case is None for r in result.front
    )
    point, row = next((point, row) for point, row in enumerate(result.front) if row.worst_case)
    page.click(f"#table [data-point='{point}']")
    assert "± 0.1" in page.inner_text("#design")
    shown = page.inner_text("#design").partition("at worst ")[2].split()[0]
    assert float(shown) == pytest.approx(row["y"] - 0.1, abs=1e-3)


def test_noise_shows_as_standard_errors(tmp_path, visit):
    rng = np.random.default_rng(0)

    def noisy(design):
        return {name: value + rng.normal(0, 0.05) for name, value in toy(design).items()}

    result = ccea_design.solve(TOY | {"search": QUICK | {"budget": 60, "noisy": True}}, evaluate=noisy, out=tmp_path)
    page = visit(tmp_path)
    errors = [row.error["f2"] if row.error else 0 for row in result.front]
    assert any(errors) and traces(page, "#front")[-2]["error_y"]["array"] == errors
    assert page.locator("#table td:has-text('±')").count() == 2 * np.count_nonzero(errors)
    assert page.locator("#table .badge:has-text('not repeated')").count() == errors.count(0)


def test_an_objective_that_goes_by_decades(tmp_path, visit):
    design = {
        "variables": {"x": [1, 12], "y": [0, 1]},
        "formulas": {"cost": "x + y", "leak": "10 ** -x"},
        "objectives": {"cost": "minimize", "leak": {"goal": "minimize", "log": True}},
        "regions": [{"limits": {"leak": 1e-3}, "designs": 5}, {"priorities": {"cost": 9}, "designs": 2}],
        "search": {"budget": 40, "batch": 10},
    }
    row = ccea_design.solve(design, out=tmp_path).front[3]
    page = visit(tmp_path)
    assert data_of(tmp_path)["regions"][0]["limits"][1] == [None, pytest.approx(1e-3)]
    assert page.evaluate("document.getElementById('front').layout.yaxis.type") == "log"
    page.mouse.click(*pixel(page, row["cost"], row["leak"]), delay=50)
    wait_for_pick(page, row.evaluation)
    ring = page.locator("#front .shapelayer path[data-index='0']").evaluate("(ring) => ring.getBoundingClientRect()")
    assert ring["y"] + ring["height"] / 2 == pytest.approx(pixel(page, row["cost"], row["leak"])[1], abs=2)
    limits = tomli.loads(drag(page, (4, 1e-4), (9, 1e-9)))["regions"][0]["limits"]
    assert np.log10(limits["leak"]) == pytest.approx([-9, -4], abs=0.15)


def test_pending_designs_and_chosen_columns(tmp_path, visit):
    design = TOY | {"manual": {"outputs": ["f1", "f2"]}, "report": {"columns": ["y", "f2"]}}
    design["variables"] = TOY["variables"] | {"kind": {"choices": [NASTY, "b"]}}
    with ccea_design.Run(design, out=tmp_path) as run:
        asked = run.ask(6)
        for told in asked[:2]:
            run.tell(told.evaluation, toy(told.variables))
    page = visit(tmp_path)
    lines = [line.locator("td").all_text_contents() for line in page.locator("#pending tbody tr").all()]
    assert [(int(line[0]), float(line[1]), line[3]) for line in lines] == [
        (d.evaluation, d["x"], d["kind"]) for d in asked[2:]
    ]
    assert "4\npending" in page.inner_text("#facts").replace("pending\n4", "4\npending")
    assert page.locator("#table th .name").all_text_contents() == ["evaluation", "region", "y", "f2"]
