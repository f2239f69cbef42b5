"""An objective is added after some results: those have not failed, and still teach the outputs that they have."""

import pytest

from ccea_design import Run, load
from ccea_design.api import inspect
from ccea_design.report.page.data import page_data
from support import Project, read_csv

BEFORE = """
[manual]
[variables]
t = [0, 1]
m = [0, 1]
[formulas]
waste = "2 * impurity"
[objectives]
yield = "maximize"
waste = "minimize"
"""
AFTER = BEFORE + 'colour = "minimize"\n'


def reaction(t, m):
    return {"yield": t + m, "impurity": t * t + m / 2}


@pytest.fixture
def lab(tmp_path):
    project = Project(tmp_path)
    project.file.write_text(BEFORE)
    with Run(project.file) as run:
        for one in run.ask(14):
            run.tell(one.evaluation, reaction(**one.variables))
    project.file.write_text(AFTER)
    return project


def test_they_are_not_called_failed(lab):
    done = lab.ccea("solve", "design.toml")
    said = done.stdout + done.stderr + lab.ccea("show", "design.toml", "--evaluation", 1).stdout
    assert "fail" not in said and "it has no value for colour" in said and "needs a design with every output" in said
    assert "No evaluation failed." in lab.ccea("show", "design.toml", "--failed").stdout
    rows = read_csv(lab.run / "evaluations.csv")
    assert {(row["status"], row["feasible"], row["colour"], bool(row["waste"])) for row in rows} == {
        ("ok", "false", "", True)
    }
    page = page_data(inspect(lab.run))
    assert load(lab.run).failed == 0 and not page["failures"] and set(page["points"]["kinds"]) == {"outdated"}
    assert [own["verdict"] for own in page["models"]["drivers"]] == ["trusted", "trusted", "too few"]


def test_ask_predicts_each_quantity_once_five_designs_have_it(lab):
    with Run(lab.file) as run:
        for number in range(1, 5):
            run.tell(number, {"colour": run.result.history[number - 1]["t"]})
        (early,) = run.ask(1)
        run.tell(early.evaluation, {**reaction(**early.variables), "colour": early["t"]})
        (later,) = run.ask(1)
    assert list(early.predicted) == ["yield", "waste"] and list(later.predicted) == ["yield", "waste", "colour"]
    assert early.predicted["yield"]["value"] == pytest.approx(early["t"] + early["m"], abs=0.01)
    assert later.predicted["colour"]["value"] == pytest.approx(later["t"], abs=0.05)


def test_the_rows_of_a_start_file_still_teach(tmp_path):
    rows = [(t / 2, m / 2, *reaction(t / 2, m / 2).values()) for t in range(3) for m in range(3)]
    (tmp_path / "log.csv").write_text("t,m,yield,impurity\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    for text in (BEFORE, AFTER):
        (tmp_path / "design.toml").write_text(f'{text}[search]\nstart = "log.csv"\n')
        with Run(tmp_path / "design.toml") as run:
            assert list(run.ask(1)[0].predicted) == ["yield", "waste"] and not run.result.failed


def test_designs_that_wait_for_a_slow_output_teach_the_quick_ones(tmp_path):
    (tmp_path / "design.toml").write_text(AFTER)
    with Run(tmp_path / "design.toml") as run:
        for index, one in enumerate(run.ask(8)):
            run.tell(one.evaluation, reaction(**one.variables) | ({"colour": 1} if index < 2 else {}))
        (new,) = run.ask(1)
        assert len(run.pending) == 7 and run.pending[-1].predicted.keys() == new.predicted.keys()
    assert list(new.predicted) == ["yield", "waste"]
    assert new.predicted["yield"]["value"] == pytest.approx(new["t"] + new["m"], abs=0.02)


def test_an_output_that_few_designs_have_is_not_predicted_more_surely_than_those_are(lab):
    with Run(lab.file) as run:
        for number, colour in enumerate([3, 9, 1, 7, 4], 1):
            run.tell(number, {"colour": colour})
        asked = run.ask(4)
    assert all(one.predicted["colour"]["std"] > 1.5 and one.predicted["yield"]["std"] < 0.01 for one in asked)
