"""Many outputs on few kernels, on plain arrays, against the processes that have one kernel each."""

import numpy as np
import pytest

from ccea_design.space.cube import Space
from ccea_design.surrogate import likelihood
from ccea_design.surrogate.elements import ElementModels, fit_kernels
from ccea_design.surrogate.gp import GaussianProcesses
from ccea_design.surrogate.shared_kernel import Factorised
from ccea_design.surrogate.warping import Encoder, standardise, standardise_columns

ENCODER = Encoder(Space((None,) * 3, np.zeros(3, dtype=bool), np.full(3, -1 / 9)))
X, NEW = np.split(np.random.default_rng(0).random((40, 3)), [30])
KERNEL = np.array([0.2, -0.3, 0.5, -5.0, 0.5, -1.0, 0.4, 0.3])
PRIOR = likelihood.prior_mean(3)[None]


def outputs(x):
    return np.column_stack([np.exp(3 * x[:, 0]) * x[:, 1], -1 / (0.2 + x[:, 2]), np.sin(4 * x.sum(axis=1))])


def two_families(x):
    """Twenty waves along the first variable, and twenty along the last."""
    return np.hstack([np.sin(7 * x[:, [axis]] + np.linspace(0, 1, 20)) for axis in (0, 2)])


def test_columns_are_standardised_as_single_outputs_are():
    y = np.column_stack([outputs(X), X[:, 0] > 0.8, np.maximum(X[:, 1], 0.6)])
    for own, single in zip(standardise_columns(y), zip(*map(standardise, y.T))):
        assert pytest.approx(np.array(single)) == own.T


@pytest.mark.parametrize("noisy", [False, True])
def test_a_shared_kernel_predicts_as_separate_processes_with_that_kernel_do(noisy):
    shared = ElementModels(KERNEL[None], ENCODER(X), outputs(X), noisy)
    separate = GaussianProcesses(np.tile(KERNEL, (3, 1)), ENCODER(X), outputs(X), interpolate=not noisy)
    x = np.vstack([NEW, X[:3] + 0.01])

    def answers(models):
        slopes = models.predict_slopes(ENCODER(x), ENCODER.to_log_slope(x))
        return [models.predict(ENCODER(x)), *models.predict_bounds(ENCODER(x), 2.0), *slopes, models.leave_one_out()]

    for own, reference in zip(answers(shared), answers(separate), strict=True):
        assert own == pytest.approx(reference, rel=1e-6, abs=1e-8)


def test_the_likelihood_of_several_outputs_is_the_mean_of_theirs():
    inputs, s = ENCODER(X) - ENCODER(X).mean(), standardise_columns(outputs(X))[0]
    values, gradients = zip(*(likelihood.negative_log_likelihood(KERNEL, inputs, column) for column in s.T))
    value, gradient = likelihood.negative_log_likelihood(KERNEL, inputs, s)
    assert value == pytest.approx(np.mean(values)) and gradient == pytest.approx(np.mean(gradients, axis=0))
    assert Factorised(KERNEL, ENCODER(X)).negative_log_likelihood(s) == pytest.approx(values)


def test_two_kernels_find_two_families_of_outputs():
    def error(count):
        kernels = fit_kernels(PRIOR, ENCODER(X), two_families(X), count, 60, None)
        assert len(kernels) == count
        predicted = ElementModels(kernels, ENCODER(X), two_families(X), False).predict(ENCODER(NEW))
        return np.abs(predicted - two_families(NEW)).mean()

    assert error(2) < 0.01 < error(1)


def test_each_output_is_learnt_from_the_designs_that_have_it():
    data = np.column_stack([outputs(X), np.full(30, 7.0), np.full(30, np.nan)])
    data[:12, [1, 3]] = np.nan
    models = ElementModels(KERNEL[None], ENCODER(X), data, False)
    alone = ElementModels(KERNEL[None], ENCODER(X[12:]), data[12:, [1]], False)
    predicted = models.predict(ENCODER(NEW))
    assert predicted[:, [1]] == pytest.approx(alone.predict(ENCODER(NEW)))
    assert (predicted[:, 3:] == [7.0, 0.0]).all()
    assert (np.isnan(models.leave_one_out()) == np.isnan(data)).all()


def test_outputs_that_move_together_err_together():
    first, _, other = outputs(X).T
    above = ElementModels(
        KERNEL[None], ENCODER(X), np.column_stack([first, 2 * first, -first, other]), False
    ).error_signs(50)
    assert (above[:, 0] == above[:, 1]).all() and (above[:, 0] != above[:, 2]).all()
    assert 0.2 < (above[:, 0] == above[:, 3]).mean() < 0.8
