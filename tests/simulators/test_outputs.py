import contextlib
import json
import math
import re
from array import array

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ccea_design import limits
from ccea_design.simulators.command import matches, outputs
from ccea_design.simulators.command.dakota import Dakota
from ccea_design.simulators.command.outputs import OutputError

DRIVER = Dakota(False, {}, ("mass", "stress"))
FINITE = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.5D+03", 1500.0),
        ("0.577-104", 0.577e-104),
        ("-0.1+101", -1e100),
        (".19E-02", 0.0019),
        ("+5.", 5.0),
        ("2q0", 2.0),
        ("007", 7),
        ("−2.5", -2.5),
        ("12.5 kg", 12.5),
        ("3.5 1/s", 3.5),
        ("72.1 at= 1e3", 72.1),
        ("4.5;", 4.5),
        ("True", True),
        ("-Infinity", -math.inf),
    ],
)
def test_values(text, expected):
    assert outputs.value(text) == expected
    assert type(outputs.value(text)) is type(expected)


@pytest.mark.parametrize(
    "text", ["********", "1,5", "1,234.5", "1 500", "1.5k", "1.5 E-03", "1.5 x 10^3", "1_000", "2020-104", "1.5E", ""]
)
def test_what_could_be_misread_stays_text(text):
    assert outputs.value(text) == text


def test_lines_of_a_log():
    log = "Note: starting\nNo. of rows : 5\nmass = 1\n  mass: 2.5 kg\nmode = buckling\npeak load = 7\nt=1\nt=***\n"
    assert outputs.from_lines(log, {"peak load"}) == {"mass": 2.5, "mode": "buckling", "peak load": 7, "t": "***"}


def test_further_outputs_are_capped_but_needed_ones_are_not():
    log = "".join(f"u{node} = 1\n" for node in range(limits.OUTPUTS + 50)) + "mass = 2\n"
    found = outputs.from_lines(log, {"mass"})
    assert (len(found), found["mass"]) == (limits.OUTPUTS + 1, 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
def test_encodings_colours_and_progress_lines(encoding):
    data = "µ = 1\r\n50 %\r\x1b[1;32mmass\x1b[0m = 2\r\n".encode(encoding)
    assert outputs.from_lines(outputs.as_text(data), ()) == {"µ": 1, "mass": 2}


def test_json():
    text = '{"a": 1.5D+03, "b": "2.5", "c": {"d": [4]}, "e": [1, 2], "f": null, "g": "007", "h": ****, "i": .5}'
    expected = {"a": 1500.0, "b": 2.5, "c.d": 4, "e": array("d", [1, 2]), "g": "007", "h": "****", "i": 0.5}
    assert outputs.from_json(text, "r.json", {"b"}) == expected


@pytest.mark.parametrize(
    ("text", "reason"), [("[1]", "one object"), ('{"a": 1', "line 1"), ("", "not valid"), ("[" * 100_000, "too deeply")]
)
def test_bad_json(text, reason):
    with pytest.raises(OutputError, match=reason):
        outputs.from_json(text, "r.json", ())


def test_lists_in_json(monkeypatch):
    found = outputs.from_json(
        '{"a": [1, 2D0, null], "b": [], "c": [1, "x"], "d": [[1, 2], [3]], "e": [true, 1]}', "", ()
    )
    assert (found["a"][:2], math.isnan(found["a"][2]), found["b"]) == (array("d", [1, 2]), True, array("d"))
    assert [found[name] for name in "cde"] == ['[1, "x"]', "[[1, 2], [3]]", "[true, 1]"]
    monkeypatch.setattr(limits, "ARRAY_VALUES", 2)
    assert outputs.from_json('{"a": [1, 2, 3], "b": 1}', "r.json", {"b"}) == {"b": 1}
    with pytest.raises(OutputError, match=r"a in r\.json has 3 values, and the limit for an array is 2"):
        outputs.from_json('{"a": [1, 2, 3]}', "r.json", {"a"})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a = 14.0  CL = 1.2", {"a": 14.0, "CL": 1.2}),
        ("a=14.0,CL=1.2,CD=3", {"a": 14.0, "CL": 1.2}),
        ("a: 14 CL: 1\na: 14 deg; CL: 1.2", {"a": 14, "CL": 1.2}),
        ("CL = 0.5\na = 14  CL = 1.2", {"a": 14, "CL": 0.5}),
        ("a = 14 max CL = 1.2\nmax  CL = 3\na = 14  dCL = 2", {"a": 14}),
    ],
)
def test_case_46_a_later_pair_counts_where_no_line_starts_with_its_name(text, expected):
    assert outputs.from_lines(text, {"a", "CL"}) == expected


