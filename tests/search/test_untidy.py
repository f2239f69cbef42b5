"""Simulators that are flat, fail, stop early or make values up, and mixtures. The search is driven on plain arrays."""

import json

import numpy as np
import pytest

from ccea_design.preference.dominance import non_dominated
from ccea_design.preference.regions import Region, Whole
from ccea_design.preference.scale import Scale
from ccea_design.search.classic.method import Classic, ClassicSettings
from ccea_design.search.guided.method import Guided
from ccea_design.search.task import Proposals, Task
from ccea_design.space.cube import Space

SETTINGS = ClassicSettings(alpha=10, beta=1, radius=0.4, squared=False, stall_generations=30, stall_tolerance=1e-4)


def classic(*arguments):
    return Classic(*arguments, SETTINGS)


def task_of(variables, bounds=(), formulas=None, **more):
    """Two objectives, and a constraint for each pair of `bounds`. `formulas` computes all the constraints."""
    lower, upper = np.reshape(np.array(bounds, dtype=float), (-1, 2)).T
    return Task(
        space=Space((None,) * variables, np.zeros(variables, dtype=bool), np.full(variables, np.nan)),
        regions=(Region("all", 8, Whole(2)),),
        pins=Scale.free(2),
        lower=lower,
        upper=upper,
        exact=np.array([False, False] + [formulas is not None] * len(lower)),
        compute=lambda x: np.column_stack([np.full((len(x), 2), np.nan), *formulas(x)]),
        **{"batch": 1, "precision": 0.005, "noisy": False} | more,
    )


def run(task, simulate, budget, seed=0, start=(), method=Guided):
    """Designs, outcomes and the search, when it has converged or spent the budget."""
    x = np.reshape(start, (-1, task.space.dimensions))
    y = simulate(x)
    search = method(task, np.random.default_rng(seed), x, y, None)
    while len(x) < budget and not search.converged:
        designs = search.ask(x[:0])
        search.tell(designs, outcomes := simulate(designs.x))
        x, y = np.vstack([x, designs.x]), np.vstack([y, outcomes])
    return x, y, search


def front_of(task, y):
    f = y[task.feasible(y), :2]
    return f[non_dominated(f)]


def two_bowls(x, first=(0.7, 0.7, 0.6), second=(0.8, 0.6, 0.8)):
    """On the front, the roots of the two objectives add up to 1."""
    return ((x[:, None] - np.array([first, second])) ** 2).sum(axis=2) / np.sum(np.subtract(first, second) ** 2)


def assert_whole_front(front, within=0.03):
    roots = np.sqrt(front)
    assert (roots.sum(axis=1) < 1 + within).sum() >= 8
    assert roots.min(axis=0).max() < 0.15


def test_a_smooth_problem_stops_soon_after_its_table_is_good():
    x, y, search = run(task := task_of(3), two_bowls, 200)
    assert search.converged and len(x) < 70 and search.expected_gain <= task.precision
    assert_whole_front(front_of(task, y))


def islands(x):
    """The front lies along x0, and is feasible in two pieces: about 0.13 to 0.31, and 0.64 to 0.70."""
    off = ((x[:, 1:] - 0.4) ** 2).sum(axis=1)
    return np.column_stack([x[:, 0] + off, 1 - x[:, 0] + off, np.cos(14 * x[:, 0]) + 1.9 * x[:, 0] - 0.4])


@pytest.mark.parametrize("seed", range(3))
def test_a_feasible_island_is_found_before_the_search_stops(seed):
    _, y, search = run(task := task_of(3, [(-np.inf, 0)]), islands, 200, seed)
    assert search.converged and front_of(task, y)[:, 1].min() < 0.35


def test_a_finer_precision_takes_more_evaluations():
    coarse, fine = (
        len(run(task_of(3, precision=precision), lambda x: two_bowls(x) + np.abs(x[:, :1] - 0.6), 90)[0])
        for precision in (0.1, 1e-4)
    )
    assert coarse < fine


