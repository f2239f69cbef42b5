"""Where cases, outages, corners, start files and folders meet: nothing is lost, paid twice or taken for another."""

import json
import logging
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import ccea_design
from beam import BEAM, GUST, LIFT, SIDE, Bench, beam, fixed
from ccea_design import InputError, Run, SimulatorError, limits
from ccea_design.registry import Registry
from support import column


@pytest.fixture
def bench(tmp_path, caplog):
    caplog.set_level(logging.INFO, "ccea_design")
    return Bench(tmp_path)


def test_an_outage_while_a_new_case_is_filled_in_loses_nothing(bench):
    bench.solve({"cases": LIFT | GUST}, budget=24)
    bench.down = True
    with pytest.raises(SimulatorError, match="case side: AssertionError: no licence"):
        bench.solve({"cases": LIFT | GUST | SIDE}, more=30)
    stopped = ccea_design.load(bench.folder / "run")
    assert (stopped.spent, stopped.failed) == (24, 0)
    bench.down = False
    result = bench.solve({"cases": LIFT | GUST | SIDE}, more=12)
    assert result.spent == len(bench.calls) and result.failed == 0 and len(result.front) == 4


def test_a_new_case_goes_to_the_region_s_designs_and_the_rest_of_the_budget_to_the_search(bench):
    first = bench.solve({"cases": LIFT}, budget=30)
    result = bench.solve({"cases": LIFT | SIDE, "regions": [{"limits": {"mass": [2, 2.5]}, "designs": 3}]}, more=20)
    completed = [x for x, load in bench.calls[30:] if x in column(first.history, "x")]
    assert completed and all(2 <= x <= 2.5 for x in completed) and result.evaluations >= 36
    assert "not yet simulated in every case" in " ".join(result.notes)


def test_an_interrupt_does_not_change_which_designs_get_a_new_case(tmp_path):
    edited = {"cases": LIFT | SIDE, "regions": [{"limits": {"mass": [2, 3]}, "designs": 4}]}
    whole, parts = Bench(tmp_path / "whole"), Bench(tmp_path / "parts")
    for bench, budgets in ((whole, [40]), (parts, [31, 32, 34, 35, 40])):
        bench.solve({"cases": LIFT}, budget=30)
        for budget in budgets:
            bench.solve(edited, budget=budget)
    assert parts.calls == whole.calls


def test_no_limit_is_blamed_while_a_design_that_lacks_a_case_may_meet_it(bench):
    bench.solve({"cases": LIFT}, bench.start_file("x 1.2 4"), budget=2)
    notes = " ".join(bench.solve({"cases": LIFT | GUST}, more=1).notes)
    assert "No design so far met" in notes and "Relax" not in notes


def test_a_baseline_outside_the_bounds_gets_a_new_case(bench):
    tables = {"baseline": {"x": 4.5}, "regions": [{"limits": {"mass": "baseline"}}]}
    bench.solve(tables | {"cases": LIFT}, budget=4)
    waiting = bench.solve(tables | {"cases": LIFT | GUST}, more=0)
    assert waiting.baseline is None and waiting.stop == "budget"
    assert bench.solve(tables | {"cases": LIFT | GUST}, more=4).baseline["sag"] == 2 / 4.5**3


def test_a_corner_that_is_a_stored_design_is_free_and_so_is_a_design_that_was_a_corner(bench):
    x = {"lower": 1, "upper": 4, "step": 0.25}
    checked = bench.solve({"variables": {"x": x | {"tolerance": 0.25}, "load": {"value": 2}}}, budget=9)
    assert all(row.worst_case == {"stress": 6 / (row["x"] - 0.25)} for row in checked.front if not row.estimated)
    whole = bench.solve({"variables": {"x": x, "load": {"value": 2}}}, budget=99)
    assert (whole.stop, whole.evaluations, whole.spent) == ("exhausted", 13, len(bench.calls))


