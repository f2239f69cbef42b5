"""`export`, and a result in a notebook."""

import json
import sys

import openpyxl
import pytest

import ccea_design
from ccea_design import InputError, api
from ccea_design.report.exports import export
from support import Project, read_csv


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A solved toy whose names, choices and outputs look like formulas and markup."""
    project = Project(tmp_path_factory.mktemp("export")).plugin(
        'assert x > -1, "=no mesh\\x1b[0m"\n'
        'return {"f1": x * x, "f2": -((x - 1) ** 2), "@remark": "#N/A", "ratio": float("inf"), "tag": "<b>"}'
    )
    project.design(
        variables='[variables]\nx = { lower = -2, upper = 2, unit = "µm" }\nkind = { choices = ["=1+1", "-2+3"] }',
        objectives='[objectives]\nf1 = { unit = "kg" }\nf2 = "maximize"',
        budget=30,
        method="classic",
    )
    project.result = project.solve()
    return project


def test_text_stays_text_in_a_workbook(run):
    """Case 25."""
    run.ccea("export", "design.toml", "table.XLSX")
    header, *rows = openpyxl.load_workbook(run.folder / "table.XLSX").active.iter_rows()
    assert [cell.value for cell in header[:6]] == ["evaluation", "region", "inside", "x [µm]", "kind", "f1 [kg]"]
    assert {cell.data_type for row in (header, *rows) for cell in row} == {"s", "n", "b"}
    assert [row[4].value for row in rows] == [row["variables"]["kind"] for row in run.result["front"]]
    assert [row[6].value for row in rows] == pytest.approx([row["objectives"]["f2"] for row in run.result["front"]])
    assert [cell.value for cell in rows[0][7:]] == ["#N/A", "inf", "<b>"]


def test_text_stays_text_in_csv_and_numbers_keep_every_digit(run):
    """Case 25."""
    run.ccea("export", "design.run", "table.csv")
    assert (run.folder / "table.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    rows = read_csv(run.folder / "table.csv")
    assert [row["kind"] for row in rows] == ["'" + row["variables"]["kind"] for row in run.result["front"]]
    assert [float(row["f2"]) for row in rows] == [row["objectives"]["f2"] for row in run.result["front"]]
    assert "'@remark" in rows[0]


def test_all_evaluations_include_the_failures(run):
    summary = api.inspect(run.run)
    for suffix in ("json", "xlsx", "csv"):
        assert export(summary, run.folder / f"all.{suffix}", everything=True) == 30
    statuses = [row["status"] for row in json.loads((run.folder / "all.json").read_text(encoding="utf-8"))]
    assert statuses.count("failed") == run.result["failed"] > 0
    assert [row["status"] for row in read_csv(run.folder / "all.csv")] == statuses
    assert [row[1] for row in openpyxl.load_workbook(run.folder / "all.xlsx").active.values][1:] == statuses
    export(summary, run.folder / "table.json", everything=False)
    assert json.loads((run.folder / "table.json").read_text(encoding="utf-8")) == run.result["front"]


@pytest.mark.parametrize(
    ("out", "words"),
    [
        ("design.run/run.sqlite", "must end in .csv, .json or .xlsx"),
        ("design.run/../design.run/front.csv", "the run's own files"),
        ("nowhere/table.xlsx", "cannot be written"),
    ],
)
def test_a_wrong_place_is_refused_and_the_run_is_untouched(run, out, words):
    before = {path: path.read_bytes() for path in run.run.iterdir() if path.is_file()}
    assert words in run.ccea("export", "design.toml", out, "--all", code=2).stderr
    assert before == {path: path.read_bytes() for path in run.run.iterdir() if path.is_file()}


def test_without_openpyxl_the_message_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="pip install openpyxl"):
        export(api.inspect(run.run), run.folder / "none.xlsx", everything=False)
    assert not list(run.folder.glob("*none*"))


def test_a_result_is_a_table_in_a_notebook(run):
    page = ccea_design.load(run.run)._repr_html_()
    assert page.count("<tr>") == len(run.result["front"]) + 1
    assert "<th>f1 [kg]</th>" in page and "<td>&lt;b&gt;</td>" in page


def test_a_result_turns_into_a_frame(run, monkeypatch):
    result = ccea_design.load(run.run)
    table, history = result.to_pandas(), result.to_pandas(history=True)
    assert table["f2"].dtype == float and table["f2"].tolist() == [row.objectives["f2"] for row in result.front]
    assert len(history) == 30 and history["f1"].dtype == float and history["f1"].isna().sum() == result.failed
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        result.to_pandas()