def test_while_an_objective_is_constant_designs_spread_and_nothing_has_converged():
    x, _, search = run(task_of(3), lambda x: np.column_stack([0 * x[:, 0], x.sum(axis=1)]), 100)
    assert not search.converged
    assert np.bincount((x > 0.5) @ [1, 2, 4], minlength=8).min() >= 5


def test_a_peak_on_a_plateau_is_found():
    def simulate(x):
        return np.column_stack([np.minimum(((x - 0.7) ** 2).sum(axis=1) / 0.17**2 - 1, 0), x.sum(axis=1)])

    front = front_of(task := task_of(3), run(task, simulate, 130)[1])
    assert len(front) >= 8 and front[:, 0].min() < -0.9


def test_small_steps_from_the_one_design_that_works_reach_the_whole_front():
    def simulate(x):
        return np.where(np.linalg.norm(x - 0.7, axis=1, keepdims=True) > 0.24, np.nan, two_bowls(x))

    _, y, _ = run(task := task_of(3), simulate, 100, start=[0.65, 0.75, 0.75])
    assert_whole_front(front_of(task, y))
    assert np.isnan(y[:, 0]).mean() < 0.4


def test_a_front_along_the_border_of_failures_costs_few_of_them():
    def simulate(x):
        return np.where(x[:, 1:] < 0.575, np.nan, two_bowls(x, (0.5, 0.5), (0.75, 0.5)))

    x, y, _ = run(task := task_of(2), simulate, 300)
    front = np.flatnonzero(non_dominated(y))
    assert len(front) >= 8 and np.median(4 * x[front, 1] - 2) < 0.32 and np.ptp(4 * x[front, 0]) > 0.9
    assert (~task.feasible(y)).mean() <= 1 / 3


def test_failures_at_random_fence_nothing_off():
    rng = np.random.default_rng(1)
    _, y, _ = run(task := task_of(3), lambda x: np.where(rng.random((len(x), 1)) < 0.2, np.nan, two_bowls(x)), 80)
    assert_whole_front(front_of(task, y))


def first_stage(x):
    margin = np.linalg.norm(x - 0.7, axis=1, keepdims=True) - 0.24
    return np.hstack([np.where(margin > 0, np.nan, two_bowls(x)), margin])


@pytest.mark.parametrize("seed", range(3))
def test_a_broken_constraint_alone_leads_to_feasible_designs(seed):
    task = task_of(3, [-np.inf, 0])
    assert task.feasible(run(task, first_stage, 20, seed)[1]).any()


def test_classic_learns_from_a_broken_constraint_alone():
    task = task_of(3, [-np.inf, 0])
    assert task.feasible(run(task, first_stage, 200, method=classic)[1][-50:]).mean() > 0.5


@pytest.mark.parametrize("life", [1e8, 1e20])
def test_a_huge_value_on_the_safe_side_of_a_constraint_is_feasible(life):
    def simulate(x):
        return np.column_stack([two_bowls(x), np.where(x[:, 0] > 0.6, life, 1e7 * x[:, 0] ** 4)])

    assert_whole_front(front_of(task := task_of(3, [1e6, np.inf]), run(task, simulate, 60)[1]))


def test_a_made_up_penalty_in_one_objective_is_a_failure():
    def simulate(x):
        return np.where((x[:, :1] < 0.4) & [True, False], 1e30, two_bowls(x))

    assert_whole_front(front_of(task := task_of(3), run(task, simulate, 70)[1]))


def test_a_count_of_collisions_is_brought_to_zero():
    def simulate(x):
        return np.column_stack([two_bowls(x), np.ceil(10 * np.maximum(0.65 - x[:, 0], 0))])

    assert_whole_front(front_of(task := task_of(3, [-np.inf, 0]), run(task, simulate, 60)[1]))


