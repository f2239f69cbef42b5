"""The views of report.html that explain a run, opened in a real browser."""

import math
import re

import numpy as np
import pytest

import ccea_design
from browsing import NASTY, cards, data_of, pixel, solved, wait_for_pick
from ccea_design.surrogate import regression
from support import column


def plate(design):
    assert design["x"] < 0.85, "no mesh"
    dense = 2 if design["kind"] == NASTY else 1
    noise = math.sin(1e7 * (design["x"] + 2 * design["y"]))
    return {"mass": dense * (1 + 3 * design["x"]), "sag": 2 - design["x"] + design["y"] ** 2, "rattle": noise}


PLATE = {
    "variables": {"x": [0, 1], "y": [0, 1], "kind": {"choices": ["foam", NASTY]}},
    "formulas": {"width": "2 * y"},
    "objectives": {"mass": "minimize", "sag": "minimize"},
    "constraints": {"width": {"min": 0.5}, "rattle": {"max": 2}},
    "search": {"budget": 120, "batch": 60, "method": "classic", "stop": "budget", "designs": 6},
    "run": {"max_failures": 100},
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return ccea_design.solve(PLATE, evaluate=plate, out=tmp_path_factory.mktemp("plate"))


def cells(page, table):
    return [line.locator("td").all_text_contents() for line in page.locator(f"{table} tbody tr").all()]


def test_importances_are_marked_as_predictions_and_withheld_for_noise(result, visit):
    page = visit(result.folder)
    headings = page.locator("#drivers th").all_text_contents()
    assert headings[1:] == ["masspredicted, fit 1.00", "sagpredicted, fit 1.00", "widthfrom its formula"]
    shares = {name: [int(cell.removesuffix(" %")) for cell in rest] for name, *rest in cells(page, "#drivers")}
    assert shares["y"] == pytest.approx([0, 52, 100], abs=4)
    assert re.match(r"None for rattle \(fit .*\)\. The model fits poorly", page.inner_text("#withheld"))
    assert "Towards less sag, x grows from" in page.inner_text("#patterns")


def test_response_curves_follow_the_picked_design(result, visit):
    page, row = visit(result.folder), result.front[0]
    page.click("#table tbody tr:first-child")
    assert f"of evaluation {row.evaluation} changes" in page.inner_text("#responses-title")
    assert "predicted, not simulated" in page.inner_text("#responses-legend")
    assert "No model fits rattle" in page.inner_text("#responses-hint")
    charts = page.locator("#responses .chart")
    assert charts.count() == 9 and page.locator("#responses .doubt").count() == 6
    assert page.locator("#responses .border").count() == 3

    frame = charts.nth(4).locator(".frame")  # sag against y
    frame.hover(position={"x": frame.bounding_box()["width"] - 2, "y": 40}, force=True)
    value = re.match(r"y = 1sag: ([\d.]+) predicted; likely", page.text_content("#tooltip"))[1]
    assert float(value) == pytest.approx(3 - row["x"], abs=0.02)

    page.click("#evaluations tbody tr:has-text('dominated')")
    assert "only for the rows of the table" in page.inner_text("#responses")


def test_any_value_against_another_marks_the_failures(result, visit):
    page = visit(result.folder)
    failed = [evaluation for evaluation in result.history if evaluation.status == "failed"]
    page.select_option("#explore-x", label="x")
    page.select_option("#explore-y", label="sag")
    strip = page.evaluate("document.getElementById('explore').data.find((trace) => trace.yaxis === 'y2').x")
    assert sorted(strip) == sorted(column(failed, "x"))
    assert f"All {len(failed)} failed evaluations have x at or above 0.8" in page.inner_text("#failures")

    page.locator("#explore").scroll_into_view_if_needed()
    first = min(failed, key=lambda evaluation: evaluation["x"])
    page.mouse.click(*pixel(page, first["x"], 0, "explore", "yaxis2"), delay=50)
    wait_for_pick(page, first.evaluation)
    assert "failed: AssertionError: no mesh" in page.inner_text("#design")

    page.select_option("#explore-y", label="kind")
    assert page.locator("#explore .ytick").all_text_contents()[1].startswith("</script><b>$a$")
    assert page.locator("#explore .point").count() == 120


def test_the_table_of_all_evaluations_turns_sorts_filters_and_picks(result, visit):
    page = visit(result.folder)
    numbers = page.locator("#evaluations tbody td:first-child")
    assert numbers.count() == 100 and numbers.first.inner_text().startswith("1")
    page.click("#evaluations-tools button:has-text('Next')")
    assert numbers.count() == 20 and "101 to 120 of 120" in page.inner_text("#evaluations-tools")

    for _ in range(2):
        page.click("#evaluations th button:has-text('sag')")
    page.click("#evaluations tbody tr")
    worked = [evaluation for evaluation in result.history if evaluation.status == "ok"]
    wait_for_pick(page, max(worked, key=lambda evaluation: evaluation["sag"]).evaluation)

    page.select_option("#evaluations-kind", "failed")
    assert numbers.count() == result.failed == page.locator("#evaluations td:has-text('no mesh')").count()


def test_a_third_objective_colours_the_front(tmp_path, visit):
    result = solved(tmp_path, 3)
    page = visit(tmp_path)
    colours = "document.getElementById('front').data.at(-2).marker.color"
    for name in ("f2", "f1"):
        values = column(result.front, name)
        assert page.evaluate(colours) == pytest.approx((values - values.min()) / np.ptp(values))
        assert page.inner_text("#legend li").startswith(f"{name} ≤")
        page.select_option("#front-y", label="f2")
    page.select_option("#front-colour", label="region")
    assert set(page.evaluate(colours)) == {"#0072b2"}


def test_a_run_in_one_corner_says_what_matters_there(tmp_path, visit):
    small = PLATE | {"variables": PLATE["variables"] | {"y": [0.3, 0.6]}}
    ccea_design.solve(small, evaluate=plate, out=tmp_path, budget=60)
    ccea_design.solve(PLATE, evaluate=plate, out=tmp_path, more=0)
    said = visit(tmp_path).inner_text("#withheld")
    assert "too little is known of the rest" in said and "mass is predicted to respond most to kind" in said


def test_a_model_that_breaks_costs_only_its_own_views(tmp_path, visit, monkeypatch, caplog):
    def singular(*_):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr(regression.Regression, "predict", singular)
    ccea_design.solve(PLATE, evaluate=plate, out=tmp_path, budget=30)
    assert "since a model failed" in caplog.text
    assert {"front", "table", "drivers", "responses"} & cards(visit(tmp_path)) == {"front", "table"}


def test_a_tiny_run_fits_no_model(tmp_path):
    ccea_design.solve(PLATE, evaluate=plate, out=tmp_path, budget=8)
    assert data_of(tmp_path)["models"] is None
