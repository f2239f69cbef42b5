"""Tables as solvers really print them: a line or cell that could be data is read, or the failure shows it."""

import contextlib
import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccea_design.simulators.command.matches import UnreadableError, of_pattern
from table_support import FIXTURES, fixture, read


def test_comment_lines_between_the_rows():
    for after in ("# GHZ", None):
        assert read(fixture("touchstone.s1p"), 2, after) == [0.91, 0.55, 0.08, 0.47, 0.88]
    with pytest.raises(UnreadableError, match="no column"):
        read(fixture("touchstone.s1p"), "Gamma")


@pytest.mark.parametrize("column", ["OFFICE:Zone Heating Energy [J](Daily)", 3, -1])
def test_a_column_that_is_mostly_empty(column):
    assert read(fixture("building.csv"), column) == [1e6, 2e6]
    assert read(fixture("building.csv"), column, match="last") == 2e6
    with pytest.raises(UnreadableError, match='"" is not a number, in line 2'):
        read(fixture("building.csv"), column, match="first")


def test_vectors_in_brackets():
    assert read(fixture("openfoam_forces.dat"), 2) == [2.9, 2.6, 2.5]
    assert read(fixture("openfoam_forces.dat"), -1) == [-0.003] * 3


def test_rows_whose_first_cells_are_blank_are_counted_from_the_right():
    text, expected = fixture("nastran.f06"), [*range(100, 130, 5), *range(180, 210, 5)]
    assert read(text, -1, "S T R E S S E S") == read(text, -3, "S T R E S S E S") == expected
    with pytest.raises(UnreadableError, match="has 11 columns, but there are 8 in line 10"):
        read(text, 5, "S T R E S S E S")


def test_no_cut_of_a_line_with_blank_first_cells_gives_other_values():
    lines = fixture("nastran.f06").split("\n")
    for row in [number for number, line in enumerate(lines) if "E+02" in line]:
        for cells in (1, 2, 5):
            cut = [*lines[:row], lines[row].rsplit(None, cells)[0], *lines[row + 1 :]]
            with pytest.raises(UnreadableError):
                read("\n".join(cut), -1, "S T R E S S E S")


@pytest.mark.parametrize("column", ["u", 2, -1])
@pytest.mark.parametrize("after", [None, "RESULTS"])
@pytest.mark.parametrize(
    "table",
    [
        "t u\n! first\n0 1.5\n# 7 8\n% a b\n1 -2\n  // note\n2 4\n# end",
        "# t u\n0 1.5\n\n# restarted here\n1 -2\n2 4",
        "t u\n0 1.5 ! first\n1 -2 # second\n2 4",
        "t u\n(0 1.5)\n(1 -2)\n(2 4)",
        "t, u\n[0.0, 1.5]\n[1.0, -2.0]\n[2.0, 4.0]",
        "# t (u)\n0 (1.5)\n1 (-2)\n2 (4)",
        "t u\n(1) (2)\n0 1.5\n1 -2\n2 4",
        "t,u\ns,1\n0,1.5\n1,-2\n2,4",
        "t,u\n0,\n1,1.5\n2,-2\n3,\n4,4\n",
        "t\tu\n0\t\n1\t1.5\n2\t-2\n3\t\n4\t4\n",
        "t\tu\n0\t1.5\n1\t-2\n2\t\n3\t4\n",
        "t;u\n0;1,5\n;-2\n2;4\n",
        "t,u,\n0,1.5,\n1,-2,\n2,4,\n",
        "time,u\n2024-01-31 10:00,1.5\n2024-01-31 11:00,-2\n2024-01-31 12:00,4\n",
        "t u\n0 1.5\n1 -2\n\n\fPage 2\n\nt u\n2 4",
        "t u\n---\n0 1.5\nt u\n---\n1 -2\n2 4",
        "t u\n0 1.5\n1 -2\nPAGE 2 of 2\n2 4",
        "t u\n0.0-100 0.15+001\n1 -2\n2 4\n3 rows written",
    ],
)
def test_forms_that_hold_the_same_column(table, after, column):
    assert read(f"RESULTS\n{table}", column, after) == [1.5, -2, 4]


