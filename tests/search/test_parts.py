"""The parts of the guided method, each on plain arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import minimize

from ccea_design.search.guided import quadratic, variation
from ccea_design.search.guided.line_search import Line


def test_quadratic_programs_agree_with_scipy():
    rng = np.random.default_rng(0)
    cost, rows, values = rng.normal(size=(20, 6)), rng.normal(size=(20, 3, 6)) / 2.5, rng.uniform(-1, 0.2, (20, 3))
    ones = np.ones((20, 6))
    found = quadratic.minimise(cost, np.full(6, 0.1), rows, values, -ones, ones)
    for c, a, b, v in zip(cost, rows, values, found):
        rule = {"type": "ineq", "fun": lambda v, a=a, b=b: -(a @ v + b)}
        best = minimize(lambda v, c=c: c @ v + 0.05 * v @ v, np.zeros(6), bounds=[(-1, 1)] * 6, constraints=rule)
        assert c @ v + 0.05 * v @ v == pytest.approx(best.fun, abs=0.01)
        assert (a @ v + b).max() < 2e-3


@given(arrays(float, st.tuples(st.integers(5, 12), st.integers(1, 4)), elements=st.integers(0, 3)), st.integers(1, 5))
def test_runners_up_are_ranked_as_by_a_full_stable_sort(merit, count):
    assert variation.best_rows(merit, count).tolist() == np.argsort(merit, axis=0, kind="stable")[:count].tolist()


@pytest.mark.parametrize(
    ("losses", "rough"),
    [([0], False), ([0, 1, 2], False), ([2, 0, 1], False), ([0, 1, 0], True), ([1, 0, 1e-4, 0, 1], False)],
)
def test_a_line_is_rough_with_more_than_one_valley(losses, rough):
    assert Line(0, np.linspace(0, 1, len(losses)).tolist(), losses).rough == rough
