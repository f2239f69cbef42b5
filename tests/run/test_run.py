"""`ccea_design.Run`: asking and telling from Python."""

import logging

import numpy as np
import pytest

import ccea_design
from ccea_design import InputError, Run
from ccea_design.importing.measurements import read_measurements
from ccea_design.run.manual import by_hand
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
        assert "still lacks f2" in caplog.text and not len(run.result.history)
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


def told(run, tmp_path, rows):
    (tmp_path / "sheet.csv").write_text(rows.replace(" ", "\n"))
    by_hand.tell(run._run, read_measurements(tmp_path / "sheet.csv", run._run.spec))
    return [(e["x"], e.objectives.get("f1")) for e in run.result.history], run.result.spent


def test_repeated_rows_may_be_corrected_and_sorted_and_a_blank_row_changes_nothing(tmp_path):
    with Run(DESIGN) as run:
        asked = run.ask(1)[0]["x"]
        told(run, tmp_path, "evaluation,x,f1,f2 1,0.5,10,0 1,0.5,200,0")
        for rows in ("1,0.5,10,0 1,0.5,20,0", "1,0.5,20,0 1,0.5,10,0", f"1,{asked},,"):
            assert told(run, tmp_path, f"evaluation,x,f1,f2 {rows}") == ([(0.5, 15)], 2)


def test_one_failed_case_in_a_sheet_leaves_the_others(tmp_path):
    with Run(DESIGN | {"cases": {"a": {"load": 1}, "b": {"load": 2}}}) as run:
        run.ask(1)
        told(run, tmp_path, "evaluation,a.f1,a.f2,b.f1,b.f2 1,7,1,failed,")
        assert run.result.history[0].message.startswith("case b:")
        run.tell(1, {"b.f1": 2, "b.f2": 2})
        assert (run.result.history[0].objectives, run.result.spent) == ({"f1": 7, "f2": 2}, 2)


def test_a_baseline_or_start_row_is_handed_out_once_whatever_becomes_of_it(tmp_path):
    (tmp_path / "start.csv").write_text("x,y\n1,1\n")
    design = DESIGN | {"baseline": {"x": 0, "y": 0.3}, "search": {"start": tmp_path / "start.csv"}}
    with Run(design, tmp_path / "run") as run:
        assert [one.variables for one in run.ask(2)] == [{"x": 0, "y": 0.3}, {"x": 1, "y": 1}]
        run.tell(1, {"x": 0.01, "f1": 1, "f2": 2})
        run.tell(2, {"f1": 1})
        run.cancel(2)
    with Run(design, tmp_path / "run") as run:
        assert not {(0, 0.3), (1, 1)} & {(one["x"], one["y"]) for one in run.ask(2)}
        assert (run.result.baseline["x"], run.result.spent) == (0.01, 1)


def test_a_simulated_result_keeps_its_variables(toy):
    toy.design(budget=1).result(workers=0)
    with Run(toy.file) as run, pytest.raises(InputError, match=r"not simulated with x = 0\.125"):
        run.tell(1, {"x": 0.125})