def test_two_cases_whose_tolerances_meet_share_that_simulation(bench):
    variables = {"x": [1, 4], "load": {"value": 1, "tolerance": 0.5}}
    result = bench.solve({"variables": variables, "cases": LIFT | GUST}, budget=36)
    assert 1.5 in {load for _, load in bench.calls} and result.spent == len(bench.calls)


def test_a_tolerance_that_was_tried_in_one_case_only_is_not_taken_to_do_nothing_in_the_others(bench):
    start = bench.start_file("x 1.7 2 2.4 2.8 3.2 3.6")
    bench.solve({"cases": LIFT | GUST}, start, budget=12)
    tables = {"variables": {"x": [1, 4], "load": {"value": 1, "tolerance": 0.4}}, "cases": LIFT | GUST}
    for _ in range(12):
        checked = [row for row in bench.solve(tables, more=1).front if row.worst_case]
        assert all(row.worst_case["stress"] == pytest.approx(7.2 / row["x"], rel=0.1) for row in checked)
        assert all(7.2 / row["x"] <= 4 for row in checked)
    assert checked


def test_a_row_holds_only_for_the_case_whose_input_it_states(bench):
    start = bench.start_file("x,Load_[kN],mass,sag,stress 2,1,2,0.125,1.5 1.2,1,1.2,0.5787,2.5 3,7,3,0.26,7")
    result = bench.solve({"cases": LIFT | GUST}, start, budget=2)
    assert sorted(bench.calls) == [(1.2, 2), (2, 2)] and result.imported == 3
    assert [(row["x"], row["stress"]) for row in result.front] == [(2, 3)]


def test_a_row_that_does_not_say_which_case_it_is_for_is_simulated(bench, caplog):
    result = bench.solve({"cases": LIFT | GUST}, bench.start_file("x,mass,sag,stress 1.2,1.2,0.5787,2.5"), budget=2)
    assert (result.imported, result.history[0]["stress"]) == (0, 5) and "Add a column for load" in caplog.text


@pytest.mark.parametrize("known", [False, True], ids=["imported", "outranked"])
def test_a_row_keeps_the_fixed_value_of_its_first_import(bench, caplog, known):
    if known:
        bench.solve(fixed(1), bench.start_file("x 1.2"), budget=1)
    start = bench.start_file("x,mass,sag,stress 1.2,1.2,0.5787,2.5")
    assert bench.solve(fixed(1), start, more=0).front[0]["x"] == 1.2
    for tables in (fixed(2), {"cases": GUST}):
        assert bench.solve(tables, start, more=0).front == []
    assert "were imported for load = 1" in caplog.text
    stated = bench.solve(fixed(2), bench.start_file("x,load,mass,sag,stress 1.2,2,1.2,1.157,3.9"), more=0)
    assert stated.front[0]["stress"] == 3.9


def test_a_column_named_after_a_case_keeps_that_case_s_first_values(bench):
    start = bench.start_file("x,mass,lift.sag,lift.stress,gust.sag,gust.stress 2,2,0.125,1.5,0.25,3")
    assert bench.solve({"cases": LIFT | GUST}, start, more=0).front[0]["stress"] == 3
    result = bench.solve({"cases": LIFT | {"gust": {"load": 2.5}}}, start, more=1)
    assert (bench.calls, result.front[0]["stress"]) == ([(2, 2.5)], 3.75)


def test_a_start_run_s_cases_are_those_that_it_had(bench):
    bench.solve({"cases": LIFT | GUST}, budget=4, out="first")
    result = bench.solve({"cases": LIFT | {"gust": {"load": 2.2}}}, "first", more=2)
    assert result.imported == 2 and {load for _, load in bench.calls[4:]} == {2.2}
    assert result.front and all(row["stress"] == 3 * 2.2 / row["x"] for row in result.front)