def shares(x):
    return two_bowls(
        x, np.pad([0.5, 0.3, 0.2], (0, x.shape[1] - 3)), np.pad([0, 0.1, 0.2, 0.3, 0.4], (0, x.shape[1] - 5))
    )


@pytest.mark.parametrize("method", [Guided, classic])
def test_mixtures_of_a_few_ingredients_are_found(method):
    def formulas(x):
        return x.sum(axis=1), (x > 0).sum(axis=1)

    task = task_of(12, [1 - 1e-4, 1 + 1e-4, -np.inf, 3], formulas)
    _, y, _ = run(task, lambda x: np.column_stack([shares(x), *formulas(x)]), 40, method=method)
    assert task.feasible(y).sum() >= (36 if method is Guided else 12)
    assert method is classic or len(front_of(task, y)) >= 4


def test_a_mixture_that_adds_up_to_within_rounding_has_its_full_front():
    task = task_of(6, [1 - 1e-12, 1 + 1e-12], lambda x: [x.sum(axis=1)])
    _, y, _ = run(task, lambda x: np.column_stack([shares(x), x.sum(axis=1)]), 40)
    assert task.feasible(y).all()
    assert_whole_front(front_of(task, y))


def test_with_noise_the_designs_gather_on_the_true_front():
    rng = np.random.default_rng(0)
    x, _, _ = run(task_of(3, noisy=True), lambda x: two_bowls(x) + rng.normal(0, 0.05, (len(x), 2)), 60)
    assert np.median(np.sqrt(two_bowls(x[-30:])).sum(axis=1)) < 1.15


def test_with_tolerances_the_front_keeps_its_distance_from_a_constraint():
    task = task_of(2, [1, np.inf], tolerances=lambda x: np.tile([0.05, 0.02], (len(x), 1)))
    _, y, _ = run(task, lambda x: np.column_stack([x, x @ [1, 2]]), 40)
    assert ((y[:, 2] >= 1.09) & (y[:, 2] < 1.11)).sum() >= 8


def test_the_distance_from_a_constraint_allows_for_its_curvature():
    task = task_of(2, [-np.inf, 1], tolerances=lambda x: np.full((len(x), 2), 0.15))

    def simulate(x):
        return np.column_stack([x, (2 - x.sum(axis=1)) ** 2])

    x, _, _ = run(task, simulate, 40)
    at_worst_corner = simulate(x - 0.15)[:, 2]  # the slopes alone would put it at 1.07
    assert ((at_worst_corner > 0.93) & (at_worst_corner <= 1)).sum() >= 8


@pytest.mark.parametrize(("method", "more"), [(Guided, {}), (Guided, {"noisy": True}), (classic, {})])
def test_any_counts_and_orders_work_and_a_restored_search_goes_on_alike(method, more):
    task, rng, order = task_of(3, [-np.inf, 0], **more), np.random.default_rng(0), np.random.default_rng(1)
    x, y, pending = np.empty((0, 3)), np.empty((0, 3)), Proposals.unasked(order.random((1, 3)))
    search = method(task, rng, x, y, None)
    for count in [1, 2, 1, 9, 1, 3, 20, 1, 5, 2]:
        other = np.random.default_rng()
        other.bit_generator.state = rng.bit_generator.state
        rows = order.permutation(len(x)) if method is Guided else slice(None)
        restored = method(task, other, x[rows], y[rows], json.loads(json.dumps(search.state(), allow_nan=False)))
        assert restored.converged == search.converged
        asked = search.ask(pending.x, count)
        assert len(asked) == count
        assert restored.ask(pending.x, count).x.tolist() == asked.x.tolist()
        pending = (pending + asked)[order.permutation(len(pending) + count)]
        for row in range(2, len(pending)):
            search.tell(pending[[row]], outcome := first_stage(pending.x[[row]]))
            x, y = np.vstack([x, pending.x[[row]]]), np.vstack([y, outcome])
        pending = pending[: min(2, count)]  # with a count of 1, one design is cancelled
