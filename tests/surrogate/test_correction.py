"""A simulator predicted from a similar one's models."""

from itertools import product

import numpy as np
import pytest

from ccea_design.space.cube import Space
from ccea_design.surrogate import likelihood
from ccea_design.surrogate.correction import Corrected, Correction
from ccea_design.surrogate.outputs import Formulas, Surrogate
from ccea_design.surrogate.quantities import Quantity
from ccea_design.surrogate.warping import Encoder

SPACE = Space((None,) * 2, np.zeros(2, dtype=bool), np.full(2, np.nan))
FEW, MANY, NEW = (np.random.default_rng(count).random((count, 2)) for count in (6, 80, 30))
OBJECTIVE = Quantity(0, {}, ())


def wave(x):
    return 3 + np.sin(6 * x[:, 0]) * np.cos(4 * x[:, 1])


def model_of(x, *columns, owners=None):
    y, encoder = np.column_stack(columns), Encoder(SPACE)
    fits = np.array([likelihood.fit(likelihood.prior_mean(2), encoder(x), column, 60) for column in y.T])
    no = np.zeros(y.shape[1], dtype=bool)
    model = Surrogate(Formulas(SPACE, no, None), encoder, x, y, fits, np.full(len(no), -np.inf), no)
    model.owners = model.owners if owners is None else np.array(owners)
    return model


SIMILAR = model_of(MANY, wave(MANY))


def corrected(true, by_ratio, x=FEW, unsure=True):
    correction = Correction(SPACE, OBJECTIVE, SIMILAR, x, true(x), by_ratio, noisy=False)
    return Corrected(model_of(FEW, true(FEW)), [correction], 1, unsure)


@pytest.mark.parametrize(
    ("by_ratio", "true"),
    [(True, lambda x: wave(x) * (1.5 + 0.3 * x[:, 0])), (False, lambda x: wave(x) - 5 + x[:, 1])],
)
def test_six_designs_correct_a_model_that_they_could_not_replace(by_ratio, true):
    error = np.abs(corrected(true, by_ratio).predict(NEW)[:, 0] - true(NEW)).mean()
    assert error < 0.1 * np.abs(model_of(FEW, true(FEW)).predict(NEW)[:, 0] - true(NEW)).mean()


def test_with_no_design_nothing_is_corrected_and_one_gives_a_factor():
    for count, factor in ((0, 1), (1, 2)):
        predicted = corrected(lambda x: 2 * wave(x), True, FEW[:count]).predict(NEW)
        assert predicted == pytest.approx(factor * SIMILAR.predict(NEW), rel=0.01)


def test_a_ratio_is_not_possible_between_other_signs():
    assert not Correction(SPACE, OBJECTIVE, SIMILAR, FEW, wave(FEW) - 3, True, False).possible


def test_the_disagreement_is_small_for_a_factor_and_large_for_another_function():
    def disagreement(y):
        return Correction(SPACE, OBJECTIVE, SIMILAR, NEW, y, True, False).disagreement(wave(MANY))

    assert disagreement(5 * wave(NEW)) < 0.05 and disagreement(6 - wave(NEW)) > 1


def test_the_bounds_for_a_coarse_design_leave_out_the_correction_s_error():
    def width(unsure):
        _, low, high = corrected(lambda x: wave(x) + np.sin(9 * x[:, 1]), False, unsure=unsure).predict_bounds(NEW, 1.0)
        return np.median(high - low)

    assert 0 < 10 * width(False) < width(True)


@pytest.mark.parametrize(("by_ratio", "lower"), list(product([True, False], [-np.inf, -8.0])))
def test_the_slopes_of_terms_agree_with_finite_differences(by_ratio, lower):
    similar = model_of(MANY, MANY[:, 0], wave(MANY), -wave(MANY[:, ::-1]), owners=[0, 1, 1])
    rule = Quantity(1, {}, (), lower, 8.0)
    y = rule.worst(similar.predict(FEW)[:, 1:].T) * (1.5 + FEW[:, 0] ** 2)
    correction = Correction(SPACE, rule, similar, FEW, y, by_ratio, False)
    model = Corrected(model_of(FEW, FEW[:, 1], y), [correction], 1)
    assert model.owners.tolist() == [0, 1, 1] and rule.worst(model.predict(FEW)[:, 1:].T) == pytest.approx(y, rel=1e-3)
    assert model.predict(NEW)[:, 0] == pytest.approx(NEW[:, 1], abs=0.01)
    slopes = [(model.predict(NEW + step) - model.predict(NEW - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    assert model.predict_slopes(NEW)[1] == pytest.approx(np.stack(slopes, axis=-1), abs=0.02, rel=0.02)
