"""The search for the worst point within tolerances, on plain arrays."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ccea_design.space.corners import all_corners, worst_corners, worst_inside

ONE = np.zeros(1, dtype=int)


def response(*functions):
    """Each function takes the offsets (m, t) of one design."""
    return lambda rows, offsets: np.column_stack([function(offsets) for function in functions])


def brute_force(function, size):
    return function(np.array(list(itertools.product((-1.0, 1.0), repeat=size)))).max()


def test_every_corner_is_listed_once():
    assert sorted(map(tuple, all_corners(3))) == list(itertools.product((-1, 1), repeat=3))


def test_each_design_and_each_value_has_a_corner_of_its_own():
    slopes = np.array([[1.0, -2.0], [-3.0, 4.0]])

    def respond(rows, offsets):
        rise = (offsets * slopes[rows]).sum(axis=1)
        return np.column_stack([rise, -rise])

    for enumerated in (0, 2):
        worst = worst_corners(respond, np.arange(2), 2, enumerated=enumerated, pairs=1)
        assert worst.values.tolist() == [[3, 3], [7, 7]]
        assert worst.offsets.tolist() == [[[1, -1], [-1, 1]], [[-1, 1], [1, -1]]]


def test_a_difference_of_equal_parts_is_worst_at_opposite_ends():
    worst = worst_corners(response(lambda s: np.abs(s[:, 3] - s[:, 17])), ONE, 40, enumerated=0, pairs=16)
    assert worst.values.item() == 2 and worst.offsets[0, 0, 3] == -worst.offsets[0, 0, 17]


def test_a_corner_with_no_value_is_the_worst():
    worst = worst_corners(response(lambda s: np.where(s[:, 0] < 0, np.nan, 5.0)), ONE, 2, enumerated=2, pairs=1)
    assert np.isnan(worst.values.item()) and worst.offsets[0, 0, 0] == -1


def test_climbing_finds_a_corner_that_neither_slopes_nor_chance_would():
    roughness = response(lambda s: np.diff(s, axis=1).std(axis=1) + 3 * np.abs(s[:, ::2].sum(axis=1)) / 15)
    without, climbed = (worst_corners(roughness, ONE, 30, enumerated=0, pairs=4, climbs=count) for count in (0, 8))
    assert climbed.values.item() == pytest.approx(roughness(ONE, np.tile([[1.0, -1.0]], 15)).item())
    assert climbed.values.item() >= without.values.item()


def test_a_value_that_turns_round_is_worst_before_its_corner():
    gap = response(lambda s: -np.abs(0.1 + 0.2 * s[:, 0]), lambda s: s[:, 0] + s[:, 1])
    worst = worst_inside(gap, ONE, 2)
    assert worst.values[0] == pytest.approx([0, 2], abs=1e-8) and worst.offsets[0, 0] == pytest.approx([-0.5, 0])


@given(st.integers(1, 10), st.integers(1, 5), st.integers(0, 2**32))
def test_the_search_agrees_with_brute_force_on_the_largest_of_some_differences(size, terms, seed):
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=(size, terms)) * (rng.random((size, terms)) < 0.6)
    centres = rng.normal(size=terms) * rng.integers(2)

    def largest(offsets):
        return np.abs(centres + offsets @ weights).max(axis=1)

    for effort in ({"enumerated": 10, "pairs": 1}, {"enumerated": 0, "pairs": 256, "climbs": 32}):
        worst = worst_corners(response(largest), ONE, size, **effort)
        assert worst.values.item() == pytest.approx(brute_force(largest, size))
        assert largest(worst.offsets[0]).item() == pytest.approx(worst.values.item())
