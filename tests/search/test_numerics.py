import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import approx_fprime, minimize

from ccea_design.search.guided import offspring, quadratic
from ccea_design.search.guided.scans import Line
from ccea_design.surrogate import gp
from ccea_design.surrogate.gp import Inputs, Processes


def inputs_of(x):
    return Inputs(x, np.log1p(9 * x) / np.log(10) - x)


def power_law(x):
    return (0.1 + 0.9 * x[:, 0]) ** -3 * (0.1 + 0.9 * x[:, 1])


def test_the_likelihood_has_the_right_gradient():
    rng = np.random.default_rng(0)
    x = rng.random((20, 3))
    settings = np.array([0.2, -0.3, 0.5, -5.0, 0.5, -1.0, 0.4, 0.3])
    gradient = gp._cost(settings, inputs_of(x), power_law(x))[1]
    numeric = approx_fprime(settings, lambda s: gp._cost(s, inputs_of(x), power_law(x))[0], 1e-6)
    assert gradient == pytest.approx(numeric, rel=1e-3, abs=1e-3)


def test_a_power_law_is_learned_from_few_designs_with_its_slopes_and_doubt():
    rng = np.random.default_rng(0)
    x, new = rng.random((30, 3)), rng.uniform(0.1, 0.9, (50, 3))
    settings = gp.tuned(gp.first_settings(3), inputs_of(x), power_law(x), 80)
    model = Processes(settings[None], inputs_of(x), power_law(x)[:, None])
    y, slopes = model.with_slopes(inputs_of(new), 9 / (1 + 9 * new) / np.log(10) - 1)
    assert np.median(np.abs(y[:, 0] / power_law(new) - 1)) < 0.02
    step = np.array([1e-4, 0, 0])
    numeric = (model.predict(inputs_of(new + step)) - model.predict(inputs_of(new - step))) / 2e-4
    assert slopes[:, :, 0] == pytest.approx(numeric, rel=1e-3)
    _, low, high = model.with_doubt(inputs_of(new), 3.0)
    assert ((low[:, 0] < power_law(new)) & (power_law(new) < high[:, 0])).mean() > 0.7


@pytest.mark.parametrize("count", [1, 250, 900])
def test_outputs_predicted_together_agree_with_each_alone(count):
    rng = np.random.default_rng(0)
    x, y, new = inputs_of(rng.random((30, 3))), rng.random((30, 5)), inputs_of(rng.random((count, 3)))
    settings = np.tile(gp.first_settings(3), (5, 1))
    settings[:, :3] = rng.uniform(0, 1, (5, 3))
    settings[[1, 4], gp.NOISE] = -3.0

    def answers(columns):
        model = Processes(settings[columns], x, y[:, columns])
        return model.predict(new), *model.with_slopes(new, np.zeros((count, 3))), *model.with_doubt(new, 1.0)

    for together, *alone in zip(answers(slice(None)), *(answers([column]) for column in range(5))):
        np.testing.assert_allclose(together, np.concatenate(alone, axis=1), rtol=1e-6, atol=1e-8)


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
    assert offspring._best_rows(merit, count).tolist() == np.argsort(merit, axis=0, kind="stable")[:count].tolist()


@pytest.mark.parametrize(
    ("losses", "rough"),
    [([0], False), ([0, 1, 2], False), ([2, 0, 1], False), ([0, 1, 0], True), ([1, 0, 1e-4, 0, 1], False)],
)
def test_a_line_is_rough_with_more_than_one_valley(losses, rough):
    assert Line(0, np.linspace(0, 1, len(losses)).tolist(), losses).rough == rough
