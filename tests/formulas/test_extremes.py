"""Formulas without their max and min."""

import pytest

from ccea_design.formulas.extremes import without_extremes


@pytest.mark.parametrize(
    ("text", "argument", "expected"),
    [
        ("20 * log10(MAX (abs(s)))", None, "20 * log10((abs(s)))"),
        ("max(max(u), -min(u))", None, "max((u), -(u))"),
        ("max(max(u), -min(u))", 1, "( -(u))"),
        ("min(a, b,)", 5, "( b)"),
        ("max(atan2(a, b))", None, "(atan2(a, b))"),
        ("max(a[1:]) if kind in ['max(', ')'] else `min(b)`", None, "(a[1:]) if kind in ['max(', ')'] else `min(b)`"),
        ("argmax(a) + t_max * max", 0, "argmax(a) + t_max * max"),
    ],
)
def test_only_calls_of_max_and_min_are_left_out(text, argument, expected):
    assert without_extremes(text, argument) == expected