def test_a_start_run_of_another_simulator_is_named_and_not_taken_for_noise(tmp_path, caplog):
    def solve(factor, search, out):
        design = {"variables": {"h": [1, 10]}, "objectives": {"mass": "min", "sag": "min"}, "search": search}
        return ccea_design.solve(
            design, evaluate=lambda d: {"mass": d["h"], "sag": factor / d["h"]}, out=tmp_path / out
        )

    solve(0.5, {"budget": 14, "stop": "budget"}, "coarse")
    result = solve(1.0, {"budget": 14, "stop": "budget", "seed": 2, "start": tmp_path / "coarse"}, "fine")
    assert "coarse was made with another simulator: " in caplog.text and "noisy" not in " ".join(result.notes)


def test_a_start_row_that_was_a_queued_design_shares_its_number_with_no_other(bench):
    bench.solve(fixed(1) | {"search": {"batch": 4}}, budget=1)
    with closing(sqlite3.connect(bench.folder / "run" / "run.sqlite")) as store:
        (x, _) = json.loads(store.execute("SELECT variables FROM designs WHERE number = 2").fetchone()[0])
    result = bench.solve(fixed(1), bench.start_file(f"x,mass,sag,stress {x},7,7,1 3.3,9,9,1"), more=0)
    assert {(e["x"], e["mass"]) for e in result.history[1:]} == {(x, 7), (3.3, 9)}


def test_only_the_start_file_s_rows_are_counted_as_its_own(bench, caplog):
    bench.solve(fixed(1) | {"baseline": {"x": 4.5}}, bench.start_file("x 2 3"), budget=1)
    assert "old.csv: 2 designs to simulate first" in caplog.text


@pytest.mark.parametrize(("side", "limit"), [("max", "baseline + 5%"), ("min", "baseline - 0.1")])
def test_a_constraint_follows_the_baseline(bench, side, limit):
    tables = {"cases": LIFT | GUST, "baseline": {"x": 2}, "constraints": {"stress": {side: limit}}}
    result = bench.solve(tables, budget=24)
    edge = 6 / 3.15 if side == "max" else 3 / 1.4
    assert all(e.feasible == (e["x"] >= edge if side == "max" else e["x"] <= edge) for e in result.history)
    assert min(abs(column(result.front, "x") - edge)) < 0.05
    assert ccea_design.load(bench.folder / "run").to_dict() == result.to_dict()
    with pytest.raises(InputError, match=r"needs today's design"):
        bench.solve({"constraints": tables["constraints"]})


LAB = BEAM | {"manual": {}, "variables": {"x": {"lower": 1, "upper": 4, "step": 0.5}}}


def test_nothing_is_feasible_while_a_limit_waits_for_the_baseline():
    with Run(LAB | {"baseline": {"x": 2}, "constraints": {"stress": {"max": "baseline"}}}) as run:
        baseline, *others = run.ask(4)
        for one in others:
            run.tell(one.evaluation, beam(one["x"], 1))
        assert not run.result.front and "needs the baseline's result" in " ".join(run.result.notes)
        run.tell(baseline.evaluation, beam(2, 1))
        assert [e.feasible for e in run.result.history] == [e["x"] >= 2 for e in run.result.history]


def test_ask_gives_plain_numbers_beside_a_baseline():
    with Run(LAB | {"variables": {"x": [1, 4]}, "baseline": {"x": 2}}) as run:
        assert {type(one["x"]) for one in run.ask(3)} == {float}


def test_a_result_told_between_two_steps_is_in_the_table_and_the_models():
    with Run(LAB) as run:
        for one in run.ask(6):
            made = one["x"] + (0.1 if one["x"] < 4 else -0.1)
            run.tell(one.evaluation, {"x": made, **beam(made, 1)})
        proposal = run.ask(1)[0]
        assert len(run.result.front) == 4 and proposal["x"] % 0.5 == 0
        assert proposal.predicted["mass"]["value"] == pytest.approx(proposal["x"], abs=0.2)


