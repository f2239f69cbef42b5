"""Tests in square brackets, lists, `diff` and `integral`."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccea_design
from ccea_design.formulas.calculator import Calculator
from ccea_design.formulas.operands import elements
from ccea_design.formulas.pairing import partners
from ccea_design.formulas.parser import FormulaError, parse_formula

SPECTRUM = {"w": [400, 500, 600, 700], "r": [1, 2, 3, 10], "flags": [1, 0, 0, 1], "order": [3, 2, 1, 0], "x": 2}
BY_CASE = {"lift.s": 1, "gust.s": 3, "lift.f": [10, 20], "gust.f": [8, 30]}
CASES = {"lift": {"load": 2}, "gust": {"load": 4}}
NAMED = {"band": "w <= 600", "same": "band", "short": "r[band]", "weights": "[1, 3]", "first": "f[f < 15]"}


def calculator(text):
    formulas = {name: parse_formula(formula) for name, formula in (NAMED | {"it": text}).items()}
    return Calculator(formulas, {"it": frozenset(["flags", "order"])}, frozenset(), {}, CASES)


def scope(text, **changed):
    values = {name: np.array(value, dtype=float)[..., None] for name, value in (SPECTRUM | BY_CASE | changed).items()}
    return calculator(text)(values, 1)


def computed(text, **changed):
    return elements(scope(text, **changed)["it"])[:, 0].tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mean(r[w <= 600])", [2]),
        ("r[band]", [1, 2, 3]),
        ("r[same]", [1, 2, 3]),
        ("r[lift.band]", [1, 2, 3]),
        ("r[not band]", [10]),
        ("r[450 < w <= 600]", [2, 3]),
        ("r[band and r > 1]", [2, 3]),
        ("r[w < 450 or w > 650]", [1, 10]),
        ("r[(w > 400) * band]", [2, 3]),
        ("r[w in [400, 700]]", [1, 10]),
        ("r[1:][band[1:]]", [2, 3]),
        ("r[band if x > 1 else w > 0]", [1, 2, 3]),
        ("r[[true, False, false, True]]", [1, 10]),
        ("r[flags == 1]", [1, 10]),
        ("r[order]", [10, 3, 2, 1]),
        ("r[[0, 1, 1, 0]]", [1, 2, 2, 1]),
        ("r[sum(band)]", [10]),
        ("w[band][argmax(short)]", [600]),
        ("short[short > 1][-1]", [3]),
        ("sum(r[w < 0]) + len(r[w < 0])", [0]),
        ("max(r[w < 0]) if sum(w < 0) > 0 else 7", [7]),
        ("s[load > 3]", [3]),
        ("mean(s[load > 0])", [2]),
        ("sum(f[f > 9])", [30, 30]),
        ("mean(first)", [10, 8]),
        ("mean(f[0])", [9]),
        ("sum(interp(1.5, [1, 2], f))", [34]),
        ("[x, 2 * x, -1]", [2, 4, -1]),
        ("[5, 6, 7][x]", [7]),
        ("interp(w[band], [400, 600], [3, 2])", [3, 2.5, 2]),
        ("(r - interp(w, [400, 600], [3, 2]))[band]", [-2, -0.5, 1]),
        ("sum(s[:] * weights)", [10]),
        ("max([s, 2])", [2, 3]),
        ("diff(r)", [1, 1, 7]),
        ("diff(s)", [2]),
        ("integral(r, w)", [1050]),
        ("integral(short, w[band])", [400]),
        ("integral(f, [0, 2])", [30, 38]),
        ("integral(s, load)", [4]),
        ("7 % -4 + 7%-4", [-2]),
    ],
)
def test_values(text, expected):
    assert computed(text) == pytest.approx(expected)
    assert scope(text).faults(["it"]) == []


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("mean(r[w < 0])", "holds for no element"),
        ("r[w < 0]", "holds for no element"),
        ("integral(r[w < 0], w[w < 0])", "holds for no element"),
        ("integral(r[w < 450], w[w < 450])", "integrates over one point"),
        ("integral(short, w)", "integrates 3 value(s) over 4 point(s)"),
        ("integral(r, x)", "integrates 4 value(s) over 1 point(s)"),
        ("short[band]", "an array of 3 with a test of 4"),
        ("r[x > 1]", "write a[1] if test else a[0]"),
        ("f[load > 3]", "one value for each case"),
        ("r[flags]", "a[flags == 1]"),
        ("r[1 - band]", "a[flags == 1]"),
        ("r[1 if band else 0]", "a[flags == 1]"),
        ("sum(s * weights)", "a[:] * [1, 2]"),
        ("s < 2 * [1, 2]", "a[:] * [1, 2]"),
        ("[r, 1]", "each element must be one number"),
        ("short + r", "short has 3, r has 4"),
        ("[1, 2, 3] + [1, 2]", "differ in length"),
    ],
)
def test_what_has_no_value_says_why(text, reason):
    assert np.isnan(computed(text)).all()
    (fault,) = scope(text).faults(["it"])
    assert reason in fault


def test_a_broken_value_matters_only_where_it_is_tested_or_picked():
    assert computed("mean(short)", r=[1, 2, 3, np.nan]) == [2]
    for text in ("mean(short)", "len(short)", "sum(short)", "interp(w[-1], 1, 2)"):
        assert np.isnan(computed(text, w=[400, 500, 600, np.nan])).all()


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("r[(w > 1) & (w < 2)]", "Write and, or, not"),
        ("r[~band]", "Write and, or, not"),
        ("[]", "needs numbers"),
        ("[[1, 2], [3, 4]]", "needs numbers"),
        ("['a']", "calculates with the text"),
        ("integral(r)", "integral(y, x)"),
        ("diff(r, 2)", "one array"),
        ("x * 5% + 1", "Write 0.05"),
        ("x * 5 % - 1", "Write 0.05"),
    ],
)
def test_wrong_forms_are_refused_with_advice(text, advice):
    with pytest.raises(FormulaError) as error:
        parse_formula(text)
    assert advice in str(error.value)


@given(st.lists(st.lists(st.integers(0, 4), min_size=4, max_size=4), min_size=1, max_size=8))
def test_each_design_has_its_own_elements(designs):
    a = np.array(designs, dtype=float).T
    formulas = {"big": "a[a > 1]", "total": "sum(big[big < 4]) + len(big)", "steps": "sum(abs(diff(big)))"}
    parsed = {name: parse_formula(text) for name, text in formulas.items()}
    found = pickle.loads(pickle.dumps(Calculator(parsed, {}, frozenset(), {}, {})))({"a": a}, len(designs))
    big = [column[column > 1] for column in a.T]
    assert found["total"].tolist() == [b[b < 4].sum() + len(b) for b in big]
    assert found["steps"].tolist() == [np.abs(np.diff(b)).sum() for b in big]
    for padded, own in zip(elements(found["big"]).T, big):
        assert set(padded[~np.isnan(padded)]) == set(own)


def solved(formulas, evaluate=None, variables=None, budget=8, **tables):
    design = {"variables": variables or {"x": [0, 1]}, "formulas": formulas, "objectives": {"f": "minimize"}, **tables}
    return ccea_design.solve(design, evaluate=evaluate, budget=budget).history


def test_a_band_of_a_spectrum():
    rows = solved({"f": "mean(R[w <= 600])"}, lambda d: {"w": [400, 500, 600, 700], "R": [1, 2, 3, 10 * d["x"]]})
    assert {row["f"] for row in rows} == {2}


def test_only_the_designs_for_which_nothing_is_picked_fail():
    formulas = {"part": "r[r > 4 * x]", "f": "mean(part)", "unused": "r + [1, 2]"}
    rows = solved(formulas, lambda d: {"r": [1, 2, 3]}, constraints={"part": {"min": 1.5}})
    assert {row.status for row in rows} == {"ok", "failed"}
    for row in rows:
        if part := [value for value in (1, 2, 3) if value > 4 * row["x"]]:
            assert (row["f"], row.constraints["part"]) == (np.mean(part), part[0])
        else:
            assert "the formula part has a test in square brackets that holds for no element" in row.message


def test_vectors_are_picked_from_and_pick():
    variables = {"t": {"lower": 0, "upper": 1, "size": 3}, "on": {"choices": [True, False], "size": 3}}
    for row in solved({"f": "sum(t[t > 0.6]) + sum([1, 2, 4][on])"}, variables=variables, budget=12):
        assert row["f"] == pytest.approx(sum(t for t in row["t"] if t > 0.6) + np.dot([1, 2, 4], row["on"]))


def test_the_new_functions_leave_their_names_to_the_user():
    variables, formulas = {"integral": [0, 1]}, {"f": "integral + integral(diff, [0, 2]) + diff(diff)[0]"}
    for row in solved(formulas, lambda d: {"diff": [1, 4]}, variables, budget=2):
        assert row["f"] == pytest.approx(row["integral"] + 8)


def test_an_output_that_is_text_does_not_choose_a_branch():
    def evaluate(design):
        return {"code": "****" if design["x"] > 0.5 else 0}

    for row in solved({"f": "1 if code == 0 else 2"}, evaluate):
        assert row.status == ("failed" if row["x"] > 0.5 else "ok")
    assert {row["f"] for row in solved({"f": "1 if code == 0 else 2 if code == '****' else 3"}, evaluate)} == {1, 2}


@pytest.mark.parametrize(
    ("text", "meet"),
    [
        *(
            (text, True)
            for text in ("t[argmax(u)]", "u[t > 1]", "integral(u, t)", "interp(1, t, u)", "max(t * lift.u)")
        ),
        *((text, False) for text in ("sum(u) / t[-1]", "u / max(t)", "interp(t, w, u)", "u[0] + t")),
    ],
)
def test_which_outputs_meet_by_position(text, meet):
    assert ("t" in partners(calculator(text)).get("u", ())) == meet
