"""The knee and the exchange rates, against fronts whose answers are known."""

import itertools

import numpy as np
import pytest

import ccea_design
from ccea_design.analysis import tradeoffs
from ccea_design.report.exchange import exchange_sentence
from known_results import told


def test_the_knee_is_the_corner_of_a_bent_front_in_any_units():
    f = np.array([[0, 1], [0.05, 0.6], [0.1, 0.2], [0.5, 0.1], [1, 0]])
    assert tradeoffs.knee(f * [1e6, 1e-3] + 7) == 2


def exchange(f, regions=0, errors=0.0):
    f = np.array(f, dtype=float)
    return tradeoffs.Exchange(f, f, np.broadcast_to(regions, len(f)), np.broadcast_to(errors, f.shape))


def lattice(objectives, parts):
    """Shares that add up to 1, in steps of 1 / parts."""
    return np.array([p for p in itertools.product(range(parts + 1), repeat=objectives) if sum(p) == parts]) / parts


def sentence(summary, evaluation):
    return exchange_sentence(summary.spec, summary.result, summary.front, evaluation)


def test_each_side_of_a_knee_has_its_own_rate():
    heavier, lighter = exchange([[0, 10], [1, 6], [2, 2], [5, 1], [8, 0]]).steps(2, np.ones(2))
    assert (heavier.to, heavier.length, heavier.rates[1]) == (3, 3, pytest.approx(-1 / 3))
    assert (lighter.to, lighter.length, lighter.rates[0]) == (1, 4, pytest.approx(-1 / 4))


def test_no_rate_leads_beyond_the_end_or_across_a_gap():
    rates = exchange([[0, 20], [1, 19], [2, 18], [12, 2], [13, 1], [14, 0]])
    assert [[step and step.to for step in rates.steps(row, np.ones(2))] for row in (0, 2, 3, 5)] == [
        [1, None],
        [None, 1],
        [4, None],
        [None, 4],
    ]


def test_a_row_of_another_region_counts_unless_it_is_much_the_same_design_or_far_away():
    f = [[0, 10], [1, 9], [2, 8], [2.001, 7.99], [3, 7], [4, 6], [30, 1], [31, 0]]
    rates = exchange(f, regions=[0, 0, 0, 1, 1, 1, 2, 2])
    assert rates.steps(2, np.ones(2))[0].to == 4
    assert rates.steps(5, np.ones(2))[0] is None


@pytest.mark.parametrize(("error", "to"), [(0.01, 1), (0.3, 2), (2.0, None), (np.nan, None)])
def test_with_noise_a_rate_needs_a_clear_difference(error, to):
    step = exchange([[k, -k] for k in range(6)], errors=error).steps(0, np.ones(2))[0]
    assert (step and step.to) == to


def test_rates_on_a_surface_hold_the_rest_and_no_objective_buys_itself():
    shares = lattice(3, 9)
    middle = int(np.ptp(shares, axis=1).argmin())
    step = exchange(shares / [1, 2, 4]).steps(middle, np.ones(3))[0]
    assert step.rates == pytest.approx([np.nan, -1 / 2, -1 / 4], nan_ok=True) and step.to is None


@pytest.mark.parametrize("bulge", [1, -1])
def test_a_rate_on_a_curved_surface_is_near_the_true_one_or_is_left_out(bulge):
    points = lattice(3, 14) + np.random.default_rng(0).uniform(0.001, 0.03, (120, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    rates = exchange(bulge * points)
    ratios = [
        step.rates[b] / (-point[a] / point[b])
        for row, point in enumerate(points)
        for a, step in enumerate(rates.steps(row, np.ones(3)))
        for b in (np.flatnonzero(step.rates < 0) if step else ())
    ]
    assert len(ratios) > 100 and min(ratios) > 1 / 1.5 and max(ratios) < 1.5


def test_nearly_equal_designs_beside_the_knee_do_not_set_its_rate(tmp_path):
    rows = [(240.023, 72.299), (242.359, 71.598), (245.988, 70.729), (247.94, 70.211), (251.088, 69.513)]
    rows += [(251.152, 69.503), (251.2, 69.063), (254.34, 68.67), (256.852, 68.244), (259.123, 67.462)]
    summary = told(tmp_path, rows, {"energy": "max", "charged": "max"})
    assert sentence(summary, 6).startswith("1 less energy buys 0.22 more charged (on average, as far as evaluation 4);")
    (insight,) = [insight for insight in summary.result.insights if insight.evaluation == 5]
    assert insight.exchange["charged"] == {"energy": pytest.approx((247.94 - 251.088) / (70.211 - 69.513))}


def test_a_step_is_given_whole_where_a_design_on_its_way_gains_less_than_the_rate(tmp_path):
    rows = [(2.7, 15000), (2.9, 17300), (3.0, 17500), (3.07, 18100), (3.4, 19000)]
    summary = told(tmp_path, rows, {"mass": {"unit": "kg"}, "stiffness": "max"}, designs=4)
    assert [row.evaluation for row in summary.result.front] == [1, 2, 4, 5]
    assert sentence(summary, 2) == (
        "0.17 kg more mass buys 800 more stiffness (evaluation 4); "
        "1000 less stiffness buys 0.087 kg less mass (on average, as far as evaluation 1)"
    )
    assert summary.result.insights[1].exchange["mass"] == {"stiffness": pytest.approx(800 / 0.17)}


def test_on_a_curve_the_sentence_names_all_that_is_given_up(tmp_path):
    summary = told(tmp_path, [(k, 10 - k, 2 * k) for k in range(6)], dict.fromkeys("abc", "min"))
    assert sentence(summary, 3) == (
        "1 more a, with 2 more c, buys 1 less b (on average, as far as evaluation 4); "
        "1 more b buys 1 less a and 2 less c (on average, as far as evaluation 2)"
    )


def test_on_a_surface_gains_are_alternatives_and_its_corner_has_only_whole_steps(tmp_path):
    shares = lattice(3, 6)
    summary = told(tmp_path, (6 * shares).round().tolist(), dict.fromkeys("abc", "min"))
    assert sentence(summary, int(np.ptp(shares, axis=1).argmin()) + 1).startswith(
        "1 more a buys 1 less b, or 1 less c;"
    )
    assert sentence(summary, 1) == "1 more a buys 1 less c (evaluation 8); 1 more b buys 1 less c (evaluation 2)"


def test_an_objective_by_decades_has_its_rate_in_its_own_units(tmp_path):
    summary = told(tmp_path, [(10.0**k, 9 - k) for k in range(5)], {"cost": {"log": True}, "loss": "min"})
    assert summary.result.insights[2].exchange == {
        "cost": {"loss": pytest.approx(-1 / 900)},
        "loss": {"cost": pytest.approx(-90)},
    }


def test_a_constraint_is_active_near_its_limit_even_if_the_search_stayed_near_it():
    design = {
        "variables": {"x": [0, 1], "y": [0, 1]},
        "formulas": {"f1": "x + y", "f2": "1 - x + y", "load": "1000 + 500 * y", "slack": "x"},
        "objectives": {"f1": "minimize", "f2": "minimize"},
        "constraints": {"load": {"min": 1100}, "slack": {"max": 2}},
        "search": {"budget": 120, "designs": 5, "stop": "budget"},
    }
    result = ccea_design.solve(design)
    near = [row.constraints["load"] < 1102 for row in result.front]
    assert any(near)
    assert all(insight.active == ["load"] for insight, close in zip(result.insights, near) if close)
    assert result.insights[0].at_bound == {"x": "lower"}
