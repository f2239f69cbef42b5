"""The Gaussian processes, on plain arrays, against finite differences and scikit-learn."""

import numpy as np
import pytest

from ccea_design.space.cube import Space
from ccea_design.surrogate import kernel, likelihood
from ccea_design.surrogate.gp import GaussianProcesses
from ccea_design.surrogate.outputs import Formulas, Surrogate
from ccea_design.surrogate.regression import Regression
from ccea_design.surrogate.warping import Encoder, Inputs, standardise


def box(count):
    return Space((None,) * count, np.zeros(count, dtype=bool), np.full(count, -1 / 9))


inputs_of = Encoder(box(3))


def power_law(x):
    return (0.1 + 0.9 * x[:, 0]) ** -3 * (0.1 + 0.9 * x[:, 1])


def gradients(hyperparameters, x, y, step):
    """The posterior's own gradient, and central differences."""
    inputs, s = inputs_of(x) - inputs_of(x).mean(), standardise(y)[0]

    def cost(shift):
        return likelihood.negative_log_posterior(hyperparameters + shift, inputs, s)

    return cost(0)[1], np.array([cost(move)[0] - cost(-move)[0] for move in step * np.eye(8)]) / (2 * step)


def test_the_posterior_has_the_right_gradient():
    x = np.random.default_rng(0).random((20, 3))
    own, numeric = gradients(np.array([0.2, -0.3, 0.5, -5.0, 0.5, -1.0, 0.4, 0.3]), x, power_law(x), 1e-5)
    assert own == pytest.approx(numeric, rel=1e-4, abs=1e-4)


def test_the_gradient_is_right_where_a_fit_to_noise_free_data_ends():
    x = np.random.default_rng(0).random((30, 3))
    y = x @ [1, 2, 3] + x[:, 0] ** 2
    fitted = likelihood.fit(likelihood.prior_mean(3), inputs_of(x), y, 200)
    strong_trend = fitted.copy()  # where the nugget outweighs the noise
    strong_trend[[kernel.NOISE, kernel.LINEAR]] = -19, 9
    for hyperparameters in (fitted, strong_trend):
        own, numeric = gradients(hyperparameters, x, y, 0.02)
        assert own[kernel.NOISE : kernel.INPUT_WARP] == pytest.approx(
            numeric[kernel.NOISE : kernel.INPUT_WARP], abs=0.05
        )


def test_predictions_agree_with_scikit_learn():
    sklearn = pytest.importorskip("sklearn.gaussian_process")
    rng = np.random.default_rng(0)
    x, new = rng.random((25, 3)), rng.random((10, 3))
    y, weights, noise, linear, shift = np.sin(4 * x[:, 0]) + x[:, 1], np.array([2.0, 0.5, 1.0]), 1e-3, 0.7, 2.0
    hyperparameters = np.array([*np.log([*weights, noise, linear, 1e-30]), 0.0, np.log(shift)])
    found = GaussianProcesses(hyperparameters[None], inputs_of(x), y[:, None]).predict_bounds(inputs_of(new), 1.0)

    s, origin, unit = standardise(y)
    t, kernels = np.log1p(s / shift), sklearn.kernels
    same = kernels.Matern(1 / weights, nu=2.5) + linear * kernels.DotProduct(1e-9) + kernels.ConstantKernel(1 + linear)
    reference = sklearn.GaussianProcessRegressor(same, alpha=noise, optimizer=None).fit(x - x.mean(0), t - t.mean())
    mean, std = reference.predict(new - x.mean(0), return_std=True)
    std *= np.sqrt((t - t.mean()) @ reference.alpha_ / len(t)) * np.sign(unit)
    for ours, stds in zip(found, (0, -1, 1)):
        assert ours[:, 0] == pytest.approx(origin + unit * shift * np.expm1(t.mean() + mean + stds * std), abs=1e-6)