@pytest.mark.parametrize("column", ["u", 2, -1])
@pytest.mark.parametrize("after", [None, "RESULTS"])
@pytest.mark.parametrize(
    ("table", "shown"),
    [
        ("t u\n1 1.50\n2 2.50\n3*******\n", "3*******"),
        ("t u\n1 1.50\n2 2.50\n3 diverged\n", "3 diverged"),
        ("t u\n1 1.50\n2 2.50\n3 did not converge\n", "3 did not converge"),
        ("t u\n1 1.50\n2 2.50\n* 3 3.50\n", "* 3 3.50"),
        ("t u\n1 1.50\n2 2.50\n3\n", "3"),
        ("t u\n1 1.50\n2 2.50\n\n3\n", "3"),
        ("t u\n1 1.50\n2 2.50\n3 3.5", "3 3.5"),
        ("t u\n1 1.5E+03\n2 2.5E+03\n3 3.5E+0", "3 3.5E+0"),
        ("t,u\n1,1.5\n2,2.5\n3,", "3,"),
        ("t,u\n1,1.5\n2,(2.5)\n", "2,(2.5)"),
        ("t,u\n1,1.5\n#N/A,#DIV/0!\n", "#N/A,#DIV/0!"),
        ("t,u\n1,\n2,\n", "1,"),
        ("t u\n1 1,234.5\n2 2,234.5\n", "1 1,234.5"),
        ("t u\n1 failed\n2 2.50\n", "1 failed"),
        ("t u\n1 1.5\n2 2.5\nSolver restarted\n3 3.5\n", "Solver restarted"),
        ("t u\n1 1.5\n2 2.5\n\nThe step was halved.\n\n3 3.5\n", "The step was halved."),
        ("t u\n1 1.5\n2 2.5\n*** WARNING 301\nCheck the supports\n3 3.5\n", "*** WARNING 301"),
        ("t u\n1 1.5\n2 2.5\n" + "and it says more\n" * 50 + "3 3.5\n", "and it says more"),
        ("t u\n1 1.5\n2 2.5\n-----\n3 3.5\n", "-----"),
        ("t u\n1 1.5\n2 2.5\nPage 2\n3\n4 4.5\n", "3"),
    ],
)
def test_a_line_that_may_be_data_is_shown(table, shown, after, column):
    with pytest.raises(UnreadableError, match=re.escape(f'"{shown}"')):
        read(f"RESULTS\n{table}", column, after)


@pytest.mark.parametrize(
    ("text", "column", "shown"),
    [
        *((fixture("fortran_touching.txt"), column, "4 2.0012000.00") for column in ("stress", "disp", 3, -1)),
        ("1 1.0-2.0 3.0\n2 1.5-2.5 3.5\n", 3, "1 1.0-2.0 3.0"),
        ("    1  900.00\n    212000.00\n", -1, "212000.00"),
        ("1 2 3\n4 5\n", -1, "4 5"),
        ("a,b,c\n1,2\n", -1, "1,2"),
        ("a b c\n1 2", -1, "1 2"),
        ("0,5;1.200,25\n1,5;2.400,50\n", 2, "0,5;1.200,25"),
        ("node,u,v\ntip,n/a,1\nroot,2,3\n", "u", "tip,n/a,1"),
        ("   1  2.0  3.0\n   2 ! 4.0 5.0\n", -2, "2 ! 4.0 5.0"),
        ("t,u\n* 1,1.25\n2,2.5\n", 2, "* 1,1.25"),
        ("node,u\ntip,1.5\nro", "u", "ro"),
        ("t\tu\n1\t2.5\n* 2\t3.25\n", 2, "* 2 3.25"),
        ("t u\n-1.0 2.5\n-", "u", "-"),
        ("1,2,\n4,5,6\n", -1, "4,5,6"),
        ("t u v\n0 1.0-2.0\nt u v\n1 3 4\n", "u", "0 1.0-2.0"),
        ("t u\n0 1\nt u\nWARNING: slow\n1 2\n", "u", "WARNING: slow"),
        ("node u\ntip 1.50\nroot n/a\n", "u", "root n/a"),
        ("node u\ntip 1.50\nroot end 2.50\n", "u", "root end 2.50"),
        ("node u\ntip 1.50\nroot-2.50\n", "u", "root-2.50"),
        ("node u\ntip 1.50\nroot\n", "u", "root"),
        ("node u\ntip 1.50\nWARNING: it is slow\nroot 2.50\n", "u", "WARNING: it is slow"),
    ],
)
def test_a_shifted_or_lost_cell_is_shown(text, column, shown):
    with pytest.raises(UnreadableError, match=re.escape(f'"{shown}"')):
        read(text, column)


@pytest.mark.parametrize(
    "text",
    [
        "# Case A\n0 1.5\n1 -2\n# Case B\n0 8\n1 9\n",
        "# A\n0 1.5\n1 -2\n\n# something else\n0 8\n1 9\n",
        "Step A\n\n1 1.5\n2 -2\n\nReactions\n\n3 8\n4 9\n",
        "A\nt u\n0 1.5\n1 -2\nOther\nt u\n0 8\n1 9\n",
        "A\n1 1.5\n2 -2\n\n! noise\n1 8 9 7\n",
        "A\n1 1.5\n2 -2\nElapsed 12.25\n",
    ],
)
def test_the_next_table_is_left_out(text):
    assert read(text, 2, "A$") == [1.5, -2]


def test_a_sentence_is_no_row_with_a_label():
    assert read("node x u z\ntip 1 1.5 2\nroot 3 -2 4\nDone in 3 s\n", "u") == [1.5, -2]


def test_a_row_of_nan_stays_in_its_place():
    first, broken, last = read("t u\n0 1.5\nNaN NaN\n2 4\n", "u")
    assert (first, math.isnan(broken), last) == (1.5, True, 4)


