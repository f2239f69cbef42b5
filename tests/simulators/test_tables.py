"""The table reader, on real programs' files and on the ways in which a table can mislead."""

import contextlib
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ccea_design import limits
from ccea_design.simulators.command.matches import UnreadableError
from table_support import fixture, read


def test_case_38_xfoil():
    lift, alpha = (read(fixture("xfoil_polar.txt"), name) for name in ("CL", "alpha"))
    assert (len(lift), max(lift), alpha[lift.index(max(lift))]) == (13, 1.5236, 15)
    assert read(fixture("xfoil_polar.txt"), 2) == lift
    assert [read(fixture("xfoil_polar.txt"), "CD", match=which) for which in ("first", 2, "last")] == [
        0.01071,
        0.01148,
        0.0882,
    ]


def test_case_38_calculix():
    text = fixture("calculix.dat")
    assert read(text, 4, "E I G E N V A L U E", "first") == 45.62685
    assert read(text, 4, "displacements") == [-10.42441, -5.329737e-11]
    assert read(text, 1, "total mass for") == [2.175704e-02] * 2
    assert read(text, "Y-COMPONENT", "E F F E C T I V E   M O D A L", "last") == 0.4652438e-02
    stresses = read(text, 3, "stresses")
    assert (len(stresses), stresses[0], stresses[10]) == (20, -33.1812, 9.429177)


def test_case_38_ngspice_and_fmpy():
    for name, column, separator, place in (("ngspice.txt", "v(out)", None, 1), ("fmpy.csv", "a", ",", 2)):
        text = fixture(name)
        assert read(text, column) == [float(line.split(separator)[place]) for line in text.splitlines()[1:]]


@pytest.mark.parametrize(
    "text",
    [
        "t,u\n0,1.5\n1,-2\n",
        't, "u",\n0, "1.5",\n1, "-2",\n',
        "t;u\n0;1,5\n1;-2\n",
        "t\tu\n0\t1,5\n1\t-2\n",
        "u\n1,5\n-2\n",
        "| t | u |\n|---|---|\n| 0 | 1.5 |\n| 1 | -2 |\n+---+---+\n",
        "Results for u\n\n# t u\n0 .15D+01\n\n\n1 −2\nDone in 3 s\n",
        "time step   u [mm]\n0 1.5\n1 -2\n",
        "t (s) u (m/s)\n0 1.5\n1 -2\n",
        "t u\ns m/s^2\n- -\n0 1.5\n1 -2\n",
        'VARIABLES = "t" "u"\n0 1.5\n1 -2\n',
        "Index t u\n------\n0\t0\t1.5\t\n\f\nIndex t u\n------\n1\t1\t-2\t\n",
        "t u t u\n0 1.5 0 1.5\n1 -2 1 -2\n",
        "node,u,note\ntip,1.5,fine\nroot end,-2,\n",
        ",u\n0,1.5\n1,-2\n",
        "t u v\n0 1.5 ******\n1 -2 NaN\n",
        "t u v\n0 1.5 1\n1 -2 1\nTOTAL -0.5 2\n",
        "u = 7\nt u\n0 1.5\n1 -2\n\nt v\n0 8\n1 9\n",
    ],
)
def test_forms_of_one_table(text):
    assert read(text, "u") == [1.5, -2]


@pytest.mark.parametrize(
    ("text", "after"),
    [
        ("0 1.5\n1 -2", None),
        ("0.0, 1.5 7; 8\n1.0, -2 7; 8", None),
        ("A\n0 9\nB\nB again\n**************************\n0 1.5\nA\n0 9\nB\n1 -2\nC\n0 9", "B"),
        ("A\n\n  B\n*** POST1 ***\n0 1.5 3 shell_1\n1 -2 3 shell_1\n", r"^\s*B\s*"),
        ("2\n0 1.5\n1 -2", "^2$"),
    ],
)
def test_a_column_by_its_number(text, after):
    assert read(text, 2, after) == [1.5, -2]


