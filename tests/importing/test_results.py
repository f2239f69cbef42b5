"""Detection limits, and rows of a text file that must not be dropped or shifted in silence."""

import csv

import pytest

import ccea_design
from ccea_design import InputError
from ccea_design.config.document import Document
from ccea_design.config.spec import build_spec
from ccea_design.importing.designs import parse_start
from ccea_design.importing.measurements import read_measurements, read_settings
from support import ccea

DESIGN = {
    "manual": {"outputs": ["yield", "impurity"]},
    "variables": {"temperature": [40, 110], "minutes": [10, 120]},
    "objectives": {"yield": {"goal": "maximize", "unit": "%"}, "impurity": {}},
}
HEADER = "temperature;minutes;yield;impurity\n"


@pytest.fixture
def spec(tmp_path):
    return build_spec(Document(DESIGN, "design.toml", tmp_path), None, simulated=True)


@pytest.fixture
def told(spec, tmp_path):
    def told(text):
        (path := tmp_path / "results.csv").write_text(text, encoding="utf-8")
        return [[*row.variables.values(), *(row.outputs or {}).values()] for row in read_measurements(path, spec)]

    return told


@pytest.mark.parametrize("cell", ["<0.05", "< 0,05", "<=5e-2", "≤0.05", ">.05", "≥ 0.05 %", "\uff1c0.05"])
def test_a_detection_limit_counts_as_its_value_with_a_note(spec, told, caplog, cell):
    text = f"{HEADER}50;20;{cell};3\n"
    assert told(text) == [[50, 20, 0.05, 3]]
    assert f'results.csv, line 2: yield = "{cell}" counts as 0.05.' in caplog.text
    assert parse_start(text.encode(), "old.csv", spec).designs[0].outputs == {"yield": 0.05, "impurity": 3}
    assert read_settings(spec, [f"yield={cell}"]) == {"yield": 0.05}


@pytest.mark.parametrize("cell", ["n.d.", "ND", "<LOD", "< LOQ", "b.d.l.", "not detected"])
def test_a_result_below_an_unknown_limit_asks_for_the_limit(spec, told, caplog, cell):
    text = f"{HEADER}50;20;7;{cell}\n60;20;8;3\n"
    assert told(text) == [[60, 20, 8, 3]]
    assert "so nothing of that row is stored. Write the detection limit" in caplog.text
    assert parse_start(text.encode(), "old.csv", spec).designs[0].outputs is None
    with pytest.raises(InputError, match="Write the detection limit"):
        read_settings(spec, [f"impurity={cell}"])


def test_python_may_tell_a_detection_limit():
    with ccea_design.Run(DESIGN) as run:
        first, second = run.ask(2)
        run.tell(first.evaluation, {"yield": ">99", "impurity": "<0.05"})
        with pytest.raises(InputError, match="Write the detection limit"):
            run.tell(second.evaluation, {"yield": 1, "impurity": "n.d."})
        assert [row.objectives for row in run.result.history] == [{"yield": 99, "impurity": 0.05}]


def test_a_row_that_was_held_back_is_taken_once_it_has_its_limit(tmp_path):
    (tmp_path / "design.toml").write_text(
        "[manual]\n[variables]\ntemperature = [40, 110]\nminutes = [10, 120]\n"
        '[objectives]\nyield = "max"\nimpurity = "min"'
    )
    for cell, stored in (("n.d.", [0.05, 6.81]), ("<0.01", [0.05, 6.81, 0.01])):
        (tmp_path / "results.csv").write_text(f"{HEADER}50;20;16.4;<0.05\n45;10;7.1;{cell}\n105;110;>99;6.81\n")
        ccea("tell", "design.toml", "results.csv", cwd=tmp_path)
        with (tmp_path / "design.run" / "evaluations.csv").open(encoding="utf-8") as file:
            assert [float(row["impurity"]) for row in csv.DictReader(file)] == stored


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("<50;20;7;3", 'temperature = "<50" is not a number. Correct it, or remove the row'),
        ("50;20;7;<1,250", "could be 1250 or 1.25"),
        ("50;20;7;3%", "could be 3 or 0.03"),
        ("50;20;7;3\n60,20,8,3", "line 3: all the values stand in one cell"),
        ("50;50;20;7;3", "line 2: there are more values than the 4 headers"),
    ],
)
def test_what_could_be_misread_is_refused(told, rows, words):
    with pytest.raises(InputError, match=words):
        told(f"{HEADER}{rows}\n")


@pytest.mark.parametrize("mark", ["#", "% ", "!", "// "])
@pytest.mark.parametrize("separator", [";", ",", " "])
def test_a_line_with_a_comment_mark_is_no_design(told, mark, separator):
    text = f"{HEADER}{mark}first;day\n50;20;7;3\n{mark}55;20;9;9\n60;20;8;3\n"
    assert told(text.replace(";", separator)) == [[50, 20, 7, 3], [60, 20, 8, 3]]


def test_labels_and_units_that_start_with_a_comment_mark_are_no_comments(told):
    assert len(told(f"sample;{HEADER}#1;50;20;7;3\nblank;60;20;8;3\n")) == 2
    with pytest.raises(InputError, match='"yield" is in g'):
        told("impurity;yield;temperature;minutes\n%;g;;\n3;7;50;20\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{HEADER}50;20;7;3\n;;7;4\n", "line 3: passed over 1 row with no design"),
        (f"{HEADER}50;20;7;3\n60;8;3\n", "line 3: the number of cells is not that of the 4 headers"),
        (f"60;20;8;3\n{HEADER}50;20;7;3\n", "line 1: passed over 1 row of numbers above the headers"),
        ("evaluation;temperature;yield\n1;NaN;7\n", 'line 2: temperature = "NaN" is no value'),
        ("evaluation;Temp. [°C];yield\n1;55;7\n", 'If the column "Temp. [°C]" is temperature, rename it'),
    ],
)
def test_what_may_have_been_missed_is_named(told, caplog, text, words):
    told(text)
    assert words in caplog.text
