"""The search that learns from similar results, on plain arrays."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ccea_design.search.guided.transfer import Transfer
from ccea_design.search.guided.valleys import Valleys
from ccea_design.search.task import Proposals, Results
from ccea_design.surrogate.quantities import Quantity
from plain_search import plain_task

TASK = replace(plain_task(variables=4, limits=[1, 1]), quantities=(Quantity(0, {}, ()), Quantity(1, {}, ())))
NONE = Results(np.empty((0, 4)), np.empty((0, 2)))
SPREAD = np.random.default_rng(0).random((80, 4))


def behind(x):
    return 4 * ((x[:, 1:] - 0.8) ** 2).sum(axis=1)


def fine(x):
    return np.column_stack([x[:, 0], 1 - x[:, 0]]) + behind(x)[:, None]


def rough(x):
    return 0.6 * fine(x) + 0.3


def search(similar, cost=None, own=NONE, state=None, rng=None):
    rng = rng or np.random.default_rng(1)
    return Transfer(TASK, rng, lambda r, s: Valleys(TASK, rng, r.x, r.y, s), own, similar, cost, state)


def drive(method, count, coarse=rough):
    """The fine designs and the coarse ones, until there are `count` fine ones."""
    x, cheap = NONE.x, NONE.x
    while len(x) < count:
        if len(asked := method.ask_coarse(NONE.x, 1000)):
            method.tell_coarse(Results(asked, coarse(asked)))
            cheap = np.vstack([cheap, asked])
        else:
            method.tell(designs := method.ask(NONE.x), fine(designs.x))
            x = np.vstack([x, designs.x])
    return x, cheap


def test_with_similar_results_the_first_designs_are_near_the_front():
    x, cheap = drive(search([Results(SPREAD, rough(SPREAD))]), 5)
    assert np.median(behind(x)) < 0.05 < behind(SPREAD).min() and not len(cheap)


def test_a_quantity_that_the_similar_results_lack_gets_first_designs():
    method = search([Results(SPREAD, rough(SPREAD) * [1, np.nan])])
    assert np.isnan(method.ask(NONE.x).notes).all()


@pytest.mark.parametrize(("cost", "least", "most"), [(0.05, 15, 40), (0.4, 9, 12)])
def test_coarse_designs_come_first_until_they_gain_little_or_have_cost_too_much(cost, least, most):
    assert least <= len(drive(search([NONE], cost), 1)[1]) <= most


def test_the_first_fine_designs_are_simulated_coarsely_too():
    x, cheap = drive(search([NONE], 0.05), 5)
    assert all((cheap == design).all(axis=1).any() for design in x[:4]) and np.median(behind(x)) < 0.05


def test_a_misleading_coarse_model_is_left_and_the_search_starts_anew():
    method = search([NONE], 0.05)
    x, cheap = drive(method, 16, coarse=lambda x: 5 * fine(1 - x) * (1 + x[:, :1]) ** 3)
    assert method.state()["misled"] and len(cheap) < 60 and (x == 0.5).all(axis=1).any()
    assert behind(x).min() < 0.05 and not len(method.ask_coarse(NONE.x, 1000))


def test_it_goes_on_from_its_state_as_it_would_have():
    rng = np.random.default_rng(1)
    method = search([NONE], 0.2, rng=rng)
    x, cheap = drive(method, 6)
    state, twin = json.loads(json.dumps(method.state())), np.random.default_rng()
    twin.bit_generator.state = rng.bit_generator.state
    restored = search([Results(cheap, rough(cheap))], 0.2, Results(x, fine(x)), state, twin)
    for own, other in zip(drive(method, 3), drive(restored, 3)):
        assert own.tolist() == other.tolist()


def test_a_design_with_only_some_values_is_no_failure_and_no_first_design():
    method = Valleys(TASK, np.random.default_rng(1), NONE.x, NONE.y, None)
    method.tell(Proposals.unasked(SPREAD[:20]), fine(SPREAD[:20]) * [1, np.nan])
    x, _ = drive(Transfer(TASK, np.random.default_rng(1), lambda *_: method, NONE, [NONE], None, None), 10)
    assert (x[0] == 0.5).all() and behind(x).min() < 0.1
