"""Start files as people and programs save them."""

import datetime
import io
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ccea_design import InputError, limits
from ccea_design.config.document import Document
from ccea_design.config.spec import build_spec
from ccea_design.importing.designs import parse_start, read_start
from ccea_design.importing.numbers import number, numbers_in

DESIGN = {
    "variables": {
        "wall_depth": {"lower": 0, "upper": 5000, "unit": "µm"},
        "ribs": {"lower": 0, "upper": 6, "type": "integer"},
        "material": {"choices": ["steel", "=1+1", "al 7075"]},
        "span": {"value": 400},
    },
    "formulas": {"cost": "3 * mass"},
    "objectives": {"mass": {"unit": "kg"}, "cost": {}},
}
CLEAN = "wall_depth,ribs,material,mass\n1250.5,2,steel,-0.75\n0.125,0,=1+1,\n"
ROWS = [((1250.5, 2, "steel", 400), {"mass": -0.75}), ((0.125, 0, "=1+1", 400), None)]


def spec_of(design=DESIGN, folder=Path(), **search):
    return build_spec(Document({**design, "search": search}, "design.toml", folder), None, simulated=True)


def parsed(data, design=DESIGN, **search):
    return parse_start(data.encode() if isinstance(data, str) else data, "old.csv", spec_of(design, **search))


def rows(data, design=DESIGN, **search):
    return [(row.values, row.outputs) for row in parsed(data, design, **search).designs]


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for lines in sheets:
        sheet = book.create_sheet()
        for line in lines:
            sheet.append(line)
    book.save(file)
    return file.getvalue()


