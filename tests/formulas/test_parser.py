import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccea_design
from ccea_design.formulas.parser import FormulaError, parse_formula

VALUES = {
    "x": np.array([2.0]),
    "lambda": np.array([3.0]),
    "broken": np.array([np.nan]),
    "absent": np.array([None]),
    "alloy": np.array(["steel"], dtype=object),
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2 + 7 // 2 - 7 % 4", -4),
        ("2 * lambda", 6),
        ("max(1, x, 0) + log(8, 2) + round(1.26, 1) + SQRT(4)", 8.3),
        ("1 < x <= 2", 1),
        ("10 if alloy == 'steel' and not x > 5 else 20", 10),
        ("alloy not in ['steel', 'iron']", 0),
        ("x +\n  1  # a comment", 3),
        ("9**9**9", math.inf),
        ("1 if x > 0 else broken", 1),
        ("x > 0 or broken > 0", 1),
        ("1 if broken > 0 else 2", math.nan),
        ("1 if absent == 'a' else 2", math.nan),
        ("min(broken, 1)", math.nan),
        ("sqrt(-x)", math.nan),
    ],
)
def test_values(text, expected):
    assert parse_formula(text)(VALUES).item() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    "text",
    ["(x + 1).real", "x[0, 1]", "open('f')", "__import__('os')", "(lambda: 1)()", "[x for x in x]", "'a' * 3",
     "1j", "x << 1", "(y := 1)", "f'{x}'", "sin(x=1)", "sin(*x)", "min()", "", "1, 2", "1e999",
     "-" * 4000 + "1", "(" * 2000 + "1" + ")" * 2000, "1" * 4900, "x\x00"],
    ids=lambda text: ascii(text[:20]),
)  # fmt: skip
def test_anything_else_is_refused(text):
    with pytest.raises(FormulaError):
        parse_formula(text)


def test_names_and_order():
    design = {
        "variables": {"µ": {"value": 2.0}, "e": {"value": 10}, "alloy": {"choices": ["a"]}},
        "formulas": {"total": "area + e", "area": "pi * µ**2", "label": "'light' if alloy == 'a' else 'heavy'"},
        "objectives": {"total": "minimize"},
    }
    (row,) = ccea_design.solve(design).front
    assert row.objectives == {"total": 4 * math.pi + 10}
    assert row.outputs["label"] == "light"


def test_a_simulator_may_return_a_value_named_e():
    design = {
        "variables": {"x": [0, 1]},
        "formulas": {"twice": "2 * e"},
        "objectives": {"x": "minimize"},
        "constraints": {"twice": {"max": 1}},
    }
    assert ccea_design.solve(design, evaluate=lambda design: {"e": 0.25}, budget=3).front[0].constraints == {
        "twice": 0.5
    }


ARITHMETIC = st.recursive(
    st.sampled_from(["x", "1.5", "3", "(-2)"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*<"), inner)
        | st.builds("({} if {} else {})".format, inner, inner, inner)
        | st.builds("max({}, {})".format, inner, inner)
    ),
    max_leaves=10,
)


@given(ARITHMETIC)
def test_arithmetic_agrees_with_python(text):
    assert parse_formula(text)(VALUES).item() == pytest.approx(float(eval(text, {"x": 2.0})))


TOKENS = """x alloy absent lambda 1 0 .5 1e308 'steel' ( ) [ ] , + - * ** / % < == != in is not and or if else max
round clip True . #"""


@given(st.lists(st.sampled_from(TOKENS.split()), max_size=9).map(" ".join) | st.text(max_size=12))
def test_any_text_computes_or_is_refused(text):
    try:
        formula = parse_formula(text)
    except FormulaError:
        return
    assert formula({name: VALUES.get(name, VALUES["x"]) for name in formula.names}).size == 1
