"""report.html, opened in a real browser."""

import json
import re

import numpy as np
import pytest
import tomli

import ccea_design
from browsing import NASTY, cards, data_of, drag, pixel, solved, wait_for_pick
from ccea_design.report.page import points
from support import TOY_OBJECTIVES, TOY_VARIABLES, WINDOWS, Project, ccea


def test_a_design_picked_in_one_view_shows_in_the_others_and_a_window_becomes_a_region(toy, visit):
    toy.plugin('assert x > -1, "no mesh"\nreturn {"f1": x**2 + y**2, "f2": -((x - 1) ** 2) - y**2, "extra": 7.25}')
    objectives = '[objectives]\nf1 = { unit = "kg" }\nf2 = "maximize"\n'
    toy.design("[[regions]]\npriorities = { f1 = 2 }\nradius = 0.3\ndesigns = 6", objectives=objectives, budget=80)
    result = toy.solve()
    page, rows = visit(toy.run), result["front"]
    assert cards(page) == {
        *("front", "table", "drivers", "responses", "parallel", "explore"),
        *("simplex", "convergence", "failures", "evaluations"),
    }
    assert "no mesh" in page.inner_text("#failures")
    wait_for_pick(page, next(insight["evaluation"] for insight in result["insights"] if insight["knee"]))
    assert re.search(r"kg more f1 buys [\d.]+ more f2", page.inner_text("#design"))

    page.mouse.click(*pixel(page, *rows[0]["objectives"].values()), delay=50)
    wait_for_pick(page, rows[0]["evaluation"])
    assert page.inner_text("#table tr.picked td") == str(rows[0]["evaluation"])
    exact = [float(number.get_attribute("title")) for number in page.locator("#design .value b").all()]
    assert exact == [*rows[0]["objectives"].values(), *rows[0]["variables"].values(), 7.25]

    page.click("#table tbody tr:last-child")
    wait_for_pick(page, rows[-1]["evaluation"])
    assert page.evaluate("document.getElementById('front').layout.shapes[0].xanchor") == rows[-1]["objectives"]["f1"]
    dot = page.locator(f"#simplex [data-point='{len(rows) - 1}']")
    assert page.get_attribute("#simplex .ring", "cx") == dot.get_attribute("cx")
    page.dispatch_event("#parallel [data-point='1']", "click")
    wait_for_pick(page, rows[1]["evaluation"])

    for _ in range(2):
        page.click("#table th button:has-text('f1')")
    assert page.inner_text("#table tbody td").split()[0].removesuffix("knee") == str(rows[-1]["evaluation"])

    page.evaluate("scrollTo(0, 0)")
    block = drag(page, (0.1, -0.1), (0.4, -0.5))
    assert page.evaluate("document.getElementById('window').getBoundingClientRect().bottom <= innerHeight")
    limits = tomli.loads(block)["regions"][0]["limits"]
    assert np.allclose([limits["f1"], limits["f2"]], [[0.1, 0.4], [-0.5, -0.1]], atol=0.03)
    page.wait_for_function("() => document.getElementById('front').layout.shapes[1].visible")
    toy.file.write_text(toy.file.read_text() + block)
    assert "Region window" in toy.ccea("check", "design.toml", "--no-evaluate").stdout


def test_the_users_text_is_shown_as_typed(tmp_path, visit):
    """Case 25."""
    name = json.dumps(NASTY)
    project = Project(tmp_path).plugin(
        f"assert x > -1, {name}\nreturn {{{name}: x * x, 'f2': (x - 1) ** 2, 'n': {name}}}"
    )
    project.design(
        f"[[regions]]\nname = {name}\npriorities = {{ f2 = 1 }}\nradius = 0.4",
        variables='[variables]\nx = [-2, 2]\nkind = { choices = ["=1+1"] }',
        objectives=f'[objectives]\n{name} = {{ unit = "[kg]" }}\nf2 = {{ unit = "<i>&amp;" }}',
        budget=40,
    )
    project.file.write_text(f"title = {name}\n{project.file.read_text()}")
    project.result()
    page = visit(project.run)
    assert page.title() == page.inner_text("h1") == NASTY
    assert page.text_content("#front .xtitle").startswith(f"{NASTY} [[kg]]")
    assert page.text_content("#front .ytitle").startswith("f2 [<i>&amp;]")
    for place in ("#regions", "#table", "#design", "#failures", "#drivers", "#explore-y", "#evaluations"):
        assert NASTY in page.text_content(place)
    assert page.text_content("#explore .ytitle") == f"{NASTY} [[kg]]"
    assert page.text_content("#responses text.name").startswith("</script><b>$a$")
    assert "=1+1" in page.text_content("#design")
    project.file.write_text(project.file.read_text() + drag(page, (0.2, 0.2), (0.6, 0.6)))
    assert f"{NASTY} between" in project.ccea("check", "design.toml", "--no-evaluate").stdout


