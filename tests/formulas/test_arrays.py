import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ccea_design.formulas.calculator import Calculator
from ccea_design.formulas.operands import elements
from ccea_design.formulas.parser import FormulaError, parse_formula

VALUES = {
    "a": np.array([[3.0], [-4.0], [1.0]]),
    "t": np.array([[0.0], [1.0], [3.0]]),
    "x": np.array([2.0]),
    "sum": np.array([7.0]),
    "v(out)": np.array([5.0]),
    "aero.lambda": np.array([6.0]),
    "lift.s": np.array([1.0]),
    "gust.s": np.array([3.0]),
    "lift.f": np.array([[10.0], [20.0]]),
    "gust.f": np.array([[8.0], [30.0], [40.0]]),
}
CASES = {"lift": {"load": 2}, "gust": {"load": 4}}


def computed(text):
    calculator = Calculator({"low": parse_formula("f[0]"), "it": parse_formula(text)}, {}, frozenset(), {}, CASES)
    return elements(calculator(VALUES, 1)["it"])[:, 0].tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a * x + t", [6, -7, 5]),
        ("a if a > 0 else 0", [3, 0, 1]),
        ("max(a, x)", [3, 2, 2]),
        ("a[0] + 10 * a[-1]", [13]),
        ("a[1:] - a[:-1]", [-7, 5]),
        ("t[argmax(a)] + t[argmin(a)]", [1]),
        ("max(abs(a)) + min(a) + sum(a) + mean(a) + len(a)", [3]),
        ("rms(a) - std(a)", [0]),
        ("rms(t)", [(10 / 3) ** 0.5]),
        ("max(x) + len(x) + x[0]", [5]),
        ("sum(t) + sum", [11]),
        ("interp(x, t, a)", [-1.5]),
        ("interp(-0.5, a, t)", [0.5]),
        ("interp(1, -t + 3, a)", [-1.5]),
        ("`v(out)` + aero.lambda + `aero.lambda`", [17]),
        ("s / load", [0.5, 0.75]),
        ("mean(s) + gust.load", [6]),
        ("interp(3, load, s)", [2]),
        ("max(f)", [20, 40]),
        ("min(low) + lift.low", [18]),
        *(
            (text, [np.nan])
            for text in ("a[3]", "a[0.5]", "interp(4, t, a)", "a + lift.f", "max(a[5:])", "argmax(sqrt(a))")
        ),
    ],
)
def test_values(text, expected):
    assert computed(text) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    "text", ["a[x:]", "a[::0]", "interp(x, a)", "sum(a, t)", "mean()", "`a", "np.max(a)", "a['b']"]
)
def test_wrong_forms_are_refused(text):
    with pytest.raises(FormulaError):
        parse_formula(text)


ATOMS = st.sampled_from(
    ["a", "t", "x", "s", "f", "gust.f", "load", "low", "`v(out)`", "0", "-1", "1e308", "nothing", "'a'"]
)
FORMS = ["{} + {}", "({})[{}]", "({})[1:] * {}", "max({}) / {}", "argmin({}) ** len({})", "interp({}, t, {})",
         "interp(1, {}, {})", "std({}) == {}", "({} if {} else 1)", "({} and rms({}))", "clip({}, 0, {})"]  # fmt: skip
FORMULAS = st.recursive(ATOMS, lambda part: st.builds(str.format, st.sampled_from(FORMS), part, part), max_leaves=8)


@given(FORMULAS)
def test_a_design_s_value_does_not_depend_on_the_designs_computed_with_it(text):
    try:
        alone = computed(text)
    except FormulaError:
        return
    three = {name: np.concatenate([column + 1, column, column * 2], axis=-1) for name, column in VALUES.items()}
    calculator = Calculator({"low": parse_formula("f[0]"), "it": parse_formula(text)}, {}, frozenset(), {}, CASES)
    np.testing.assert_array_equal(elements(calculator(three, 3)["it"])[:, 1], alone)
