"""The planner and the budget, on plain facts."""

import pytest

from ccea_design.run import completion, planning
from ccea_design.run.budget import Budget, final_reserve, first_reserve, paid_for
from ccea_design.run.planning import Request
from ccea_design.run.solve.work_folders import free_name
from ccea_design.states import Status
from ccea_design.store.records import Origin, Purpose, Slot, Stage
from ccea_design.store.state import Reserve
from facts import GUST, LIFT, design, excused, fact, judged, spec_of

ONE, TWO = design(1, x=1.0), design(2, x=2.0)
GOOD = {"mass": 1, "sag": 2, "stress": 3}
BOTH = spec_of(cases=LIFT | GUST)


def wanted(requests):
    return [(request.design.number, request.slot.case, request.cost) for request in requests]


def test_only_what_the_store_lacks_is_wanted():
    ledger = judged(BOTH, fact(ONE, 1, **GOOD), excused(fact(ONE, 2)), fact(TWO, 1, **GOOD), fact(TWO, 2)).ledger
    assert wanted(planning.missing(ledger, [ONE, TWO, design(3, x=2.0)])) == [(1, "gust", 1)]
    assert wanted(planning.missing(ledger, [ONE], Slot(Purpose.CORNER, 1, corner=(("x", 2),)))) == []
    assert len(planning.missing(ledger, [TWO], Slot(Purpose.REPEAT, 1))) == 2


def test_a_retry_is_free_and_takes_only_the_case_at_fault():
    outcomes = judged(BOTH, fact(ONE, 1, **GOOD), fact(ONE, 2), excused(fact(TWO, 1)), excused(fact(TWO, 2)))
    assert wanted(planning.reruns(outcomes, False, [], None)) == []
    assert wanted(planning.reruns(outcomes, True, [], None)) == [(1, "gust", 0)]
    assert wanted(planning.reruns(outcomes, False, [], baseline=1)) == [(2, "lift", 1), (2, "gust", 1)]


def test_a_timeout_runs_again_once_the_limit_is_raised():
    late = fact(ONE)._replace(status=Status.TIMEOUT, timeout=5.0)
    plans = [planning.reruns(judged(spec_of(run={"timeout": limit}), late), False, [], None) for limit in (5, 6)]
    assert list(map(wanted, plans)) == [[], [(1, "", 0)]]


def test_a_failure_never_replaces_an_answer_and_a_retry_keeps_its_cost():
    answer, failure = fact(ONE, mass=1), fact(ONE)
    assert planning.stored_as(Request(ONE, Slot(), 0, (answer,)), Status.FAILED) == (0, [])
    assert planning.stored_as(Request(ONE, Slot(), 0, (answer,)), Status.OK) == (1, [answer.id])
    assert planning.stored_as(Request(ONE, Slot(), 0, (failure,)), Status.FAILED) == (1, [failure.id])


def lifted(*values):
    """Designs 1, 2, ... with these (mass, sag, stress) in the first case alone."""
    return [fact(design(n, x=float(n)), 1, **dict(zip(GOOD, own))) for n, own in enumerate(values, 1)]


def test_a_new_case_is_wanted_only_for_designs_that_could_be_in_the_table():
    facts = lifted((1, 9, 1), (5, 5, 1), (9, 1, 1), (6, 6, 1), (2, 2, 9))  # the front; one behind it; one infeasible
    assert [number for number, _, _ in wanted(completion.missing_cases(BOTH, judged(BOTH, *facts)))] == [1, 2, 3]
    narrow = spec_of(cases=LIFT | GUST, regions=[{"limits": {"mass": [4, 7]}}])
    assert wanted(completion.missing_cases(narrow, judged(narrow, *facts))) == [(2, "gust", 1)]
    for stress, then in ((1, []), (9, [(4, "gust", 1)])):
        more = fact(facts[1].design, 2, mass=5, sag=5, stress=stress)
        assert wanted(completion.missing_cases(narrow, judged(narrow, *facts, more))) == then


@pytest.mark.parametrize(("formula", "numbers"), [("mean(sag)", [1]), ("max(sag)", [1]), ("gust.sag", [1, 2])])
def test_a_value_over_all_cases_is_estimated_from_the_known_ones_where_it_can_be(formula, numbers):
    spec = spec_of(cases=LIFT | GUST, formulas={"droop": formula}, objectives={"mass": "min", "droop": "min"})
    outcomes = judged(spec, *lifted((1, 1, 1), (2, 2, 1)))
    assert [request.design.number for request in completion.missing_cases(spec, outcomes)] == numbers
    assert len(completion.missing_cases(spec, outcomes, thorough=True)) == 2


def test_what_is_spent():
    told = fact(design(4, x=4.0), **GOOD)._replace(origin=Origin.TOLD)
    facts = [fact(ONE, **GOOD), fact(TWO), excused(fact(design(3, x=3.0))), told]
    assert paid_for(judged(spec_of(), *facts).ledger) == 3
    cancelled = told._replace(design=told.design._replace(stage=Stage.CANCELLED))
    assert paid_for(judged(spec_of(), cancelled, fact(ONE, **GOOD)._replace(cost=0.05)).ledger) == 0.05
    assert [Budget(9, paid).spent for paid in (0.05, sum([0.1] * 30))] == [1, 3]


def test_an_evaluation_s_cases_are_afforded_together_and_nothing_overtakes_them():
    lift, gust = Slot(case="lift"), Slot(case="gust")
    requests = [Request(ONE, lift), Request(ONE, gust), Request(TWO, lift), Request(TWO, gust)]
    requests += [Request(design(3, x=3.0), lift), Request(design(4, x=4.0), lift, cost=0)]
    budget = Budget(10, paid=5, reserved=2)
    taken = budget.affordable(requests)
    assert wanted(taken) == [(1, "lift", 1), (1, "gust", 1), (4, "lift", 0)]
    claimed = budget.claiming(taken)
    assert (claimed.left, claimed.spent, claimed.releasing(taken)) == (1, 5, budget)
    assert (claimed.paying(taken).left, claimed.paying(taken).spent) == (1, 7)


def test_the_reserve_for_checks():
    kept = [first_reserve(Budget(limit), wanted=0, once=10, per_row=3).kept for limit in (300, 60, 24, 12)]
    assert kept == [30, 20, 10, 6] and first_reserve(Budget(12), 11, 10, 3).kept == 11
    assert [final_reserve(Reserve(60, 20), wanted, 2).kept for wanted in (0, 8, 40)] == [2, 12, 20]


@pytest.mark.parametrize(
    ("name", "taken", "free"),
    [
        ("7/gust", ["7/lift", "7.corner1/gust", ""], "7/gust"),
        ("7/gust", ["7/Gust", "7.2/gust"], "7.3/gust"),
        ("7/gust", ["7"], "7.2/gust"),
        ("7", ["7/lift"], "7.2"),
    ],
)
def test_a_work_folder_is_neither_another_simulation_s_nor_inside_or_around_one(name, taken, free):
    assert free_name(name, taken) == free
