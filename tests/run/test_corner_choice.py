"""Which corners of one design are simulated, on plain arrays."""

import numpy as np
import pytest

from ccea_design.run.checks.corner_choice import MOST_CORNERS, Forecast, next_corner, posterior
from ccea_design.space.corners import all_corners


def forecast(model, size, deviation, hinge=lambda s: np.zeros(len(s))):
    """`model` gives how far one side lies beyond its limit at the offsets (m, t)."""
    offsets, drawn = all_corners(size), model(np.zeros((1, size)))
    bends = (model(offsets) + model(-offsets)) / 2 - drawn
    columns = (values[:, None] for values in (model(offsets), bends, hinge(offsets)))
    return Forecast(offsets, drawn, *columns, np.full((1, size), deviation), np.zeros(1))


def simulated(expected, truth):
    """The corners that are simulated, in order, until one breaks the limit or none is in doubt."""
    seen, corners = np.full(expected.predicted.shape, np.nan), []
    while not (seen > 0).any() and (choice := next_corner(expected, seen)):
        seen[choice] = truth(expected.offsets[[choice[0]]]).item()
        corners.append(tuple(expected.offsets[choice[0]]))
    return corners


def test_a_limit_that_is_far_away_costs_no_simulation():
    def line(s):
        return s @ [1.0, -2.0] - 10

    assert simulated(forecast(line, 2, 0.01), line) == []


def test_a_good_model_needs_only_its_worst_corner():
    def line(s):
        return s @ [1.0, -2.0, 0.5] - 3.6

    assert simulated(forecast(line, 3, 0.01), line) == [(1, -1, 1)]


def test_a_slope_whose_sign_is_in_doubt_is_tried_at_both_ends():
    expected = forecast(lambda s: s @ [2.0, 0.01] - 2.1, 2, 0.1)
    assert simulated(expected, lambda s: s @ [2.0, -0.15] - 2.1) == [(1, 1), (1, -1)]


def test_a_kink_that_the_model_rounds_off_is_found_at_opposite_ends():
    expected = forecast(lambda s: 0.05 * (s[:, 0] - s[:, 1]) ** 2 - 1.5, 2, 0.001)
    assert [a + b for a, b in simulated(expected, lambda s: np.abs(s[:, 0] - s[:, 1]) - 1.5)] == [0]


def test_one_simulation_on_the_rising_side_settles_a_hinge():
    def flat(s):
        return np.full(len(s), -1.0)

    assert simulated(forecast(flat, 2, 0.001, lambda s: np.maximum(-s, 0).sum(axis=1)), flat) == [(-1, -1)]


def test_a_surprise_at_one_corner_puts_the_others_in_doubt():
    expected = forecast(lambda s: s @ [0.3, 0.3] - 1, 2, 0.001)
    assert simulated(expected, lambda s: -2 * s[:, 0] * s[:, 1] - 1)[-1] in [(1, -1), (-1, 1)]


def test_doubt_alone_buys_a_bounded_number_of_simulations():
    def flat(s):
        return np.full(len(s), -0.01)

    assert len(simulated(forecast(flat, 8, 1.0), flat)) == MOST_CORNERS


def test_the_posterior_passes_through_what_was_simulated():
    expected, seen = forecast(lambda s: s.sum(axis=1) - 3, 2, 0.1), np.array([[np.nan], [np.nan], [np.nan], [-0.7]])
    mean, std = posterior(expected, seen)
    assert (mean[3, 0], std[3, 0]) == pytest.approx((-0.7, 0), abs=1e-3) and (std[:3] > 0.1).all()
