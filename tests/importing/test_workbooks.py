"""A workbook is read as its user sees it, by `tell` and as a start file."""

import datetime
import io
import re
import zipfile

import openpyxl
import pytest

from ccea_design import InputError
from ccea_design.config.document import Document
from ccea_design.config.spec import build_spec
from ccea_design.importing.designs import parse_start
from ccea_design.importing.measurements import read_measurements

DESIGN = {
    "manual": {"outputs": ["yield", "hours"]},
    "variables": {"heat": {"lower": 40, "upper": 110, "unit": "°C"}, "share": [0, 0.5]},
    "objectives": {"yield": {"goal": "maximize", "unit": "%"}, "hours": {}},
}
HEADER = ["evaluation", "heat", "share", "yield", "hours"]
BLANK = [HEADER, [1, 50, 0.25], [2, 60, 0.5]]
FILLED = [HEADER, [1, 50, 0.25, 70, 2], [2, 60, 0.5, 80, 3]]
ROWS = [{"heat": 50, "share": 0.25, "yield": 70, "hours": 2}, {"heat": 60, "share": 0.5, "yield": 80, "hours": 3}]


def workbook(*sheets, **cells):
    """`cells` replace those of the first sheet, each with a value, or with a value and a number format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, lines in zip("ABC", sheets or [FILLED]):
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    for place, content in cells.items():
        book["A"][place] = content[0] if isinstance(content, tuple) else content
        if isinstance(content, tuple):
            book["A"][place].number_format = content[1]
    return book


def saved(book, *edits):
    """Each of `edits` is a pattern and its replacement in the XML, for what openpyxl does not write."""
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for pattern, replacement in edits:
                text = re.sub(pattern, replacement, text)
            new.writestr(name, text)
    return edited.getvalue()


@pytest.fixture
def readers(tmp_path):
    spec = build_spec(Document(DESIGN, "design.toml", tmp_path), None, simulated=True)

    def told(data):
        (path := tmp_path / "book.xlsx").write_bytes(data)
        return [{**row.variables, **(row.outputs or {})} for row in read_measurements(path, spec)]

    def started(data):
        designs = parse_start(data, "book.xlsx", spec).designs
        return [{**dict(zip(spec.variables, row.values)), **(row.outputs or {})} for row in designs]

    return {"tell": told, "start": started}


@pytest.fixture(params=["tell", "start"])
def read(request, readers):
    return lambda book, *edits: readers[request.param](saved(book, *edits))


@pytest.mark.parametrize(
    ("cells", "name", "value"),
    [
        ({"D2": (0.712, "0.0%")}, "yield", 71.2),
        ({"D2": (-0.71234, "0%;[Red]\\(0%\\)")}, "yield", -71.234),
        ({"D2": (71.2, '0.0" %"')}, "yield", 71.2),
        ({"D2": (71.2, "0.0\\%")}, "yield", 71.2),
        ({"D2": "71,2 %"}, "yield", 71.2),
        ({"E1": "hours (%)", "E2": (0.712, "0%")}, "hours", 71.2),
        ({"E1": "Hours in %", "E2": (0.712, "0%")}, "hours", 71.2),
        ({"E1": "hours [-]", "E2": (0.712, "0%")}, "hours", 0.712),
        ({"C2": (0.3, "0%")}, "share", 0.3),
        ({"B2": (55, '0 "°C"')}, "heat", 55),
        ({"E2": (1234567, "#,##0,")}, "hours", 1234.567),
        ({"E2": (1234567, '0.0,,"M"')}, "hours", 1234567),
        ({"E2": (999, "[>=1000]0.0,;0")}, "hours", 999),
        ({"E2": (1234.5678, '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\);_("$"* "-"??_);_(@_)')}, "hours", 1234.5678),
        ({"E2": (1234.5678, "#,##0.00\\ [$€-407]")}, "hours", 1234.5678),
        ({"E2": (1234.5678, "0.00E+00")}, "hours", 1234.5678),
        ({"F1": "purity [%]", "F2": (0.995, "0.0%")}, "purity [%]", 99.5),
        ({"F1": "purity", "F2": (0.995, "0.0%")}, "purity", "99.5 %"),
    ],
)
def test_a_number_is_read_as_its_format_shows_it(read, cells, name, value):
    first, second = read(workbook(**cells))
    assert (first, second) == ({**ROWS[0], name: value}, ROWS[1])


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"E2": (0.712, "0.0%")}, r'row 2: hours = "71.2 %" could be 71.2 or 0.712'),
        ({"B2": (0.5, "0%")}, r'heat shows as "50 %", but is to be in °C'),
        ({"B2": (90, '0"°F"')}, r'heat shows as "90 °F", but is to be in °C'),
        ({"E2": datetime.time(1, 30)}, "a date or a time"),
        ({"E2": datetime.timedelta(hours=30)}, "a date or a time"),
        ({"B2": "#REF!"}, 'heat = "#REF!" is not a number'),
        ({"D2": "=E2*10"}, "the cell D2 holds a formula that was never computed. Open the workbook .* and save it"),
        ({"B3": "=B2+1"}, "the cell B3 holds a formula"),
        ({"B1": '="heat"'}, "the cell B1 holds a formula"),
    ],
)
def test_a_cell_whose_meaning_is_open_is_refused(read, cells, words):
    with pytest.raises(InputError, match=words):
        read(workbook(**cells))


def test_a_formula_s_zero_counts_only_if_a_spreadsheet_computed_it(read):
    book, zero = workbook(E2="=D2-70"), (r"</f><v ?/>|</f><v></v>", "</f><v>0</v>")
    assert read(book, zero, (' fullCalcOnLoad="1"', ""))[0]["hours"] == 0
    with pytest.raises(InputError, match="E2 holds a formula that was never computed"):
        read(book, zero)


def test_formulas_that_are_not_read_need_no_value(read):
    assert read(workbook(F1="cost", F2="=E2*9", E4="=SUM(E2:E3)")) == ROWS


def test_an_error_in_an_output_is_named(read, caplog):
    assert "hours" not in read(workbook(E2="#DIV/0!"))[0]
    assert 'row 2: hours = "#DIV/0!" is a spreadsheet\'s error' in caplog.text


def test_a_merged_cell_holds_for_each_of_its_rows(read):
    (book := workbook())["A"].merge_cells("B2:B3")
    assert read(book) == [ROWS[0], {**ROWS[1], "heat": 50}]


def test_merged_headers_and_titles_are_not_repeated(read):
    book = workbook(
        [["Trials"], ["evaluation", "Inputs", None, "yield", "hours"], [None, "heat", "share"], *FILLED[1:]]
    )
    for block in ("A1:E1", "A2:A3", "B2:C2", "D2:D3", "E2:E3"):
        book["A"].merge_cells(block)
    assert read(book) == ROWS
    book = workbook([HEADER, [None, "°C", None, "%"], *FILLED[1:], ["by Kim"]])
    for block in ("A1:A2", "C1:C2", "E1:E2", "A5:E5"):
        book["A"].merge_cells(block)
    assert read(book) == ROWS


def test_a_number_merged_across_columns_is_refused(read):
    (book := workbook())["A"].merge_cells("D2:E2")
    with pytest.raises(InputError, match="D2:E2 are merged across columns"):
        read(book)


@pytest.mark.parametrize("first", [[], [HEADER], BLANK, FILLED[:2]])
def test_the_sheet_with_the_results_is_read(read, first):
    assert read(workbook(first, FILLED)) == ROWS


def test_a_visible_sheet_goes_before_a_hidden_one(read, caplog):
    book = workbook(FILLED, FILLED, D2=1)
    book["A"].sheet_state, book.active = "hidden", 1
    assert read(book) == ROWS
    assert 'only the sheet "B" is read, and not "A" (hidden)' in caplog.text


def test_tell_does_not_choose_between_sheets_with_different_results(readers):
    with pytest.raises(InputError, match='the sheets "A", "B" each hold results'):
        readers["tell"](saved(workbook(FILLED, FILLED, D2=1)))


def test_hidden_rows_and_columns_are_read_and_named(read, caplog):
    sheet = (book := workbook())["A"]
    sheet.row_dimensions[3].hidden = sheet.column_dimensions["C"].hidden = True
    assert read(book) == ROWS
    assert "1 hidden row too (row 3)" in caplog.text and "1 hidden column too (share)" in caplog.text