@pytest.mark.parametrize(
    ("pattern", "text", "word"),
    [
        (r"peak ([\d.]+)", "peak 1.5E+03", "1.5E+03"),
        (r"peak ([\d.E]+)", "peak 1.5E-03", "1.5E-03"),
        (r"peak (\d+)", "peak 12.5.", "12.5"),
        (r"peak (\d+)", "peak 12.5 MPa", "12.5"),
        (r"([\d.]+) dB", "gain -3.5 dB", "-3.5"),
        (r"([\d.]+) dB", "band 1-3.5 dB", "3.5"),
        (r"-([\d.]+) dB", "gain -3.5 dB", "3.5"),
        (r"^(.{4})", "2.0012000.00", "2.00"),
        (r"gap ([\d.]+)", "gap 1.5eV", "1.5"),
    ],
)
def test_a_pattern_does_not_cut_a_number_short(pattern, text, word):
    assert [found for _, found in of_pattern(text, re.compile(pattern), None)] == [word]


class TestInADesignFile:
    def command(self, tool, formula):
        tool.script(f"echo f1 = 3; cp '{FIXTURES}/building.csv' out.csv")
        outputs = "outputs.heat = { file = 'out.csv', column = -1 }\noutputs.air = { file = 'out.csv', column = 2 }"
        return tool.command(f"{outputs}\n[formulas]\nf2 = '{formula}'")

    def test_empty_cells_are_left_out_and_check_says_so(self, tool):
        done = self.command(tool, "sum(heat) / max(air)").ccea("check", "design.toml")
        assert "all of 2 rows, without 4 empty cells" in " ".join(done.stdout.split())
        assert tool.result().history[0]["f2"] == 3e6 / 20

    def test_they_never_shift_a_column_against_another(self, tool):
        message = self.command(tool, "air[argmax(heat)]").failure()
        assert 'its cell is empty in line 2: "01/01 22:00:00,19.92,", and a formula pairs it row by row' in message

    def test_a_labelled_total_is_not_one_more_value(self, tool):
        tool.script("echo f1 = 3; printf 'part,mass\\nrib,1.5\\nskin,2\\nTotal,3.5\\n' > out.csv")
        more = "outputs.mass = { file = 'out.csv', column = 'mass' }\n[formulas]\nf2 = "
        assert 'line 4: "Total,3.5" is the total of the rows above it' in tool.command(more + "'max(mass)'").failure()
        assert tool.command(more + "'max(mass[:-1]) + mass[-1]'").result(fresh=True).history[0]["f2"] == 5.5


NAMES = ["step", "ux", "uy", "uz"]
COMMENTS = ["# restarted", "! 1.0 2.0 3.0", "% a note on the run", "// dt = 0.5"]


@st.composite
def damaged_tables(draw):
    """A table with one kind of damage, the number of a column, and the values that the column still has."""
    width, count = draw(st.integers(2, 4)), draw(st.integers(3, 6))
    form = draw(st.sampled_from(["{:.3f}", "{:.4E}"]))
    separator, pad = draw(st.sampled_from([("", 12), (" ", 0), ("\t", 0), (",", 0), (";", 0), (", ", 0)]))
    values = st.integers(-9999, 9999).map(lambda whole: form.format(whole / 100))
    rows = [[str(step + 1), *(draw(values) for _ in range(width - 1))] for step in range(count)]
    row, place, column = (draw(st.integers(0, most - 1)) for most in (count, width, width))
    expected, cells = [float(each[column]) for each in rows], rows[row]

    def line(cells):
        return separator.join(cell.rjust(pad) for cell in cells)

    lines = [line(NAMES[:width]), *map(line, rows), ""]
    match draw(st.sampled_from(["cut row", "cut file", "add cell", "widen", "blank", "comment", "comment out"])):
        case "cut row":
            lines[row + 1] = line(cells[: max(place, 1)])
        case "cut file":  # the rows above the cut show the format
            cut = lines[count][: draw(st.integers(1, len(lines[count])))]
            lines[count:] = [cut]
            expected = expected if cut.strip() else expected[:-1]
        case "add cell":
            lines[row + 1] = line([*cells[:place], draw(values), *cells[place:]])
        case "widen":  # until it fills a fixed field, and touches the cell before it
            cells[place] = "12345678.000"
            lines[row + 1], expected[row] = line(cells), float(cells[column])
        case "blank":
            lines[row + 1] = line([*cells[:place], "", *cells[place + 1 :]])
            expected = expected[:row] + expected[row + (place == column) :]
        case "comment":
            lines.insert(row + 1, draw(st.sampled_from(COMMENTS)))
        case "comment out":
            lines[row + 1] = draw(st.sampled_from(["#", "! ", "% ", "//"])) + lines[row + 1]
            del expected[row]
    return "\n".join(["RESULTS", *lines]), column, width, expected


@settings(max_examples=300)
@given(damaged_tables())
def test_damage_gives_the_right_column_or_a_failure(damaged):
    text, column, width, expected = damaged
    for wanted in (NAMES[column], column + 1, column - width):
        for after in (None, "RESULTS"):
            with contextlib.suppress(UnreadableError):
                assert read(text, wanted, after) == expected
