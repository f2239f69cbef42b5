"""The parts of the guided method, each on plain arrays."""

from types import SimpleNamespace

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import minimize
from scipy.stats import norm

from ccea_design.preference.regions import Whole, Window
from ccea_design.preference.scale import Scale
from ccea_design.search.frames import Frame
from ccea_design.search.guided import quadratic, risk, trust_region, variation
from ccea_design.search.guided.acquisition import PredictedFront
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.constraints import Constraints
from ccea_design.search.guided.cylinders import Cylinders
from ccea_design.search.guided.line_search import Line
from ccea_design.search.guided.local_search import LocalSearch
from ccea_design.search.guided.portfolio import Portfolio, Source
from ccea_design.search.guided.probes import Prober
from ccea_design.search.guided.training import Models
from ccea_design.space.cube import Space
from ccea_design.surrogate.outputs import Formulas, Surrogate
from ccea_design.surrogate.warping import Encoder

SQUARE = Space((None, None), np.zeros(2, dtype=bool), np.full(2, np.nan))
UNIT = Scale(np.zeros(2), np.ones(2))
AXES = np.array([[0.2, 0.8], [0.5, 0.5], [0.7, 0.3]])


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


def test_the_local_search_lands_where_each_axis_meets_a_curved_constraint():
    formulas = Formulas(SQUARE, np.ones(3, dtype=bool), lambda x: np.column_stack([x, x.prod(axis=1)]))
    x, none = np.full((3, 2), 0.8), np.zeros(3, dtype=bool)
    exact = Surrogate(formulas, Encoder(SQUARE), x, formulas.compute(x), np.zeros((3, 7)), np.zeros(3), none)
    cylinders = Cylinders.along(AXES, Frame(Whole(2), UNIT, AXES), 0)
    search = LocalSearch(exact, SQUARE, cylinders, Constraints(np.array([0.1]), np.array([np.inf]), np.ones(1), 0.1))
    found = search.minimise(x, (0 * x, 1 + 0 * x), np.zeros((3, 1)))
    assert found.prod(axis=1) == pytest.approx(0.1, abs=2e-3)
    direction = found + CONSTANTS.behind
    assert direction[:, 0] / direction[:, 1] == pytest.approx(np.divide(*(AXES + CONSTANTS.behind).T), rel=0.02)


def predicted_front(shape, f):
    frame = Frame(shape, UNIT, AXES)
    return PredictedFront(SimpleNamespace(frames=[frame], scale=UNIT), Cylinders.along(AXES, frame, 0), f)


def test_the_gap_to_the_predicted_front_is_its_igd_plus():
    front, found = predicted_front(Whole(2), AXES), np.array([[0.3, 0.9], [0.75, 0.45]])
    assert front.gaps(found) @ front.weights == pytest.approx(moocore.igd_plus(found, ref=AXES))


def test_a_design_just_outside_a_window_does_not_stand_for_one_inside():
    front = predicted_front(Window(np.full(2, -np.inf), np.array([1.0, 0.801])), AXES)
    assert front.gaps(np.array([[0.2, 0.8005]]))[0] < 0.001 < 0.1 < front.gaps(np.array([[0.2, 0.802]]))[0]


def test_the_probability_of_feasibility_agrees_with_scipy():
    constraints = Constraints(np.array([0.0, -np.inf]), np.array([1.0, 2.0]), np.array([3.0, 0.5]), 0.1)
    found = constraints.log_probability_of_feasibility(np.array([[0.8, 2.5], [1.0, 0.0]]), np.array([[0.5, 1], [0, 0]]))
    assert np.exp(found) == pytest.approx([(norm.cdf(0.4) - norm.cdf(-1.6)) * norm.cdf(-0.5), 1.0])


@pytest.mark.parametrize(
    ("shape", "objective_stds"),
    [(Whole(2), 1.0), (Window(np.full(2, -np.inf), np.array([0.41, np.inf])), 2.0)],
    ids=["beyond the front", "and inside the limits"],
)
def test_surprise_is_the_joint_chance_of_a_clear_lead_and_of_feasibility(shape, objective_stds):
    front = np.array([[0.0, 1.0], [0.6, 0.6], [1.0, 0.0]])
    layout = SimpleNamespace(
        f=front,
        front=np.arange(3),
        scale=UNIT,
        frames=[Frame(shape, UNIT, AXES)],
        spacing=lambda region: 0.1,
    )
    mean, std = np.array([[0.6, 0.9, 0.3]]), np.array([[0.1, 0.1, 0.2]])
    predictor = SimpleNamespace(predict_bounds=lambda x, stds: (mean, mean - stds * std, mean + stds * std))
    models = Models(predictor, np.full(3, -np.inf), Constraints(np.array([-np.inf]), np.zeros(1), np.ones(1), 0.1))
    prober = Prober(SimpleNamespace(objectives=2, precision=0.005), layout, models, front, lead=0.0)
    chance = norm.sf(objective_stds) * norm.sf(1.5 / CONSTANTS.constraint_stds)
    assert prober.surprise(front[:1]) == pytest.approx(norm.isf(chance), rel=1e-6)


def test_a_trust_region_follows_the_share_of_the_predicted_gain_that_came_true():
    radius = np.array([0.2, 0.2, 0.2, CONSTANTS.least_radius, 0, 0, 0, 0])
    good = trust_region.update_radius(radius, np.arange(4), np.arange(4, 8), np.array([0.9, 0.1, 0, 0]), np.ones(4))
    assert good.tolist() == [True, False, False, False]
    assert radius[0] > 0.2 > radius[1] > radius[2] and radius[3] == CONSTANTS.first_radius
    assert radius[4:].tolist() == radius[:4].tolist()


def test_failures_are_a_risk_only_where_they_cluster():
    rng = np.random.default_rng(0)
    x = rng.random((80, 2))
    assert (risk.of_failure(Encoder(SQUARE)(x), rng.random(80) < 0.2) < 0).all()
    assert ((risk.of_failure(Encoder(SQUARE)(x), x[:, 0] < 0.2) > 0) == (x[:, 0] < 0.2)).all()


def test_failures_are_a_band_only_if_all_lie_in_a_row_between_successes():
    x, axes = np.random.default_rng(0).random((20, 3)), np.arange(3)
    x[:, 1] = np.arange(20) / 20

    def band(*rows):
        return risk.band(x, np.isin(np.arange(20), rows), axes)

    found = band(8, 9, 10, 11)
    assert (found.axis, found.low, found.high) == pytest.approx((1, 0.3625, 0.5875))
    assert np.flatnonzero(found.risk(x) > 0).tolist() == [8, 9, 10, 11]
    assert band(8, 9) is band(8, 9, 11, 12) is band(0, 1, 2, 3) is band() is None


def test_the_source_that_gains_gets_most_of_a_round_and_none_gets_nothing():
    portfolio, sources = Portfolio(), np.tile(list(Source), 40)
    portfolio.learn(sources, 1.0 * (sources == Source.VARIATION), np.zeros(40, dtype=bool))
    shares = portfolio.shares(rough=False, feasible=True)
    rng = np.random.default_rng(0)
    assert Portfolio().long_steps(rng, 100) == 0 < portfolio.long_steps(rng, 100)
    assert shares[Source.VARIATION] > 0.9 and shares.min() > 0 and portfolio.distrust > 0.5