def test_a_told_result_holds_for_the_case_whose_input_it_states():
    with Run(LAB | {"cases": LIFT | GUST}) as run:
        x = run.ask(1)[0]["x"]
        run.tell(1, {"load": 1, **beam(x, 1)})
        assert len(run.pending) == 1
        with pytest.raises(InputError, match="No load case has load = 3"):
            run.tell(1, {"load": 3, **beam(x, 3)})
        run.tell(1, {"load": 2, **beam(x, 2)})
        assert (run.result.history[0]["stress"], run.result.spent) == (6 / x, 2)


def test_a_tell_says_that_the_cases_have_changed_since_the_ask_whatever_came_between(tmp_path, caplog):
    with Run(LAB | {"cases": LIFT | GUST}, tmp_path) as run:
        run.ask(1)
    ccea_design.solve(changed := LAB | {"cases": LIFT | {"gust": {"load": 3}}}, out=tmp_path)
    with Run(changed, tmp_path) as run:
        run.tell(1, beam(2, 1))
    assert "The cases have changed since" in caplog.text


def test_replicates_that_were_told_give_a_standard_error():
    masses = [2.1, 1.8, 2.2, 1.9]
    with Run(LAB | {"search": {"noisy": True}}) as run:
        for x, mass in [*((2, mass) for mass in masses), (1, 1), (3, 3), (4, 4)]:
            run.tell(None, {"x": x, **beam(x, 1), "mass": mass + 1e-9 * len(run.result.history)})
        rows = {row["x"]: row for row in run.result.front}
    assert (rows[2]["mass"], rows[2].error["mass"]) == pytest.approx((2, np.std(masses, ddof=1) / 2))
    assert rows[4].error is None


def test_a_noisy_baseline_has_the_mean_of_its_repeats():
    seen = set()

    def lucky_once(design):
        x, first = design["x"], not seen
        seen.add(x)
        return beam(x, 1) | {"mass": 0.75 * x if first else x}

    tables = {"baseline": {"x": 4}, "search": {"noisy": True, "designs": 4, "budget": 36}}
    result = ccea_design.solve(BEAM | tables, evaluate=lucky_once)
    assert (result.history[0]["mass"], result.baseline["mass"]) == (3, 4)


def test_a_correction_replaces_a_result_however_the_store_spelt_its_inputs(tmp_path):
    design = LAB | {"cases": {"far": {"load": 1e17}}}
    with Run(design, tmp_path) as run:
        run.tell(run.ask(1)[0].evaluation, {"mass": 1, "sag": 10, "stress": 1})
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as store, store:
        store.execute("""UPDATE simulations SET inputs = '{"load": 100000000000000000.0}'""")
    with Run(design, tmp_path) as run:
        run.tell(1, {"sag": 20})
        assert (run.result.history[0]["sag"], run.result.spent) == (20, 1)


def test_a_case_that_gives_only_a_broken_output_is_not_tried_again():
    calls = []
    tables = {"formulas": {"usage": "stress / 100"}, "constraints": {"usage": {"max": 1}}, "run": {"retries": 2}}
    result = ccea_design.solve(
        BEAM | tables | {"cases": LIFT | GUST}, evaluate=lambda d: calls.append(d) or {"stress": 150}, budget=2
    )
    assert (len(calls), result.failed, result.history[0]["usage"]) == (2, 0, 1.5)


@pytest.mark.parametrize("first", [True, False])
def test_a_watching_plugin_is_told_of_a_penalty_as_a_failure(monkeypatch, first):
    told = {}
    monkeypatch.setattr(Registry, "watches", lambda self, hook: hook == "ccea_evaluated")
    monkeypatch.setattr(
        Registry, "notify", lambda self, hook, evaluation: told.update({evaluation.evaluation: evaluation.status})
    )

    def penalising(design):
        return beam(design["x"], 1) | ({"sag": 1e30} if (2 < design["x"] < 3) == first else {})

    result = ccea_design.solve(BEAM, evaluate=penalising, budget=9)
    assert list(told.items()) == [(e.evaluation, e.status) for e in result.history] and 0 < result.failed < 9


