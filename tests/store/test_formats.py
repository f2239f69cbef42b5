"""Runs written by each released format open whole, and go on.

Beside each run, `shown.json` and `history.json` hold what the release that wrote it showed and exported.
"""

import json
import runpy
import shutil
import sqlite3
from contextlib import closing

import pytest

import ccea_design
from ccea_design.results import plain_data
from support import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
RUNS = sorted(path.parent.relative_to(FIXTURES).as_posix() for path in FIXTURES.glob("format_*/*/design.run"))


@pytest.fixture
def copied(tmp_path):
    return lambda name: shutil.copytree(FIXTURES / name, tmp_path / "project")


def solve(project, **options):
    if project.joinpath("design.toml").read_text(encoding="utf-8").startswith("[variables]"):
        options |= {"evaluate": runpy.run_path(str(project / "model.py"))["analyse"], "out": project / "design.run"}
    return ccea_design.solve(project / "design.toml", **options)


def assert_whole(result, project, completed=False):
    """Once it is solved on, an evaluation that lacked a case may have been `completed`."""
    rows = json.loads((project / "history.json").read_bytes())
    rows = [row for row in rows if not (completed and row["message"].startswith("not yet simulated"))]
    found = [plain_data(result.history.find(row["evaluation"])) for row in rows]
    assert [{key: new[key] for key in row} for new, row in zip(found, rows)] == rows


@pytest.mark.parametrize("name", RUNS)
def test_an_earlier_run_opens_whole_and_goes_on(copied, name):
    project = copied(name)
    shown, store = json.loads((project / "shown.json").read_bytes()), project / "design.run" / "run.sqlite"
    before = store.read_bytes()
    old = ccea_design.load(project / "design.run")
    assert_whole(old, project)
    facts = ("format", "stop", "evaluations", "failed", "imported", "spent", "budget", "units")
    assert {key: old.to_dict()[key] for key in facts} == {key: shown[key] for key in facts}
    assert old.pending == shown.get("pending", 0)
    for new_row, row in zip(old.to_dict()["front"], shown["front"], strict="worst_case" not in shown["front"][0]):
        if "worst_case" not in row:  # with tolerances, the models of the day pick the table
            assert all(new_row[key] == row[key] for key in ("evaluation", "variables", "objectives", "constraints"))
    assert store.read_bytes() == before

    each = 2 if "[cases]" in project.joinpath("design.toml").read_text(encoding="utf-8") else 1
    if name.endswith("told"):
        with ccea_design.Run(project / "design.toml") as run:
            run.tell(5, {"sag": 0.5})
        new = ccea_design.load(project / "design.run")
        assert (new.spent, new.pending, new.history.find(5)["sag"]) == (old.spent, 1, 0.5)
    elif each > 1:
        new = solve(project, more=24)
        assert old.spent < new.spent <= old.spent + 24 and new.evaluations > old.evaluations
    else:
        new = solve(project, more=5)
        assert (new.spent, len(new.history)) == (old.spent + 5, len(old.history) + 5)
    assert_whole(new, project, completed=True)


def test_a_folder_that_two_simulations_used_in_turn_is_read_again_only_for_the_later(copied):
    project = copied("format_2/folders")
    text = (project / "design.toml").read_text().replace("load = 2.2", "load = 2").replace(", tolerance = 0.1", "")
    (project / "design.toml").write_text(text.replace("[variables]", "require = 'sag'\n[variables]"))
    result = solve(project, reuse=True, more=0)
    assert len(result.history) == 5 and all(e["gust.sag"] == 2 / e["x"] ** 3 for e in result.history)


def test_a_newer_or_damaged_store_is_refused_and_left_alone(copied):
    project = copied("format_1/plugin")
    store = project / "design.run" / "run.sqlite"
    with closing(sqlite3.connect(store)) as connection:
        connection.execute("PRAGMA user_version = 99")
    for expected in ("a newer ccea-design", "is damaged"):
        before = store.read_bytes()
        with pytest.raises(ccea_design.InputError, match=expected):
            ccea_design.solve(project / "design.toml")
        assert store.read_bytes() == before
        store.write_bytes(b"not a database" * 100)
