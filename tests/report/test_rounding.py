"""No number reads as another, or as on the other side of a limit: in the terminal, in sentences and on the page."""

import math
import re
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccea_design
from browsing import data_of, wait_for_pick
from ccea_design.cli.tables import TableColumn
from ccea_design.report.rounding import packed, rounded
from known_results import told
from support import ROOT, ccea

numbers = st.floats(-1e12, 1e12).filter(lambda value: value == 0 or abs(value) > 1e-30)


@given(st.lists(numbers, min_size=1, max_size=8), st.floats(-1e-4, 1e-4), st.booleans())
def test_every_cell_of_a_column_is_accurate_and_on_its_own_side_of_the_limit(values, nudge, decades):
    limit = values[0] * (1 + nudge)
    cells = TableColumn("a", "", values, decades=decades, limits=[(-math.inf, limit)]).cells
    assert [float(cell) for cell in cells] == pytest.approx(values, rel=0.005, abs=0)
    assert [float(cell) <= limit for cell in cells] == [value <= limit for value in values]


def test_only_the_cell_that_needs_more_digits_gets_them():
    assert TableColumn("a", "", [5.49, 20000.5, 30000.0, 40000.0]).cells == ["5.49", "20000", "30000", "40000"]
    assert rounded(250.0004, [(-math.inf, 250)]) == "250.0004"
    assert rounded(249.9996, [(-math.inf, 250)]) == "250"


def test_packed_values_keep_their_own_digits_and_their_side_of_a_limit():
    values = np.array([0.00279512345, 32685.4321, 4.0321987e8, 30000.0001])
    assert packed(values, 5, [(-math.inf, 30000)]) == pytest.approx([0.002795123, 32685.43, 4.0322e8, 30000.0001], 1e-5)
    assert packed(values, 5, [(-math.inf, 30000)])[-1] > 30000
    assert packed(values, 5)[2] == 403219870


def test_the_closest_miss_does_not_read_as_its_limit(tmp_path):
    rows = [(1, 2, 250.0004), (2, 1, 900)]
    summary = told(tmp_path, rows, {"a": "min", "b": "min"}, constraints={"stress": {"max": 250}})
    assert "it must be at most 250, and the closest was 250.0004." in summary.result.notes[0]
    assert re.search(r"^ +1 .* 250\.0004$", ccea("show", "run", cwd=tmp_path).stdout, re.MULTILINE)


@pytest.fixture(scope="module")
def beam(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beam")
    shutil.copy(ROOT / "examples" / "welded_beam" / "design.toml", folder)
    return ccea_design.solve(folder / "design.toml", budget=25)


def test_response_curves_hold_the_formulas_values_whatever_the_other_sweeps_span(beam):
    responses = data_of(beam.folder)["models"]["responses"]
    sweeps = [(sweep["name"], value) for sweep in responses["sweeps"] for value in sweep["values"]]
    designs = [beam.front[0].variables | {name: value} for name, value in sweeps]
    curves = dict(zip(responses["quantities"], responses["designs"]["0"]["mean"]))
    assert curves["bending"] == pytest.approx([504000 / (d["width"] * d["depth"] ** 2) for d in designs], rel=1e-5)
    assert curves["deflection"] == pytest.approx([2.1952 / (d["width"] * d["depth"] ** 3) for d in designs], rel=1e-4)


def test_a_response_curve_s_tooltip_gives_the_formula_s_value(beam, visit):
    page = visit(beam.folder)
    page.click("#table tbody tr:first-child")
    frame = page.locator("#responses .chart").nth(4).locator(".frame")  # deflection against the weld
    frame.hover(force=True)
    shown = re.search(r"deflection: (\S+) infrom its formula", page.text_content("#tooltip"))[1]
    assert float(shown) == pytest.approx(beam.front[0]["deflection"], rel=1e-4)


def test_the_page_shows_a_baseline_among_whole_numbers_and_a_near_miss_as_they_are(tmp_path, visit):
    design = {
        "variables": {"x": [0, 1], "wall": [3, 6]},
        "formulas": {"f1": "x + wall", "f2": "1 - x + wall", "load": "250 + (wall - 5.48) / 1000", "leak": "x**9"},
        "objectives": {"f1": "min", "f2": "min"},
        "constraints": {"load": {"max": 250}},
        "baseline": {"x": 0.01, "wall": 5.49},
        "search": {"budget": 4, "start": str(tmp_path / "start.csv")},
    }
    (tmp_path / "start.csv").write_text("x,wall\n0,3\n0.5,3\n1,3\n")
    number = ccea_design.solve(design, out=tmp_path / "run").baseline.evaluation
    page = visit(tmp_path / "run")
    for table in ("#table", "#evaluations"):
        cells = page.locator(f"{table} tbody tr:has-text('baseline') td[title]").all_inner_texts()
        assert [float(cell) for cell in cells[-4:]] == pytest.approx([0.01, 5.49, 250.00001, 1e-18], rel=1e-9, abs=0)
    page.click("#table tbody tr:has-text('baseline')")
    wait_for_pick(page, number)
    assert "loadbroken250.00001" in page.text_content("#design")
