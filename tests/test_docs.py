"""The pages' own snippets, run as a reader would."""

import re
import shlex

import numpy as np
import pytest
import tomli

import ccea_design
from support import ROOT, ccea, column, read_csv

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def commands_of(page):
    return [shlex.split(line)[1:] for block in snippets(page, "sh") for line in block.splitlines()]


def tables(page):
    return [tomli.loads(text) for text in snippets(page, "toml")]


def test_the_tutorial(tmp_path):
    (tmp_path / "spring.py").write_text(snippets("docs/tutorial.md", "python")[0])
    (tmp_path / "design.toml").write_text(snippets("docs/tutorial.md", "toml")[0])
    commands = commands_of("docs/tutorial.md")
    for command in commands[:2]:
        table = ccea(*command, cwd=tmp_path).stdout
    result = ccea_design.load(tmp_path / "design.run")
    assert len(result.front) == 6 and column(result.front, "mass").max() <= result.baseline["mass"]
    assert column(result.front, "energy").min() >= result.baseline["energy"]
    assert "more mass buys" in table
    for command in commands[2:]:
        ccea(*command, cwd=tmp_path)
    assert len(read_csv(tmp_path / "design.run" / "evaluations.csv")) == result.spent + 20
    assert {row["region"] for row in read_csv(tmp_path / "springs.csv")} == {"around_20"}
    assert re.search(r"wire +2.5 mm", ccea(*commands_of("docs/runs.md")[0], cwd=tmp_path).stdout)


def test_the_design_file_page(tmp_path):
    (tmp_path / "design.toml").write_text(snippets("docs/design-file.md", "toml")[0])
    mass = column(ccea_design.solve(tmp_path / "design.toml", budget=30).front, "mass")
    assert len(mass) == 10 and mass.max() <= 300


def test_the_design_file_page_s_vectors_arrays_and_settings():
    _, variables, formulas, settings = tables("docs/design-file.md")

    def wing(design):
        alpha = np.linspace(0, 10, 11)
        return {"mass": sum(design["wall"]), "alpha": alpha, "cl": alpha / 10, "cd": 0.01 + (alpha / 10) ** 2 / 25}

    design = variables | formulas | settings | {"objectives": {"mass": "min", "best_glide": "max"}}
    history = ccea_design.solve(design, evaluate=wing, budget=8, workers=1).history
    assert [history[0][name] for name in ("best_glide", "best_alpha", "cruise_cd")] == pytest.approx([25, 5, 0.02])
    assert all((e["ribs"] is None) == (e["kind"] == "plain") and len(e["wall"]) == 12 for e in history)


def test_the_regions_page_s_baseline():
    result = ccea_design.solve(tables("docs/design-file.md")[0] | tables("docs/regions.md")[0], budget=30)
    assert all(row.inside and row["mass"] <= 0.9 * result.baseline["mass"] for row in result.front) and result.front


def test_the_page_on_cases_tolerances_and_noise():
    def bar(design):
        area = design["width"] * design["depth"]
        return {"mass": area, "stress": design["load"] / area}

    cases, skipping, variables, noisy = tables("docs/cases-and-tolerances.md")
    design = cases | variables | noisy | {"objectives": {"mass": "min"}, "constraints": {"stress": {"max": 10}}}
    (row,) = ccea_design.solve(design, evaluate=bar, budget=60).front
    assert row["gust.stress"] < row["stress"] < row.worst_case["stress"] <= 10 and row.error["mass"] < 1e-9
    drawn = {"variables": {"width": [10, 50], "depth": [20, 90]}}
    result = ccea_design.solve(design | drawn | skipping, evaluate=bar, budget=20)
    assert result.evaluations > 15 and result.front[0]["gust.stress"] < result.front[0]["stress"] <= 10


def test_the_page_on_coarse_models_and_similar_results(tmp_path, monkeypatch):
    def bar(design):
        return {"mass": design["x"], "sag": (1 - 4 / design.get("mesh", 40)) / design["x"]}

    coarse, similar = tables("docs/coarse-and-similar.md")
    design = {"variables": {"x": [1, 3]}, "objectives": {"mass": "min", "sag": "min"}}
    both = design | coarse | {"variables": design["variables"] | coarse["variables"]}
    results = [ccea_design.solve(both, evaluate=bar, budget=5)]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "last_week.csv").write_text("x,mass,sag\n1,1,0.5\n2,2,0.25\n3,3,0.17\n")
    results.append(ccea_design.solve(design | similar, evaluate=bar, budget=5))
    assert results[0].coarse > 10 and results[1].imported == 0
    assert all(column(own.history, "sag") == pytest.approx(0.9 / column(own.history, "x")) for own in results)


def test_the_page_on_asking_and_telling(tmp_path, monkeypatch, capsys):
    (tmp_path / "design.toml").write_text(snippets("docs/ask-and-tell.md", "toml")[0], encoding="utf-8")
    *_, pending, held = (ccea(*command, cwd=tmp_path).stdout for command in commands_of("docs/ask-and-tell.md"))
    assert pending.splitlines()[-1].split()[0] == "4" and held.count("water") == 3
    monkeypatch.chdir(tmp_path)
    exec(snippets("docs/ask-and-tell.md", "python")[0], {})
    assert "from 6 evaluations; stop: waiting" in capsys.readouterr().out


def test_the_plugins_page(tmp_path, capsys):
    plugin, _, script = snippets("docs/plugins.md", "python")
    (tmp_path / "beam.py").write_text(plugin)
    (tmp_path / "design.toml").write_text(snippets("docs/plugins.md", "toml")[0])
    assert column(ccea_design.solve(tmp_path / "design.toml", budget=20).front, "depth").max() == 100
    exec(script, {})
    assert capsys.readouterr().out.startswith("budget {'x'")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
