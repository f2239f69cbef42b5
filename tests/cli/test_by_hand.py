"""`ask`, `tell`, `show --pending` and `evaluate`."""

import csv
import json
import shutil
import subprocess

import openpyxl
import pytest

import ccea_design
from ccea_design.config.document import Document
from ccea_design.importing.measurements import read_measurements
from ccea_design.simulators.project import open_project
from support import COMMAND, ROOT, Project, read_csv


@pytest.fixture
def lab(tmp_path):
    return Project(shutil.copytree(ROOT / "examples" / "lab", tmp_path / "lab", ignore=shutil.ignore_patterns("*.run")))


def fill(path, values):
    """Write (yield, impurity) into the first rows of a sheet."""
    rows = list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
    for row, pair in zip(rows[1:], values):
        row[-2:] = pair
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def pending(lab):
    return [row["evaluation"] for row in json.loads(lab.ccea("show", "design.toml", "--pending", "--json").stdout)]


def test_a_round_with_a_sheet(lab):
    waiting = lab.ccea("solve", "design.toml", "--json")
    assert json.loads(waiting.stdout)["stop"] == "waiting" and "ccea-design ask" in waiting.stderr
    lab.ccea("ask", "design.toml", "--count", 3, "--to", "round.csv")
    assert "exists" in lab.ccea("ask", "design.toml", "--to", "round.csv", code=2).stderr
    assert pending(lab) == [7, 8, 9]
    fill(lab.folder / "round.csv", [(99.5, 0.01), (50, 3)])
    assert "Took 2 results" in lab.ccea("tell", "design.toml", "round.csv").stderr
    files = [(lab.run / name).read_bytes() for name in ("evaluations.csv", "result.json")]
    assert "The run had 2 results already" in lab.ccea("tell", "design.toml", "round.csv").stderr
    assert files == [(lab.run / name).read_bytes() for name in ("evaluations.csv", "result.json")]
    assert [row["evaluation"] for row in read_csv(lab.run / "front.csv")] == ["7"] and pending(lab) == [9]
    lab.ccea("tell", "design.toml", "--evaluation", 9, "--cancel")
    assert "replaces 50" in lab.ccea("tell", "design.toml", "--evaluation", 8, "--set", "yield=51,5").stderr
    result = ccea_design.load(lab.run)
    assert (result.history.find(8)["yield"], result.spent, result.pending) == (51.5, 2, 0)


def test_two_tells_at_once_both_count(lab):
    lab.ccea("ask", "design.toml", "--count", 2)
    words = [COMMAND, "tell", "design.toml", "--set", "yield=60", "--set", "impurity=1", "--evaluation"]
    tells = [subprocess.Popen([*words, number], cwd=lab.folder, stdout=subprocess.DEVNULL) for number in "78"]
    assert [process.wait() for process in tells] == [0, 0]
    assert [row["evaluation"] for row in read_csv(lab.run / "evaluations.csv")][-2:] == ["7", "8"]


def test_a_sheet_with_a_mistake_stores_none_of_its_rows(lab):
    lab.ccea("ask", "design.toml", "--count", 2, "--to", "round.csv")
    fill(lab.folder / "round.csv", [(70, 1), ("7O", 1)])
    assert 'line 3: yield = "7O" is not a number' in lab.ccea("tell", "design.toml", "round.csv", code=2).stderr
    (lab.folder / "typo.csv").write_text("evaluation,solvent,yield,impurity\n7,etanol,70,1\n")
    assert 'Did you mean "ethanol"' in lab.ccea("tell", "design.toml", "typo.csv", code=2).stderr
    assert pending(lab) == [7, 8]


HEADER = ["evaluation", "temperature [°C]", "time [min]", "catalyst [mol%]", "solvent", "yield [%]", "impurity [%]"]
ROWS = [[7, 61.5, 30, 2.5, "ethanol", 71.25, 0.5], [8, 80, 45, 1, "toluene", "", ""], ["", 70, 60, 2, "water", 40, 2.5]]


@pytest.mark.parametrize("saved", ["comma", "semicolon", "tab", "xlsx"])
def test_a_sheet_is_read_however_it_was_saved(lab, saved):
    path = lab.folder / "sheet"
    if saved == "xlsx":
        book = openpyxl.Workbook()
        for row in [["Round 1"], HEADER, *ROWS]:
            book.active.append(row)
        book.save(path)
    else:
        separator, encoding = {"comma": (",", "utf-8"), "semicolon": (";", "cp1252"), "tab": ("\t", "utf-16")}[saved]
        text = "".join(separator.join(map(str, row)) + "\r\n" for row in [HEADER, *ROWS])
        path.write_bytes((text.replace(".", ",").upper() if saved == "semicolon" else text).encode(encoding))
    first, empty, own = read_measurements(path, open_project(Document.read(lab.file)).spec)
    assert (first.number, first.outputs) == (7, {"yield": 71.25, "impurity": 0.5})
    assert first.variables == {"temperature": 61.5, "time": 30, "catalyst": 2.5, "solvent": "ethanol"}
    assert empty.is_empty and (own.number, own.outputs["impurity"]) == (None, 2.5)


def test_evaluate_simulates_a_design_once_and_compares_it(toy):
    toy.design(budget=20, stop="budget").result()
    said = toy.ccea("evaluate", "design.toml", "--set", "x=0.5", "--set", "y=1").stdout
    assert "less f1" in said and "less f2 than this design" in said
    own = json.loads(toy.ccea("evaluate", "design.toml", "--from", 21, "--set", "y=0", "--json").stdout)
    assert (own["evaluation"], own["source"], own["objectives"]) == (22, "user", {"f1": 0.25, "f2": 0.25})
    assert "not simulated again" in toy.ccea("evaluate", "design.toml", "--from", 22).stderr
    assert "no value for y" in toy.ccea("evaluate", "design.toml", "--set", "x=0", code=2).stderr
    assert len(toy.calls()) == ccea_design.load(toy.run).spent == 22
