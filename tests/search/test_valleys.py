"""Looking in other valleys: the rules on merits that are written down, and the search on plain arrays."""

import json

import numpy as np
import pytest

from ccea_design.search.guided import valley_rules
from ccea_design.search.guided.method import Guided
from ccea_design.search.guided.valley_rules import Verdict
from ccea_design.search.guided.valleys import Valleys
from ccea_design.search.task import Proposals
from plain_search import layout_of, line, plain_task


def column(*values):
    return np.array(values, dtype=float)[:, None]


@pytest.mark.parametrize(
    ("merit", "lag", "stalled"),
    [
        ((3, 2, 2.5, 1.9), 0, False),
        ((3, 2, 2.5, 1.99), 0, True),
        ((3, 2, 2.5, 1.9), 0.9, False),
        ((3, 2, 2.5, 1.9), 1.1, True),
        ((3, 3), 5, False),
    ],
    ids=["a clear gain", "a slight one", "soon in the region", "too slow for it", "too few to tell"],
)
def test_whether_the_main_search_has_stalled(merit, lag, stalled):
    assert valley_rules.stalled(column(*merit), np.array([lag]), window=2) == stalled


def test_a_gain_in_one_cylinder_is_no_stall_but_only_the_mean_can_be_much():
    one, both, reached = np.array([[1, 1], [1, 0.7]]), np.array([[1, 1], [0.7, 0.7]]), np.zeros(2)
    assert not valley_rules.stalled(one, reached, 1) and not valley_rules.gains_much(one, reached, 1)
    assert valley_rules.gains_much(both, reached, 1) and not valley_rules.gains_much(both, reached + 4, 1)


@pytest.mark.parametrize(
    ("merit", "at", "region_lag", "verdict"),
    [
        ((9, 5, 3), 0.9, 0, Verdict.PROMISING),
        ((9, 5, 4), 0.9, 0, Verdict.BEHIND),
        ((9, 5, 3), 0.52, 0, Verdict.BEHIND),
        ((9, 5, 1.5), 0.52, 0, Verdict.PROMISING),
        ((9, 5, 3), 0.12, 0, Verdict.RETURNED),
        ((9, 0.7, 0.5), 0.9, 0, Verdict.PROMISING),
        ((9, 0.7, 0.5), 0.9, 3, Verdict.AHEAD),
        ((9, 0.55, 0.5), 0.9, 0, Verdict.AHEAD),
    ],
    ids=[
        "catching up",
        "too slowly",
        "on an earlier path",
        "better than that path",
        "in the best valley",
        "ahead and gaining",
        "too slowly for the region",
        "ahead and polishing",
    ],
)
def test_the_verdict_on_a_restart(merit, at, region_lag, verdict):
    """The other searches have their best design at 0.1, and a poorer one at 0.5."""
    x, own = column(0.1, 0.5, 0.7, 0.8, at), np.arange(5) >= 2
    assert valley_rules.judge(x, column(1, 2, *merit), own, np.array([region_lag]), window=1) is verdict


@pytest.mark.parametrize(
    ("spent", "rough", "gained_at", "goes_on"),
    [(27, False, 0, True), (28, False, 99, False), (63, True, 0, True), (70, True, 0, False), (70, True, 50, True)],
)
def test_lines_go_on_beyond_a_glance_only_among_ripples_that_pay(spent, rough, gained_at, goes_on):
    merit = column(*np.arange(100) < gained_at)
    assert valley_rules.lines_go_on(merit, np.zeros(1), spent, rough) == goes_on


def test_the_lag_is_zero_only_with_a_feasible_design_in_the_region():
    def lag(limit, excess):
        task = plain_task(constraints=1, limits=[limit, limit])
        return valley_rules.lags_of(layout_of(task, np.column_stack([line(5), np.full(5, excess)]))).min()

    assert lag(0.6, -1) == 0 < lag(0.4, -1) < lag(0.2, -1)
    assert lag(0.6, 1) > 0


@pytest.mark.parametrize(
    ("changes", "share"),
    [
        ({}, 0),
        ({"gaining": True}, 1),
        ({"fruitless": 8}, 0.5),
        ({"told": 4000}, 4),
        ({"fruitless": 2, "returns": 2}, 32),
    ],
)
def test_the_share_of_the_main_search_after_a_restart(changes, share):
    usual = {"told": 0, "fruitless": 0, "returns": -3, "gaining": False}
    assert valley_rules.main_share(**usual | changes) == share


def on_front(x, off):
    return np.column_stack([x[:, 0] + off, 1 - x[:, 0] + off])


def bowl(x):
    return on_front(x, ((x[:, 1:] - 0.4) ** 2).sum(axis=1))


