"""`ccea_design.Run`: asking and telling from Python."""

import logging

import numpy as np
import pytest

import ccea_design
from ccea_design import InputError, Run
from support import column

DESIGN = {
    "manual": {"outputs": ["f1", "f2"]},
    "variables": {"x": [-2, 2], "y": [-2, 2]},
    "objectives": {"f1": "minimize", "f2": "minimize"},
    "search": {"designs": 5},
}


def toy(variables):
    x, y = variables["x"], variables["y"]
    return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2}


def rounds(run, count, size=4):
    for _ in range(count):
        for design in reversed(run.ask(size)):
            run.tell(design.evaluation, toy(design.variables))


def test_rounds_by_hand_find_the_front_and_predict_it():
    with Run(DESIGN) as run:
        assert run.ask(1)[0].predicted == {}
        rounds(run, 8)
        design, result = run.ask(1)[0], run.result
    assert (result.stop, result.evaluations, result.spent, result.pending) == ("waiting", 32, 32, 2)
    assert len(result.front) == 5 and np.abs(column(result.front, "y")).max() < 0.25
    assert design.predicted["f1"]["value"] == pytest.approx(toy(design.variables)["f1"], abs=0.1)
    assert design["x"] == round(design["x"], 3)


def test_closing_between_calls_changes_nothing(tmp_path, method):
    design = DESIGN | {"search": {"method": method}}
    with Run(design) as run:
        rounds(run, 4)
        whole = run.result.history
    for _ in range(4):
        with Run(design, tmp_path) as run:
            asked = run.ask(4)
        for one in reversed(asked):
            with Run(design, tmp_path) as run:
                run.tell(one.evaluation, toy(one.variables))
    assert ccea_design.load(tmp_path).history == whole


def test_pending_designs_are_free_distinct_and_stay(tmp_path):
    design = DESIGN | {"variables": {"x": {"values": [0, 1, 2]}, "y": {"values": [0, 1, 2]}}}
    with Run(design, tmp_path) as run:
        asked = [*run.ask(4), *run.ask(4), *run.ask(4)]
        assert len({tuple(one.variables.values()) for one in asked}) == len(asked) == 9
        run.cancel(3)
        run.tell(2, failed="spilled")
        assert run.ask(2)[0].variables == asked[2].variables
    with Run(design, tmp_path) as run:
        assert [one.evaluation for one in run.pending] == [1, *range(4, 11)]
        assert (run.result.spent, [(e.status, e.message) for e in run.result.history]) == (1, [("failed", "spilled")])


def test_a_new_value_replaces_and_a_new_measurement_is_averaged(caplog):
    with Run(DESIGN) as run:
        design = run.ask(1)[0]
        run.tell(1, {"f1": 1.0, "f2": 5.0})
        run.tell(1, {"f1": 2.0})
        assert "f1 = 2 replaces 1" in caplog.text and run.result.spent == 1
        for _ in range(2):
            run.tell(None, {**design.variables, "f1": 4.0, "f2": 7.0})
        assert [e.objectives for e in run.result.history] == [{"f1": 3.0, "f2": 6.0}] and run.result.spent == 2


def test_outputs_may_come_one_at_a_time_and_with_what_was_really_made(caplog):
    with Run(DESIGN) as run, caplog.at_level(logging.WARNING):
        run.ask(1)
        run.tell(1, {"f1": 1.0, "x": 0.25})
        assert "stays pending until f2" in caplog.text and not len(run.result.history)
        run.tell(1, {"f2": np.float32(2), "curve": np.arange(3)})
        told = run.result.history[0]
    assert (told["x"], told["f1"], told["f2"], told["curve"]) == (0.25, 1.0, 2.0, [0, 1, 2])


def test_mistakes_store_nothing():
    with Run({key: value for key, value in DESIGN.items() if key != "manual"}) as run:
        run.ask(1)
        for words, call in [
            ("no evaluation 7. Pending are 1", lambda: run.tell(7, {"f1": 1, "f2": 2})),
            ("nothing to tell", lambda: run.tell(1)),
            ('Did you mean "f2"', lambda: run.tell(1, {"f1": 1, "F2": 2})),
            ("must be a dict", lambda: run.tell(1, [1, 2])),
            ("no value for y", lambda: run.tell(None, {"x": 0, "f1": 1, "f2": 2})),
            ("must be a number", lambda: run.tell(1, {"x": "left", "f1": 1, "f2": 2})),
            ("from 1 to", lambda: run.ask(0)),
            ("whole number", lambda: run.ask(1.5)),
        ]:
            with pytest.raises(InputError, match=words):
                call()
        assert (len(run.pending), run.result.spent) == (1, 0)
    with pytest.raises(InputError, match="closed"):
        run.ask(1)


def test_solve_leaves_asked_designs_alone_and_uses_told_ones(toy):
    toy.design(budget=12, stop="budget")
    with Run(toy.file) as run:
        first, second = run.ask(2)
        run.tell(second.evaluation, {"f1": -1.0, "f2": -1.0})
    result = toy.result()
    assert len(toy.calls()) == 11 and first.variables not in toy.calls()
    assert (result.pending, [row.evaluation for row in result.front]) == (1, [second.evaluation])


def test_cases_are_told_by_name_and_each_is_charged():
    design = DESIGN | {"cases": {"a": {"load": 1}, "b": {"load": 2}}}
    with Run(design) as run:
        run.ask(1)
        run.tell(1, {"f1": 1.0, "a.f2": 2.0})
        assert len(run.pending) == 1
        run.tell(1, {"b": {"f2": 3.0}})
        assert (run.result.history[0].objectives, run.result.spent) == ({"f1": 1.0, "f2": 3.0}, 2)