SPREADSHEET = (
    "Trials, March;;;;\r\n;;;;\r\nWall Depth [µm];RIBS;Material;Mass [kg];\r\n"
    "1.250,5;2,00;Steel;-0,75;\r\n;;;;\r\n0,125;0;'=1+1;#N/A;\r\n;;;;\r\n"
)
SAME = {
    "clean": CLEAN,
    "cp1252": SPREADSHEET.encode("cp1252"),
    "utf-16 with tabs": SPREADSHEET.replace(";", "\t").encode("utf-16"),
    "mark and sep line": "\ufeffsep=|\n" + CLEAN.replace(",", "|"),
    "odd sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "quoted": '"wall_depth", "ribs", "material", "mass"\n"1,250.5", "2", "steel", "\u22120.75"\n".125","0","=1+1",""',
    "quoted decimal commas": 'wall_depth,ribs,material,mass\n"1\u202f250,5",2,steel,"-7,5E-01"\n"0,125",0,=1+1',
    "units in cells": "wall_depth;ribs;material;mass\n1'250.5 µm;+2;steel;(0.75)\n0.125μm;0;=1+1;n/a\n",
    "units row": CLEAN.replace("mass\n", "mass\nµm,-,,kg\n"),
    "header of two lines": CLEAN.replace("mass\n", '"Mass\n(kg)"\n'),
    "title that names variables": 'wall_depth ribs material "study\n' + CLEAN,
    "dashes for units": CLEAN.replace("mass\n", "mass\n-,count,-,-\n"),
    "side note": CLEAN.replace("mass", "mass,,").replace("-0.75", "-0.75,,ask Kim"),
    "pandas index": ",wall_depth,ribs,material,mass,cost\n0,1250.5,2.0,steel,-0.75,9\n1,0.125,0.0,=1+1,NaN,\n",
    "header again, and a footer": CLEAN.replace("\n0.125", "\nwall_depth,ribs,material,mass\n0.125") + "By A. N.\n,,,7",
    "numpy": "# wall_depth ribs material mass\n1.2505e+03 2 steel -7.5D-01\n# more\n0.125 0 =1+1 nan\n",
    "dakota": "%eval_id interface wall_depth ribs material mass \n1 NO_ID 1250.5 2 steel -0.75\n2 ID .125 0 =1+1 nan",
    "workbook": workbook(
        [["Notes"]],
        [
            ["Trials"],
            [],
            [None, "Wall depth [µm]", "ribs", "material", "mass"],
            [None, 1250.5, 2, "steel", "-0,75"],
            [],
            [None, 0.125, 0, "'=1+1", "#DIV/0!"],
        ],
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_rows_of_the_clean_file(name):
    found = rows(SAME[name])
    assert found == ROWS
    assert type(found[0][0][1]) is int


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (CLEAN.replace("1250.5", "12x"), 'line 2: wall_depth = "12x" is not a number'),
        (CLEAN.replace("-0.75", "75%"), 'line 2: mass = "75%" is not a number'),
        (CLEAN.replace("-0.75", "10²"), 'line 2: mass = "10²" is not a number'),
        (CLEAN.replace("-0.75", "750 g"), 'line 2: mass = "750 g" is not a number'),
        (CLEAN.replace("0.125,0", "0.125,"), "line 3: ribs is empty"),
        (CLEAN.replace("mass", "Mass [g]"), "is in g, but the design file has mass in kg"),
        (CLEAN.replace("mass\n", "mass\n[µm],,,[lb]\n"), "is in lb"),
        (CLEAN.replace("ribs", "rips"), 'no column for ribs.*"rips" is ribs'),
        (CLEAN.replace("mass", "ribs"), "two columns stand for ribs"),
        (CLEAN.replace("1250.5", "1250,5"), "line 2: there are more values than the 4 headers"),
        (CLEAN.replace("steel", '"steel'), "line 2: a quote .* is never closed"),
        (
            "wall_depth;ribs;material\n1,250;2;steel\n",
            'line 2: wall_depth = "1,250" could be 1250 or 1.25.*start_decimal',
        ),
        ("wall_depth;ribs;material\n1.250;2;steel\n", "could be 1.25 or 1250"),
        (
            "wall_depth;ribs;material\n0.5;2;steel\n1.234.567;2;steel\n",
            'line 3: .*decimal point, as wall_depth = "0.5"',
        ),
        ("wall_depth ribs material mass\n1 2 al 6061 3\n", "line 2: there are 5 values under 4 headers"),
        ("1,2,steel\n", "no row near the top names the variables"),
        ("", "no row near the top"),
        (b"\xd0\xcf\x11\xe0", "old or a password-protected Excel file"),
        (b"PK\x03\x04 and so on", "not a sound .xlsx"),
        (
            workbook([["wall_depth", "ribs", "material"], [datetime.date(2020, 5, 1), 2, "steel"]]),
            'sheet "Sheet1", row 2: wall_depth = "2020-05-01.*" is not a number',
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_mistake_is_named_with_its_line_and_value(data, words):
    with pytest.raises(InputError, match=words):
        parsed(data)


@pytest.mark.parametrize(("mark", "depth"), [(".", 1250), (",", 1.25)])
def test_start_decimal_settles_an_open_mark(mark, depth):
    assert rows("wall_depth;ribs;material\n1,250;2;steel\n", start_decimal=mark)[0][0][0] == depth


def test_money_is_read_unless_another_unit_is_declared():
    assert [number(text, ".") for text in ("$-4,500.5", "-$4500.5", "4500.5 €", "($4500.5)")] == [
        -4500.5,
        -4500.5,
        4500.5,
        -4500.5,
    ]
    assert number("$12", ".", "€") is None


def test_one_column_of_decimal_commas_is_not_split():
    design = {"variables": {"x": [0, 9]}, "objectives": {"f": {}}}
    assert rows("x\n1,5\n2\n", design) == [((1.5,), None), ((2,), None)]


def test_names_that_differ_only_in_case_need_their_exact_spelling():
    design = {"variables": {"Temp": [0, 9], "temp": [0, 9]}, "objectives": {"f": {}}}
    assert rows("temp [s],Temp [K]\n1,2\n", design) == [((2, 1), None)]
    with pytest.raises(InputError, match='"TEMP" could be Temp or temp'):
        parsed("TEMP,other\n1,2\n", design)


def test_rounded_values_become_the_allowed_ones():
    variables = {
        "a": [0, 2 / 3],
        "b": {"lower": 0, "upper": 1, "step": 0.1},
        "c": {"values": [1, 2, 1 / 3]},
        "d": {"choices": [True, False]},
        "e": {"choices": ["1.50", "M8", 4]},
    }
    text = "a,b,c,d,e\n0.6666666667,0.30000000000000004,0.3333333333,TRUE,1.50\n0,1,2.0,0,4.0\n"
    found = parsed(text, {"variables": variables, "objectives": {"f": {}}}).designs
    assert repr([row.values for row in found]) == repr([(2 / 3, 0.3, 1 / 3, True, "1.50"), (0.0, 1.0, 2, False, 4)])
    assert all(row.allowed for row in found)


def test_what_cannot_be_used_is_said():
    start = parsed("wall_depth,ribs,material,mas\n1,2,steel,1\n1,2.5,steel,1\n1,2,stele,1\n6000,2,steel,1\nTotal\n")
    assert [row.allowed for row in start.designs] == [True, False, False, False]
    assert start.remarks == [
        "old.csv: passed over 1 row with no design (line 6).",
        'old.csv: there is no column for mass, so every row must be simulated. If the column "mas" is mass, rename it.',
        "old.csv: 1 row cannot be used (line 5): wall_depth is outside its bounds or values "
        "(the first has wall_depth = 6000).",
        "old.csv: 1 row cannot be used (line 3): ribs is outside its bounds or values (the first has ribs = 2.5).",
        'old.csv: 1 row cannot be used (line 4): material = "stele" is none of its choices (steel, =1+1, al 7075). '
        'Did you mean "steel"?',
    ]
    assert start.in_words() == "old.csv has 0 designs with outputs and 1 without; 3 more cannot be used"


@pytest.mark.parametrize(
    ("page", "name", "choices"),
    [
        ("cp1251", "материал", ["сталь", "медь"]),
        ("cp1250", "materiał", ["żeliwo", "miedź"]),
        ("cp932", "材料", ["鋼", "表面処理"]),
        ("gbk", "材料", ["钢", "铝"]),
        ("cp949", "material", ["강철", "구리"]),
        ("mac_roman", "matériau", ["acier trempé", "béton"]),
    ],
)
def test_the_design_file_s_words_tell_the_code_page(page, name, choices):
    design = {"variables": {"x": [0, 9], name: {"choices": choices}}, "objectives": {"f": {}}}
    text = f"x;{name.upper() if page == 'cp1251' else name}\n1;{choices[0]}\n2;{choices[1]}\n"
    for data in (text.encode(page), b"Caf\xe9\n" + text.encode()):
        assert rows(data, design) == [((1, choices[0]), None), ((2, choices[1]), None)]


@pytest.mark.parametrize(
    ("declared", "same", "other"),
    [
        ("C", ["°C", "degC", "deg C", "℃", "ºC"], ["K", "°F", "°"]),
        ("deg", ["°", "degrees"], ["rad", "°C"]),
        ("µm", ["um", "μm"], ["mm", "m"]),
        ("kΩ", ["kOhm", "kohms"], ["Ω", "MOhm"]),
        ("N·m", ["Nm", "N*m", "N m"], ["N/m", "N·mm"]),
        ("N/mm²", ["N/mm^2", "N/mm2", "N/mm**2"], ["N/mm", "N/m²"]),
    ],
)
def test_one_unit_may_be_spelt_in_several_ways(declared, same, other):
    design = {"variables": {"x": {"lower": 0, "upper": 9, "unit": declared}}, "objectives": {"f": {}}}
    for unit in same:
        assert rows(f"x [{unit}],f\n1,2\n", design) == [((1,), {"f": 2})]
    for unit in other:
        with pytest.raises(InputError, match="but the design file has x in"):
            parsed(f"x [{unit}],f\n1,2\n", design)


def test_files_past_the_limits_are_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.START_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 200,000,000"):
        read_start(spec_of(folder=tmp_path, start="big.csv"))
    with pytest.raises(InputError, match="rows, and the limit is 1,000,000"):
        parsed(CLEAN + "1,2,steel\n" * (limits.START_ROWS + 100))
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<row></row>" * (limits.START_ROWS + 100))
    with pytest.raises(InputError, match="rows, and the limit is 1,000,000"):
        parsed(packed.getvalue())


def test_without_openpyxl_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="pip install openpyxl"):
        parsed(SAME["workbook"])


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["", ",.17f", ".17E"]))
def test_a_number_is_read_back_with_either_mark(value, form):
    text = format(value, form)
    assert number(text, ".") == number(text.translate(str.maketrans(".,", ",.")), ",") == float(text.replace(",", ""))


@given(st.lists(st.text("0123456789.,;eE+-", max_size=6), max_size=3), st.sampled_from(".,"))
def test_a_column_reads_as_its_cells_do(cells, mark):
    assert numbers_in(cells, mark, "") == [number(cell, mark) for cell in cells]


@given(st.lists(st.sampled_from([*CLEAN.replace("\n", ",").split(","), *",,,;\t \n\n\"'.[]()#%-", "1e999"])))
def test_any_text_gives_whole_rows_or_a_message(parts):
    try:
        found = parsed(CLEAN + "".join(parts)).designs
    except InputError as error:
        assert str(error).startswith("old.csv, line ")
    else:
        assert [row.values for row in found[:2]] == [values for values, _ in ROWS]
        assert all(None not in row.values for row in found)