def two_valleys(x):
    """The centre of the box lies in the poorer one, and no line along one variable leads from there to the other."""
    first, second = (((x[:, 1:] - middle) ** 2).sum(axis=1) for middle in (0.4, 0.9))
    return on_front(x, np.minimum(0.2 + first, 3 * second))


def run(task, simulate, budget, method=Valleys, stop=False, start=()):
    """The outcomes, and for each proposed design whether the search was looking elsewhere."""
    x = np.reshape(start, (-1, task.space.dimensions))
    y, elsewhere = simulate(x), []
    search = method(task, np.random.default_rng(0), x, y, None)
    while len(y) < budget and not (stop and search.converged):
        designs = search.ask(x[:0])
        search.tell(designs, outcomes := simulate(designs.x))
        y = np.vstack([y, outcomes])
        elsewhere += [method is Valleys and search.looking_elsewhere] * len(designs)
    return y, np.array(elsewhere)


def test_a_problem_that_converges_in_its_region_is_searched_as_before():
    task = plain_task(3, limits=[0.7, 0.7])
    (y, elsewhere), (plain, _) = (run(task, bowl, 200, method, stop=True) for method in (Valleys, Guided))
    assert len(y) < 200 and y.tolist() == plain.tolist() and not elsewhere.any()


def test_a_region_that_cannot_be_reached_is_looked_for_elsewhere_at_no_more_cost():
    task = plain_task(3, limits=[0.3, 0.3])
    (y, elsewhere), (plain, _) = (run(task, bowl, 300, method, stop=True) for method in (Valleys, Guided))
    assert elsewhere.any() and len(y) <= 1.1 * len(plain) < 300


def test_with_one_valley_the_restarts_soon_give_way():
    _, elsewhere = run(plain_task(3, batch=4), bowl, 400)
    assert elsewhere[:200].any() and elsewhere[200:].mean() < 0.2


@pytest.mark.parametrize("limits", [None, [0.6, 0.6]], ids=["after converging", "for a region not reached"])
def test_a_restart_finds_the_better_valley(limits):
    start = 0.3 + 0.2 * np.random.default_rng(0).random((12, 4))
    y, elsewhere = run(plain_task(4, limits=limits, batch=2), two_valleys, 240, start=start)
    first = np.flatnonzero(y[len(start) :].sum(axis=1) < 1.3)[0]
    assert elsewhere[first] and (y.sum(axis=1) < 1.02).sum() >= 5


def test_lines_find_the_best_of_many_ripples():
    def ripples(x):
        z = x[:, 1:] - [0.23, 0.71, 0.37]
        return on_front(x, (4 * z**2 + 0.5 * (1 - np.cos(12 * np.pi * z))).sum(axis=1))

    y, _ = run(plain_task(4, limits=[0.55, 0.55], batch=2), ripples, 400)
    assert y.sum(axis=1).min() < 1.1


def test_a_restored_search_goes_on_alike_in_every_turn_with_designs_pending():
    task, rng, order = plain_task(3, limits=[0.1, 0.1]), np.random.default_rng(0), np.random.default_rng(1)
    x, y, pending = np.empty((0, 3)), np.empty((0, 2)), Proposals.unasked(np.empty((0, 3)))
    search, turns = Valleys(task, rng, x, y, None), []
    while turns[-2:] != ["restart", "main"]:
        other, rows, count = np.random.default_rng(), order.permutation(len(x)), int(order.integers(2, 6))
        other.bit_generator.state = rng.bit_generator.state
        state = json.loads(json.dumps(search.state(), allow_nan=False))
        restored = Valleys(task, other, x[rows], y[rows], state)
        assert (restored.converged, restored.looking_elsewhere) == (search.converged, search.looking_elsewhere)
        turns.append("restart" if state["restart"] else "lines" if search.looking_elsewhere else "main")
        asked = search.ask(pending.x, count)
        assert len(asked) == count and restored.ask(pending.x, count).x.tolist() == asked.x.tolist()
        pending += asked
        told, pending = pending[:-2], pending[-2:]
        search.tell(told, two_valleys(told.x))
        x, y = np.vstack([x, told.x]), np.vstack([y, two_valleys(told.x)])
        assert len(x) < 400
    assert "lines" in turns


def test_a_state_of_the_guided_search_alone_is_taken_up():
    task, x = plain_task(3), np.random.default_rng(0).random((10, 3))
    guided = Guided(task, np.random.default_rng(0), x, bowl(x), None)
    guided.ask(x[:0])
    searches = [method(task, np.random.default_rng(1), x, bowl(x), guided.state()) for method in (Guided, Valleys)]
    assert searches[0].ask(x[:0]).x.tolist() == searches[1].ask(x[:0]).x.tolist()