def test_three_objectives_with_every_form_of_region(tmp_path, visit):
    regions = [
        {"priorities": {"f0": 3}, "designs": 4},
        {"ranges": {"f0": [0.6, 0.8]}, "designs": 4},
        {"vertices": [{"f1": 1}, {"f2": 0.5, "f1": 0.5}], "radius": 0.1, "designs": 4},
        {"target": {"f0": 0.5, "f1": 0.5}, "designs": 4},
        {"name": "beyond", "limits": {"f0": 0.01, "f1": 0.01}},
    ]
    solved(tmp_path, 3, 200, regions=regions)
    page = visit(tmp_path)
    assert len(cards(page) & {"solid", "pairs"}) == 1
    assert page.locator("#simplex g polygon").count() == 4
    assert page.locator("#simplex g circle").count() == 16
    assert "not reached" in page.inner_text("#regions li:last-child")
    page.click("#table tbody tr:last-child")
    assert re.search("outside region beyond.*misses by", page.text_content("#design"))


@pytest.mark.parametrize("objectives", [5, 15])
def test_many_objectives_are_shown_in_pairs(tmp_path, visit, objectives):
    solved(tmp_path, objectives, regions=[{"priorities": {"f0": 2}, "radius": 0.4, "designs": 5}])
    page = visit(tmp_path)
    assert page.locator(".tile").count() == objectives * (objectives - 1) // 2
    page.click(".tile[title='f4 against f2']")
    assert page.text_content("#front .xtitle").startswith("f2") and page.text_content("#front .ytitle").startswith("f4")


def test_one_objective_of_many_variables(tmp_path, visit):
    result = solved(tmp_path, 1, 20, variables=1000)
    page = visit(tmp_path)
    assert cards(page) == {"front", "table", "explore", "evaluations"}
    wait_for_pick(page, result.front[0].evaluation)
    assert page.locator("#design .value").count() == 1001


@pytest.mark.parametrize(
    ("limit", "heading"), [("f1 = { max = -1 }", "Evaluation"), ("x = { min = 3 }", "Not simulated")]
)
def test_with_no_feasible_design_the_closest_are_shown(toy, visit, limit, heading):
    toy.design(f"[constraints]\n{limit}", budget=15, method="classic").solve(code=3)
    page = visit(toy.run)
    assert "No design met the constraint" in page.inner_text("#notes")
    assert page.locator("#table tbody tr").count() == page.locator("#table td.broken").count() == 5
    assert page.inner_text("#design h2").startswith(heading)


def test_a_run_with_no_evaluation(tmp_path, visit):
    formulas = '[formulas]\nf1 = "x"\nf2 = "y"\n[[regions]]\ntarget = { f1 = 1 }\n'
    (tmp_path / "design.toml").write_text(TOY_VARIABLES + TOY_OBJECTIVES + formulas)
    ccea_design.solve(tmp_path / "design.toml", more=0)
    page = visit(tmp_path / "design.run")
    assert "Nothing has been evaluated" in page.inner_text("#notes")
    assert cards(page) == set()


def test_a_large_run_is_thinned_but_keeps_its_table(tmp_path):
    result = solved(
        tmp_path, 2, 6000, variables=100, search={"budget": 6000, "method": "classic", "batch": 2000, "stop": "budget"}
    )
    held = data_of(tmp_path)["points"]
    assert held["total"] == 6000
    assert held["numbers"][: len(result.front)] == [row.evaluation for row in result.front]
    assert (
        len(set(held["numbers"]))
        == len(held["numbers"])
        <= len(result.front) + points.FRONT_POINTS + points.BACKGROUND_POINTS
    )
    last = result.history.find(held["numbers"][held["detailed"] - 1])
    assert held["values"][0][-1] == last.variables["x0"]


def test_convergence_falls_to_zero_when_the_last_row_is_found(tmp_path):
    result = solved(tmp_path, 2, 100)
    convergence = data_of(tmp_path)["convergence"]
    (curve,) = convergence["curves"]
    assert curve == sorted(curve, reverse=True)
    assert convergence["counts"][curve.index(0)] == max(row.evaluation for row in result.front)


def test_the_command_writes_the_same_page_again_and_opens_it(toy):
    toy.design(budget=12).result()
    report = toy.run / "report.html"
    before = report.read_bytes()
    assert b"default-src 'none'" in before and str(toy.folder).encode() not in before
    report.unlink()
    opener = toy.folder / ("browser.bat" if WINDOWS else "browser.sh")
    opener.write_text("@echo %1 > opened.txt\n" if WINDOWS else '#!/bin/sh\necho "$1" > opened.txt\n')
    opener.chmod(0o755)
    done = ccea("report", "design.run", "--open", cwd=toy.folder, env={"BROWSER": str(opener)})
    assert (toy.folder / done.stdout.strip()).read_bytes() == before
    assert (toy.folder / "opened.txt").read_text().strip() == report.as_uri()
