"""The judge, on plain facts."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ccea_design.evaluation.answers import is_usable
from ccea_design.evaluation.inputs import keys_of
from ccea_design.evaluation.outcomes import State
from ccea_design.preference.penalties import made_up, representatives
from ccea_design.states import Status
from ccea_design.store.records import Origin, Purpose, Simulations, Slot
from facts import GUST, LIFT, design, excused, fact, judged, spec_of

ONE, TWO = design(1, x=1.0), design(2, x=2.0)
GOOD = {"mass": 1, "sag": 2, "stress": 3}
BOTH = spec_of(cases=LIFT | GUST)


def test_a_design_takes_the_worst_of_its_cases_whatever_they_were_called():
    outcomes = judged(BOTH, fact(ONE, 1, **GOOD), fact(ONE, 2, mass=1, sag=5, stress=4.5))
    assert (outcomes.state[0], outcomes.y[0].tolist()) == (State.INFEASIBLE, [1, 5, 4.5])


def test_a_design_that_lacks_a_case_is_incomplete_and_has_its_values_so_far():
    outcomes = judged(BOTH, fact(ONE, 1, **GOOD), fact(TWO, 3, **GOOD))
    assert outcomes.state.tolist() == [State.INCOMPLETE, State.EXCLUDED]
    assert outcomes.so_far[0].tolist() == [1, 2, 3] and np.isnan(outcomes.y).all()


def test_an_excused_failure_leaves_the_other_cases_good():
    outcomes = judged(BOTH, fact(ONE, 1, **GOOD), excused(fact(ONE, 2)), excused(fact(TWO, 1)), excused(fact(TWO, 2)))
    assert outcomes.state.tolist() == [State.INCOMPLETE, State.EXCUSED]
    assert judged(BOTH, fact(ONE, 1, **GOOD), fact(ONE, 2)).state[0] == State.FAILED


def test_an_excused_design_takes_what_an_earlier_twin_knows_and_is_not_counted_beside_a_later_one():
    twin, good = design(2, x=1.0), [fact(ONE, 1, **GOOD), fact(ONE, 2, **GOOD)]
    assert judged(BOTH, *good, excused(fact(twin, 2))).state.tolist() == [State.FEASIBLE] * 2
    assert judged(spec_of(), excused(fact(ONE)), fact(twin, **GOOD)).state.tolist() == [State.EXCUSED, State.FEASIBLE]


def test_an_excuse_lapses_once_the_answer_is_usable():
    short = excused(fact(ONE, mass=1, sag=2))
    assert judged(spec_of(), short).ledger.excused.tolist() == [True]
    assert judged(spec_of(constraints={}), short).ledger.excused.tolist() == [False]


def test_two_cases_that_each_give_only_another_broken_constraint_are_infeasible():
    spec = spec_of(cases=LIFT | GUST, constraints={"stress": {"max": 4}, "heat": {"max": 90}})
    outcomes = judged(spec, fact(ONE, 1, stress=5), fact(ONE, 2, heat=95), fact(TWO, 1, stress=3), fact(TWO, 2, heat=5))
    assert outcomes.state.tolist() == [State.INFEASIBLE, State.FAILED]
    assert outcomes.history[0].constraints == {"stress": 5, "heat": 95}


@pytest.mark.parametrize("formula", ["stress / 100", "max(stress) / 100", "stress / load / 50", "gust.stress / 100"])
def test_an_output_alone_is_a_usable_answer_if_a_formula_of_it_breaks_a_constraint(formula):
    spec = spec_of(cases=LIFT | GUST, formulas={"usage": formula}, constraints={"usage": {"max": 1}})
    answers = [{"stress": 150}, {"stress": 50}, {"stress": math.nan, "mass": 1, "sag": 1}, {**GOOD, "stress": 50}]
    assert [is_usable(spec, fact(ONE, 2, **outputs)) for outputs in answers] == [True, False, False, True]


def test_inputs_are_the_same_as_a_fixed_value_as_a_case_and_as_a_corner():
    fixed, corner = design(1, x=2.0, load=2), Slot(Purpose.CORNER, 1, corner=(("x", 2),))
    same = [fact(fixed), fact(design(2, x=2), 2.0), fact(design(3, x=1.75), 2, corner)]
    others = [fact(design(4, x=2.0)), fact(design(5, x=2.0), 2 + 1e-15), fact(design(6, x=2.0), "2"), fact(ONE, 2)]
    keys = keys_of(BOTH, Simulations.of(same + others))
    assert len(set(keys[:3])) == 1 and len(set(keys)) == 1 + len(others)


def test_a_design_takes_the_simulation_of_another_design_s_corner():
    corner = fact(ONE, slot=Slot(Purpose.CORNER, 1, corner=(("x", 2.0),)), mass=2, sag=1, stress=1)
    outcomes = judged(spec_of(), fact(ONE, **GOOD), corner, without_own=[TWO])
    assert outcomes.y.tolist() == [[1, 2, 3], [2, 1, 1]]


@pytest.mark.parametrize(("load", "sag"), [({"value": 1}, 2), ({"value": 2}, 7), ({"lower": 1.5, "upper": 3}, 7)])
def test_cases_that_become_a_variable_are_never_averaged(load, sag):
    spec = spec_of(variables={"x": [0, 10], "load": load})
    outcomes = judged(
        spec, fact(design(1, x=1.0, load=1), **GOOD), fact(design(1, x=1.0, load=1), 2, **GOOD | {"sag": 7})
    )
    assert (outcomes.state[0], outcomes.history[0]["sag"]) == (State.FEASIBLE, sag)


def test_a_failed_second_try_hides_an_answer_only_while_that_lacks_an_output():
    facts = fact(ONE, mass=1, sag=2), fact(ONE)._replace(message="no licence")
    assert judged(spec_of(), *facts).history[0].message == "no licence"
    assert judged(spec_of(constraints={}), *facts).state[0] == State.FEASIBLE


@pytest.mark.parametrize("x", [{"lower": 0, "upper": 4, "step": 2}, {"values": [0, 2, 4]}])
def test_only_what_was_told_may_lie_between_the_steps_and_nothing_beyond_them(x):
    told = [fact(design(n, x=value), **GOOD)._replace(origin=Origin.TOLD) for n, value in ((2, 1.7), (3, 4.3))]
    outcomes = judged(spec_of(variables={"x": x}), fact(ONE, **GOOD), *told)
    assert outcomes.state.tolist() == [State.EXCLUDED, State.FEASIBLE, State.EXCLUDED]
    assert type(outcomes.history[1].status) is str and outcomes.history[1].status == Status.OK


SIZES = st.sampled_from([0.0, 1.0, -3e4, 5e8, 2e9, 7e9, 1e12, 3e15, 1e30, -1e30])


@given(st.lists(st.tuples(SIZES, SIZES), min_size=1, max_size=12))
def test_a_penalty_is_told_from_a_few_representatives_as_from_the_whole_run(rows):
    f = np.array(rows)
    assert made_up(np.vstack([f[:1], representatives(f[1:])]))[0] == made_up(f)[0]