def test_a_variable_named_gap_wins_over_the_row_s_field():
    design = {"variables": {"gap": [1, 2]}, "formulas": {"f": "gap"}, "objectives": {"f": "min"}}
    result = ccea_design.solve(design, budget=9)
    assert (result.front[0]["gap"], result.to_dict()["front"][0]["gap"]) == (result.front[0]["f"], {})


def test_arrays_beyond_the_limit_for_all_together_fail_only_what_needs_them(monkeypatch):
    monkeypatch.setattr(limits, "ARRAY_VALUES_IN_ALL", 5)

    def solve(needed):
        tables = {"constraints": {needed: {"max": 9}}}
        return ccea_design.solve(
            BEAM | tables, evaluate=lambda d: beam(2, 1) | {"a": [1, 2, 3], "b": [4, 5, 6]}, budget=1
        )

    assert solve("a").history[0].feasible
    with pytest.raises(SimulatorError, match="the limit for all arrays is 5 values"):
        solve("b")


def folders(tool):
    """What each work folder's simulation was given, by the folder's name."""
    work = tool.run / "work"
    return {path.parent.relative_to(work).as_posix(): path.read_text().split() for path in work.glob("**/given")}


def solve_cases(tool, text, **flags):
    tool.command(text, run='["run.sh", "{x}", "{y}", "{load}", "{here}"]', budget=12)
    return tool.result(workers=0, **flags)


CASES = "[constraints]\nstress = {{ max = {} }}\n[cases]\nlift = {{ load = 1 }}\ngust = {{ load = {} }}\n"
SCRIPT = 'echo $X $3 > given; test -e "$4/down" && exit 1; toy; echo "stress = $3"; echo "double = $(($3 * 2))"'


@pytest.mark.parametrize(
    "edit", [CASES.format(9, 2) + "side = { load = 3 }\n", CASES.format(0.9, 2), CASES.format(9, 5)]
)
def test_keeping_the_front_s_folders_removes_none_while_the_table_is_empty(tool, edit):
    assert solve_cases(tool.script(SCRIPT), 'keep = "front"\n' + CASES.format(9, 2)).front
    before = folders(tool)
    assert not solve_cases(tool, 'keep = "front"\n' + edit).front
    assert folders(tool) == before and 0 < len(before) < 12


def test_the_folder_of_a_penalty_is_kept_as_a_failure_s(tool):
    tool.script('case "$3" in 1|4) echo f1 = 1e30; echo f2 = 1;; *) toy;; esac')
    tool.command('keep = "failed"', run='["run.sh", "{x}", "{y}", "{evaluation}"]', budget=5).result(workers=0)
    assert sorted(folder.name for folder in (tool.run / "work").iterdir()) == ["1", "4"]


def test_a_case_with_other_values_gets_another_folder_and_both_are_read_again(tool):
    solve_cases(tool.script(SCRIPT), CASES.format(9, 2), budget=2)
    solve_cases(tool, CASES.format(9, 3), more=1)
    assert {name: given[1] for name, given in folders(tool).items()} == {"1/lift": "1", "1/gust": "2", "1.2/gust": "3"}
    for load in (2, 3):
        reading = "outputs.stress.pattern = 'double = (.*)'\n"
        assert solve_cases(tool, reading + CASES.format(9, load), reuse=True, more=0).history[0]["stress"] == 2 * load
    assert str(Path("work/1.2/gust")) in tool.ccea("show", "design.toml", "--evaluation", 1).stdout


def test_a_failure_that_is_run_again_leaves_its_place_and_keeps_its_folder(tool):
    solve_cases(tool.script(SCRIPT), CASES.format(9, 2), budget=2)
    tool.write("down", "")
    solve_cases(tool, CASES.format(9, 2), more=2)
    (tool.folder / "down").unlink()
    result = solve_cases(tool, CASES.format(9, 2), more=0, retry_failed=True)
    assert (result.failed, result.spent) == (0, 4) and "stress" in (tool.run / "work/2/gust/stdout.txt").read_text()
    assert {"2.try1/lift", "2.try1/gust"} < folders(tool).keys()