@pytest.mark.parametrize(
    ("text", "column", "after", "reason"),
    [
        (fixture("xfoil_polar_empty.txt"), "CL", None, 'no rows of numbers under line 11: "alpha CL CD'),
        (fixture("xfoil_polar.txt"), "Cl", None, "line 13 has alpha, CL, CD, CDp, CM, Top_Xtr"),
        (fixture("xfoil_polar.txt"), "Cl", None, 'Did you mean "CL"?'),
        (fixture("xfoil_polar.txt"), 10, None, 'no column 10: the table has 9, from line 13: "6.000 1.0730'),
        (fixture("calculix.dat"), 3, "Stress", 'after = "Stress". The nearest lines are "stresses (elem'),
        (fixture("calculix.dat"), "vz", "displacements", "has 4 columns, and the line above it is"),
        (fixture("calculix.dat"), "X-COMPONENT", "displacements", 'no column "X-COMPONENT"'),
        (fixture("calculix.dat"), 2, None, "another such table starts at line"),
        ("t u\n0 1\n\nt u v\n0 1 2", "u", None, "another such table starts at line 5"),
        ("A\n0 1\nA\n", 2, "A", 'no table follows line 3: "A"'),
        ("A\n*******\nB\n5", 1, "A", '"*******" is not a number, in line 2'),
        ("t u\n0 1\n1 ******\n2 3", "u", None, '"******" is not a number, in line 3'),
        ("t,u\n0,failed\n1,3", "u", None, '"failed" is not a number, in line 2'),
        ("t u v\n0 1 2\n1 1.0-2.0\n", "u", None, "has 3 columns, but there are 2 in line 3"),
        ("t u v\n0 1 2\nt u v\n1 1.", "u", None, "has 3 columns, but there are 2 in line 4"),
        ("t u\n0 1\nWARNING: slow\n1 2", "u", None, 'interrupted by line 3: "WARNING: slow"'),
        ("A\n0 1 2\nn/a 3 4\n1 2 3", 2, "A", 'line 3: "n/a 3 4" may be a row'),
        ("Z\n0 1 2\n  *WARNING slow\n1 2 3", 2, "Z", "interrupted by line 3"),
        ("a u u\n0 1 2", "u", None, "the columns 2, 3 have the same header"),
        ("Results for u\na b c\n0 1 2", "u", None, "line 3 has a, b, c"),
        ("# Results for u\n# a b c\n0 1 2", "u", None, "line 3 has a, b, c"),
        ("mode no. u\n1 2", "u", None, "Give the column by its number"),
        ("0,5 1,5\n", 2, None, "a comma may be a decimal mark"),
        ("t u\n0 1,500", "u", None, "a comma may be a decimal mark"),
        ("t;u\n0,5;1.500", "u", None, "a comma may be a decimal mark"),
        ("no table", 1, None, "there is no table of numbers"),
        ("1 " * 600_000, 1, None, "has over 1,000,000 characters"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_might_give_another_number_is_refused(text, column, after, reason):
    with pytest.raises(UnreadableError, match=re.escape(reason)):
        read(text, column, after)


def test_only_the_picked_row_has_to_be_a_number():
    assert read("t u\n0 *****\n1 2", "u", match="last") == 2
    assert math.isnan(read("t u\n0 NaN\n1 2", "u")[0])
    with pytest.raises(UnreadableError, match='match = 3, but the last is number 2, in line 3: "1 2"'):
        read("t u\n0 1\n1 2", "u", match=3)


def test_the_limit_of_an_array(monkeypatch):
    monkeypatch.setattr(limits, "ARRAY_VALUES", 3)
    assert read("1\n2\n3", 1) == [1, 2, 3]
    assert read("1\n2\n3\n4", 1, match="last") == 4
    with pytest.raises(UnreadableError, match="more than 3 values"):
        read("1\n2\n3\n4\n5 is never reached 6", 1)


ROWS = st.integers(1, 5).flatmap(
    lambda width: st.lists(
        st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=width, max_size=width),
        min_size=2,
        max_size=6,
    )
)
SEPARATORS = st.sampled_from([" ", "   ", "\t", ",", ", ", ";", " | "])
FORMS = st.sampled_from(["{!r}", "{:.17E}", "{:+26.17e}"])


def table(rows, separator, form):
    names = [f"c{index}" for index in range(len(rows[0]))]
    return [separator.join(names), *(separator.join(map(form.format, row)) for row in rows)]


@given(ROWS, SEPARATORS, FORMS, st.sampled_from(["", "----\n", "\n"]), st.data())
def test_any_table_is_read_exactly(rows, separator, form, rule, data):
    header, *lines = table(rows, separator, form)
    text = f"Other 1\n7 8 9 10 11 12\n\nTitle\n{header}\n{rule}" + "\n".join(lines) + "\n\nNext\n7 8 9 10 11 12"
    index = data.draw(st.integers(0, len(rows[0]) - 1))
    expected = [row[index] for row in rows]
    assert read(text, f"c{index}") == read(text, f"c{index}", "Title") == read(text, index + 1, "Title") == expected


@given(ROWS, SEPARATORS, FORMS, st.sampled_from(["********", "", "n/a", "1.0-2.0", "1.#QNAN"]), st.data())
def test_a_damaged_cell_never_gives_other_numbers(rows, separator, form, damage, data):
    header, *lines = table([rows[0], *rows, rows[-1]], separator, form)
    places = st.integers(0, len(rows[0]) - 1)
    row, place, index = data.draw(st.integers(1, len(rows))), data.draw(places), data.draw(places)
    lines[row] = separator.join(damage if at == place else form.format(cell) for at, cell in enumerate(rows[row - 1]))
    expected = [cells[index] for cells in [rows[0], *rows, rows[-1]]]
    if not lines[row] or (place == index and not damage):
        del expected[row]
    for column, after in ((f"c{index}", None), (index + 1, None), (index + 1, "c0")):
        with contextlib.suppress(UnreadableError):
            assert read("\n".join([header, *lines]), column, after) == expected


PIECES = [*'uA1,;|#=é"\t\n\n\n  ', "2.5", "-3e4", "nan", "****", "---", "[m]"]


@given(st.lists(st.sampled_from(PIECES), max_size=40), st.sampled_from(["u", 1, 2]), st.sampled_from([None, "A", "$"]))
def test_any_text_gives_numbers_or_a_reason(pieces, column, after):
    try:
        found = read("".join(pieces), column, after)
    except UnreadableError as error:
        assert 0 < len(str(error)) < 1000
    else:
        assert {type(number) for number in (found if isinstance(found, list) else [found])} == {float}


@pytest.mark.parametrize(
    "unit", [" ", "1", "1.", "u ", '"', "u [", "u (", ",", "-", "1 x\n", "u\n", "A\n", "\n", "u 1\n"]
)
def test_long_repeats(unit):
    """A reader that backtracks, or starts again for each line, would not finish."""
    text = unit * (20_000 if "\n" in unit else 150_000) + "\nA\nt u\n0 1.5\n1 -2\n"
    with contextlib.suppress(UnreadableError):
        read(text, "u")
    assert read(text, "u", "A") == read(text, 2, "A") == [1.5, -2]