@pytest.mark.parametrize(
    ("after", "which", "expected"),
    [
        (None, "last", 4),
        (None, "first", 1),
        (None, 2, 2.0),
        (None, "all", array("d", [1, 2, 3, 4])),
        ("^hot", "all", array("d", [2, 4])),
    ],
)
def test_match_picks_among_the_matches_of_a_pattern(after, which, expected):
    text = "gain 1\nhot\ngain 2.0D0\ngain 3\nhot\ngain 4"
    found = matches.of_pattern(text, re.compile(r"gain (\S+)"), after and re.compile(after, re.MULTILINE))
    assert matches.pick(text, found, which, numeric=False)[0] == expected


def test_a_heading_does_not_borrow_the_match_of_the_next():
    with pytest.raises(matches.UnreadableError, match='below line 1: "hot"'):
        list(matches.of_pattern("hot\nhot\ngain 1", re.compile("gain (.)"), re.compile("hot")))


@pytest.mark.parametrize(
    "text",
    [
        "1.5 2",
        "1.5 mass\n2 stress\n",
        "\t.15D+01 f\r\n\n2",
        "1.5\nmass\n2 other",
        "1.5 [kg] 2 [MPa]",
        "1.5 1st_mode\n2 2nd",
        "1.5 mass\n2 stress\n[ 1 2 ]\n[3 4]\n[[ 1 2 3 4 ]]",
        "1.5 2 [1] [-2]",
    ],
)
def test_case_50_dakota_results(text):
    assert DRIVER.results(text) == {"mass": 1.5, "stress": 2}


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("1", "1 value, but responses names 2"),
        ("1 2 3", "3 values"),
        ("1 [ 7 ]", "1 value"),
        ("1 stress 2 mass", "value 1 .* labelled stress"),
        ("1 mass 2 mass", "value 2 .* labelled mass"),
        ("1 **** 2", "where a number should be"),
        ("1 2,5 3", "where a number should be"),
        ("mass 1 stress 2", "where a number should be"),
        (" Failed: no mesh", "reported a failure .* no mesh"),
    ],
)
def test_bad_dakota_results(text, reason):
    with pytest.raises(OutputError, match=reason):
        DRIVER.results(text)


@given(FINITE, st.sampled_from(["{!r}", "{:.17e}", "{:30.17E}", "{:+.17g}"]))
def test_numbers_survive_every_route(number, form):
    text = form.format(number)
    fortran = re.sub(r"(\.\d+)[eE]([-+]\d{3})", r"\1\2", text).replace("E", "D")
    for word in (text, fortran):
        assert float(outputs.from_lines(f"x = 0\nx = {word} m\n", {"x"})["x"]) == number
        assert float(outputs.from_json(f'{{"x": {word}}}', "r.json", {"x"})["x"]) == number
        assert float(DRIVER.results(f"{word} mass 0")["mass"]) == number


@given(st.binary() | st.text('{}[]":,=\\ \n1.eD-*axu8d').map(str.encode))
def test_any_bytes_give_storable_values_or_a_reason(data):
    text = outputs.as_text(data)
    for read in (
        lambda: outputs.from_lines(text, {"x"}),
        lambda: outputs.from_json(text, "", {"x"}),
        lambda: DRIVER.results(text),
    ):
        with contextlib.suppress(OutputError):
            found = read()
            assert all(isinstance(cell, int | float | str | array) for cell in found.values())
            json.dumps(found, ensure_ascii=False, default=list).encode()


@pytest.mark.parametrize("unit", [" ", "1", "a", "=", '\\"', "\x1b[", "1."])
def test_a_megabyte_on_one_line(unit):
    """A reader that backtracks would not finish."""
    text = outputs.as_text(('"' + unit * (1_000_000 // len(unit))).encode())
    assert outputs.from_lines(f"{text}\nx = {text[1:]}!\nx = 1", {"x"}) == {"x": 1}
    for read in (lambda: outputs.from_json(text, "", ()), lambda: DRIVER.results(text)):
        with pytest.raises(OutputError):
            read()
