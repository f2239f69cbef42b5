"""Which candidates the acquisition chooses, given predictions that are written down."""

from types import SimpleNamespace

import numpy as np
import pytest

from ccea_design.search.guided.acquisition import Acquisition
from ccea_design.search.guided.candidates import Candidates
from ccea_design.search.guided.constraints import Constraints, with_risk
from plain_search import layout_of, line, plain_task

TASK = plain_task(variables=1, constraints=1)
NOTHING = np.empty((0, 1))


def acquisition(mean, std=0.0, found=None, tried=NOTHING, optimistic=0):
    """Candidate i lies at x = i, and has the objectives and the constraint `mean[i]`. The last few are `optimistic`.

    By default, five feasible designs have been `found` on the line f0 + f1 = 1.
    """
    layout = layout_of(TASK, np.column_stack([line(5), np.full(5, -1.0)]) if found is None else found)
    mean = with_risk(np.array(mean, dtype=float))
    std = np.column_stack([np.broadcast_to(std, mean[:, :3].shape), np.zeros(len(mean))])
    rows, best = np.arange(len(mean)), len(mean) - optimistic
    offered = Candidates(rows[:, None].astype(float), 0 * rows, mean, mean - std, mean + std)
    breeder = SimpleNamespace(
        best=offered[rows[:best]],
        optimistic=offered[rows[best:]],
        rivals=offered,
        cylinders=layout.cylinders([np.full((best, 2), 0.5)])[rows[:best]],
        constraints=Constraints(np.full(2, -np.inf), np.zeros(2), np.ones(2), 0.1),
        predictor=SimpleNamespace(predict=lambda x: mean[np.rint(x[:, 0]).astype(int)]),
        floors=np.full(4, -np.inf),
    )
    return Acquisition(np.random.default_rng(0), layout, breeder, tried)


def rows_of(chosen):
    return chosen.x[:, 0].tolist()


def test_the_largest_gain_comes_first_and_what_gains_nothing_is_left_out():
    offered = acquisition([[0.22, 0.72, -1], [0.6, 0.6, -1], [0.65, 0.15, -1]])
    assert rows_of(offered.exploit(3, NOTHING, 0.0)) == [2, 0]
    assert rows_of(offered.exploit(1, NOTHING, 0.0)) == [2]


def test_a_chosen_or_pending_design_takes_the_gain_of_those_that_it_beats():
    offered = acquisition([[0.4, 0.4, -1], [0.401, 0.401, -1], [0.74, 0.24, -1]])
    assert rows_of(offered.exploit(3, NOTHING, 0.0)) == [0, 2]
    assert rows_of(offered.exploit(3, np.array([[0.0]]), 0.0)) == [2]


def test_a_design_that_was_tried_is_not_chosen_again():
    offered = acquisition([[0.4, 0.4, -1], [0.74, 0.24, -1]], tried=np.array([[0.0]]))
    assert rows_of(offered.exploit(2, NOTHING, 0.0)) == [1]
    assert rows_of(offered.rivals(2, NOTHING)) == [1]


@pytest.mark.parametrize(("lead", "chosen"), [(0.03, 1), (0.02, 0)])
def test_an_even_chance_of_feasibility_counts_for_a_quarter(lead, chosen):
    mean = [[0.25 - 0.1, 0.75 - 0.1, 0], [0.75 - lead, 0.25 - lead, -1]]
    assert rows_of(acquisition(mean, std=[0, 0, 0.1]).exploit(1, NOTHING, 0.0)) == [chosen]


def test_exploiting_takes_the_sure_gain_and_exploring_the_possible_one():
    offered = acquisition([[0.47, 0.47, -1], [0.55, 0.55, -1]], std=[[0, 0, 0], [0.2, 0.2, 0]], optimistic=1)
    assert rows_of(offered.exploit(1, NOTHING, 0.0)) == [0]
    assert rows_of(offered.explore(1, NOTHING)) == [1]


@pytest.mark.parametrize(("distrust", "chosen"), [(0.0, 0), (0.5, 1)])
def test_after_failed_predictions_an_unsure_gain_counts_for_less(distrust, chosen):
    offered = acquisition([[0.15, 0.65, -1], [0.7, 0.2, -1]], std=[[0.05, 0.05, 0], [0, 0, 0]])
    assert rows_of(offered.exploit(1, NOTHING, distrust)) == [chosen]


def test_until_a_design_is_feasible_only_the_chance_of_that_counts():
    mean, std = [[0, 0, 0.3], [9, 9, 0.1], [5, 5, 0.4]], [[0, 0, 0.1], [0, 0, 0.1], [0, 0, 0.2]]
    assert rows_of(acquisition(mean, std, found=[[1, 1, 2], [2, 0, 1]]).exploit(3, NOTHING, 0.0)) == [1, 2, 0]


def test_on_a_front_that_is_found_the_widest_hole_is_filled_first():
    found = np.column_stack([line(11)[[0, 1, 2, 4, 10]], np.full(5, -1.0)])
    offered = acquisition([[0.3, 0.7, -1], [0.7, 0.3, -1], [0.1, 0.9, -1]], found=found)
    assert rows_of(offered.exploit(3, NOTHING, 0.0)) == [1, 0]


def test_the_predicted_front_leaves_out_what_is_predicted_to_be_infeasible():
    front = acquisition([[0.4, 0.4, -1], [0.1, 0.1, 0.5], [0.7, 0.2, -1]]).predicted_front
    assert front.f.tolist() == [[0.4, 0.4], [0.7, 0.2]] and front.weights.tolist() == [0.5, 0.5]
