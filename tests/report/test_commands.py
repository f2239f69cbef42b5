"""Each command that report.html offers does what it says when it is pasted."""

import os
import subprocess

import pytest

import ccea_design
from browsing import data_of, drag, solved
from support import COMMAND, read_csv

DESIGN = """
[variables]
x = [0, 1]
[formulas]
f1 = "x"
f2 = "(1 - x)**2"
[objectives]
f1 = "min"
f2 = "min"
[search]
method = "classic"
budget = 30
[[regions]]
name = "window"
limits = { f1 = 0.3 }
[[regions]]
name = "other"
limits = { f2 = 0.5 }
"""


def paste(command, folder):
    """Runs the text in this system's shell, and returns its output."""
    env = {**os.environ, "PATH": os.path.dirname(COMMAND) + os.pathsep + os.environ["PATH"], "PYTHONUTF8": "1"}
    done = subprocess.run(command, shell=True, cwd=folder, env=env, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def file(tmp_path):
    (tmp_path / "my project").mkdir()
    (path := tmp_path / "my project" / "Ann's  $bar & rod.toml").write_text(DESIGN)
    return path


def test_searching_around_a_design_goes_on_in_a_run_elsewhere_whose_budget_is_spent(file, tmp_path, visit):
    run = tmp_path / "all runs" / "first try"
    ccea_design.solve(file, out=run, seed=7)
    page = visit(run)
    assert f"Run it in the folder of {file.name}." in page.text_content("#design")
    assert str(tmp_path) not in (run / "report.html").read_text(encoding="utf-8")
    number = page.inner_text("#design h2").split()[1]
    paste(page.inner_text("#design .command"), file.parent)
    result = ccea_design.load(run)
    assert (result.spent, result.seed, [region.name for region in result.regions]) == (80, 7, [f"around_{number}"])
    assert not file.with_suffix(".run").exists()

    offered = data_of(run)["commands"]
    assert "Evaluation 3:" in paste(f"{offered['show']} --evaluation 3", file.parent)
    assert "Which variables matter" in paste(offered["explain"], file.parent)


def test_a_window_is_searched_after_a_solve_of_one_region(file, visit):
    run = ccea_design.solve(file, region="other").folder
    page = visit(run)
    file.write_text(DESIGN + drag(page, (0.5, 0.05), (0.7, 0.3)))
    paste(page.inner_text("#window .command"), file.parent)
    assert len(read_csv(run / "evaluations.csv")) == 80
    assert {row["region"] for row in read_csv(run / "front.csv")} == {"window", "other", "window2"}


def test_a_run_with_no_design_file_offers_no_solve(tmp_path, visit):
    solved(tmp_path, 2, 20)
    assert "Search around it" not in visit(tmp_path).text_content("#design")
    offered = data_of(tmp_path)["commands"]
    assert offered["place"] == "the run's folder"
    assert "Evaluation 3:" in paste(f"{offered['show']} --evaluation 3", tmp_path)


def test_a_run_whose_simulator_was_given_in_python_offers_no_solve(file):
    run = ccea_design.solve(file, evaluate=lambda design: {"unused": 1}, out=file.with_suffix(".run")).folder
    assert data_of(run)["commands"]["search"] is None


def test_a_name_that_starts_like_a_flag_is_a_path(tmp_path):
    (file := tmp_path / "-a.toml").write_text(DESIGN)
    assert data_of(ccea_design.solve(file).folder)["commands"]["search"] == "ccea-design solve ./-a.toml"