def test_a_power_law_is_learned_from_few_designs_with_its_slopes_and_bounds():
    rng = np.random.default_rng(0)
    x, new = rng.random((30, 3)), rng.uniform(0.1, 0.9, (50, 3))
    fitted = likelihood.fit(likelihood.prior_mean(3), inputs_of(x), power_law(x), 80)
    model = GaussianProcesses(fitted[None], inputs_of(x), power_law(x)[:, None])
    y, slopes = model.predict_slopes(inputs_of(new), inputs_of.to_log_slope(new))
    assert np.median(np.abs(y[:, 0] / power_law(new) - 1)) < 0.02
    step = np.array([1e-4, 0, 0])
    numeric = (model.predict(inputs_of(new + step)) - model.predict(inputs_of(new - step))) / 2e-4
    assert slopes[:, :, 0] == pytest.approx(numeric, rel=1e-3)
    _, low, high = model.predict_bounds(inputs_of(new), 3.0)
    assert ((low[:, 0] < power_law(new)) & (power_law(new) < high[:, 0])).mean() > 0.7


@pytest.mark.parametrize("count", [1, 250, 900])
def test_outputs_predicted_together_agree_with_each_alone(count):
    rng = np.random.default_rng(0)
    x, y, new = inputs_of(rng.random((30, 3))), rng.random((30, 5)), inputs_of(rng.random((count, 3)))
    hyperparameters = np.tile(likelihood.prior_mean(3), (5, 1))
    hyperparameters[:, :3] = rng.uniform(0, 1, (5, 3))
    hyperparameters[[1, 4], kernel.NOISE] = -3.0

    def answers(columns):
        model = GaussianProcesses(hyperparameters[columns], x, y[:, columns], interpolate=True)
        return model.predict(new), *model.predict_slopes(new, np.zeros((count, 3))), *model.predict_bounds(new, 1.0)

    for together, *alone in zip(answers(slice(None)), *(answers([column]) for column in range(5))):
        np.testing.assert_allclose(together, np.concatenate(alone, axis=1), rtol=1e-6, atol=1e-8)


def test_leaving_one_out_agrees_with_fitting_without_it():
    rng = np.random.default_rng(0)
    x, y = rng.random((40, 1)), rng.normal(size=(40, 1))
    hyperparameters = np.array([[1.0, -1.0, -30.0, -30.0, 0.0, 15.0]])
    without = GaussianProcesses(hyperparameters, Inputs(x[1:], 0 * x[1:]), y[1:]).predict(Inputs(x[:1], 0 * x[:1]))
    assert GaussianProcesses(hyperparameters, Inputs(x, 0 * x), y).leave_one_out()[0] == pytest.approx(
        without[0], abs=0.01
    )


def test_a_floor_holds_for_a_model_and_not_for_an_exact_formula():
    x = np.random.default_rng(0).uniform(0.5, 1.0, (12, 3))
    formulas = Formulas(box(3), np.array([True, False]), lambda x: np.column_stack([x[:, 0], np.nan * x[:, 0]]))
    start, floors = np.tile(likelihood.prior_mean(3), (2, 1)), np.full(2, 0.5)
    surrogate = Surrogate(formulas, inputs_of, x, x[:, [0, 0]], start, floors, np.zeros(2, dtype=bool))
    y, slopes = surrogate.predict_slopes(np.array([[0.125, 0.7, 0.7]]))
    assert y.tolist() == [[0.125, 0.5]]
    assert slopes[0, :, 0] == pytest.approx([1, 0])


def test_regression_learns_each_outputs_noise_and_predicts_without_it():
    rng = np.random.default_rng(0)
    x = rng.random((100, 3))
    true = np.column_stack([x.sum(axis=1) ** 2, 50 * np.sin(3 * x[:, 0]), np.full(100, 7.0)])
    y = true + rng.normal(size=true.shape) * [0.2, 0, 0]
    model = Regression(box(3), x, y)
    assert model.noise == pytest.approx([0.2, 0, 0], abs=0.04)
    assert np.std(model.predict(x)[0] - true, axis=0).max() < 0.1
    assert np.std(model.leave_one_out() - y, axis=0) == pytest.approx([0.2, 0, 0], abs=0.05)
