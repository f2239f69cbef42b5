"""Results stay with the inputs that gave them, and cost nothing twice, when load cases come, go and change."""

import logging
import math
import shutil

import pytest

import ccea_design
from beam import GUST, LIFT, SIDE, beam, fixed
from ccea_design import Run, SimulatorError
from ccea_design.run import completion

BEAM = {"variables": {"x": [1, 4]}, "objectives": {"mass": "min", "sag": "min"}, "constraints": {"stress": {"max": 4}}}
SEARCH = {"designs": 4, "stop": "budget", "method": "classic"}


class Bench:
    """`calls` has the inputs of each simulation, and `further` gives outputs to add to the beam's or to replace."""

    def __init__(self, folder):
        self.folder, self.calls, self.further = folder, [], lambda x, load: {}

    def analyse(self, design):
        self.calls.append(inputs := (design["x"], design["load"]))
        return beam(*inputs) | self.further(*inputs)

    def solve(self, tables, start=None, out="run", **flags):
        design = BEAM | {"search": SEARCH | ({"start": self.folder / start} if start else {})} | tables
        return ccea_design.solve(design, evaluate=lambda d: self.analyse(d), out=self.folder / out, reuse=True, **flags)


@pytest.fixture
def bench(tmp_path, caplog):
    caplog.set_level(logging.INFO, "ccea_design")
    return Bench(tmp_path)


@pytest.mark.parametrize("start", ["first", "copy.csv"])
@pytest.mark.parametrize("tables", [fixed(1.5), {"cases": SIDE}], ids=["fixed", "case"])
def test_a_start_run_s_worst_case_is_not_taken_for_another_load(bench, caplog, tables, start):
    bench.solve({"cases": LIFT | GUST}, out="first", budget=8)
    shutil.copy(bench.folder / "first" / "evaluations.csv", bench.folder / "copy.csv")
    result = bench.solve(tables, start, budget=4)
    assert result.imported == 0 and [e["stress"] for e in result.history] == [4.5 / e["x"] for e in result.history]
    assert "its outputs are for the load cases gust, lift" in caplog.text


@pytest.mark.parametrize(
    ("tables", "load"),
    [
        (fixed(1), 1),
        ({"cases": {"up": {"load": 1}}}, 1),
        ({"cases": {"gust": {"load": 1}}}, 1),
        ({"cases": {"gust": {"load": 1}, "lift": {"load": 2}}}, 2),
    ],
)
def test_a_start_run_s_cases_are_known_by_their_values(bench, caplog, tables, load):
    bench.solve({"cases": LIFT | GUST}, out="first", budget=8)
    for _ in range(2):
        result = bench.solve(tables, "first", more=0)
        assert [e["stress"] for e in result.history] == [3 * load / e["x"] for e in result.history]
        assert result.imported == 4 and result.front and "simulated" not in caplog.text


def test_an_infeasible_row_of_a_start_run_says_nothing_of_a_new_case(bench):
    first = bench.solve({"cases": LIFT | GUST, "constraints": {"stress": {"max": 0.1}}}, out="first", budget=8)
    bench.solve({"cases": LIFT | GUST | SIDE, "constraints": {"stress": {"max": 0.1}}}, "first", more=0)
    result = bench.solve({"cases": LIFT | GUST | SIDE, "constraints": {"stress": {"max": 9}}}, "first", more=4)
    assert result.failed == 0 and {row["x"] for row in result.front} == {e["x"] for e in first.history}


def test_an_imported_case_that_lacks_a_new_output_is_simulated_once(bench):
    (bench.folder / "old.csv").write_text("x,load,mass,sag,stress,heat\n2,1,2,0.125,1.5,7\n2,2,2,0.25,3,\n")
    bench.solve({"cases": LIFT | GUST}, "old.csv", more=0)
    bench.further = lambda x, load: {"heat": 4 * load}
    result = bench.solve({"cases": LIFT | GUST, "constraints": {"heat": {"max": 9}}}, "old.csv", more=1)
    assert (bench.calls, result.front[0]["heat"]) == ([(2, 2)], 8)


def test_a_start_run_s_fixed_value_may_have_moved_to_the_cases(bench):
    bench.solve({"variables": {"x": [1, 4], "angle": {"value": 0}}, "cases": LIFT}, out="first", budget=4)
    assert len(bench.solve({"cases": {"lift": {"load": 1, "angle": 0}}}, "first", more=0).front) == 4
    assert not bench.solve({"cases": {"lift": {"load": 1, "angle": 9}}}, "first", out="other", more=0).front


def test_a_start_run_s_variable_that_the_file_lacks_is_named(bench, caplog):
    bench.solve({"variables": {"x": [1, 4], "angle": [0, 9]}, "cases": LIFT}, out="first", budget=4)
    bench.solve({"cases": LIFT}, "first", more=0)
    assert "first was made with angle, which this design file lacks" in caplog.text


@pytest.mark.parametrize(("values", "cells"), [((True, False), ("Yes", "no")), (("304", "316"), ("304", "316"))])
def test_a_sheet_names_a_case_s_boolean_or_text_as_it_does_a_variable_s(bench, values, cells):
    (bench.folder / "old.csv").write_text("x,kind,mass,sag,stress\n2,{},2,1,1\n2,{},2,5,1\n".format(*cells))
    (row,) = bench.solve({"cases": {"a": {"kind": values[0]}, "b": {"kind": values[1]}}}, "old.csv", more=0).front
    assert (row["a.sag"], row["b.sag"]) == (1, 5)


def test_a_row_is_imported_once_and_corrected_whichever_value_is_fixed(bench):
    sheet = "x,load,mass,sag,stress\n2,1,2,0.125,1.5\n2,2,2,0.25,{}\n"
    for tables, stress in [({"cases": LIFT | GUST}, 3), (fixed(2), 3), (fixed(1), 3), (fixed(2), 3.5)]:
        (bench.folder / "old.csv").write_text(sheet.format(stress))
        result = bench.solve(tables, "old.csv", more=0)
    assert (result.imported, result.front[0]["stress"]) == (1, 3.5)


def test_earlier_keeps_the_simulations_from_before_the_cases_set_an_input(bench, caplog):
    before = ccea_design.solve(
        BEAM | {"search": SEARCH}, evaluate=lambda d: beam(d["x"], 1), out=bench.folder / "run", budget=4
    )
    assert not bench.solve({"cases": LIFT | SIDE}, more=0).front
    assert "load = { value = ..., earlier = ... }" in caplog.text
    variables = {"variables": {"x": [1, 4], "load": {"value": 1, "earlier": 1}}}
    result = bench.solve(variables | {"cases": LIFT | SIDE}, more=4)
    assert sorted(bench.calls) == sorted((e["x"], 1.5) for e in before.history)
    assert result.front and ccea_design.load(bench.folder / "run").front == result.front
    assert [row["stress"] for row in bench.solve(variables, more=0).front] == [row["stress"] for row in before.front]


@pytest.mark.parametrize("stated", [False, True])
def test_a_row_that_the_release_copied_to_every_case_holds_only_for_what_it_states(bench, stated):
    sheet, tables = bench.folder / "old.csv", {"cases": LIFT | GUST}
    sheet.write_text("x,load,mass,sag,stress\n1.2,1,1.2,0.5,2.5\n1.2,2,1.2,0.5,2.5\n")
    assert bench.solve(tables, "old.csv", more=0).front
    sheet.write_text("x,mass,sag,stress\n1.2,1.2,0.5,2.5\n")
    assert not bench.solve(tables, "old.csv", more=0).front
    if stated:
        sheet.write_text("x,load,mass,sag,stress\n1.2,1,1.2,0.5,2.5\n")
    result = bench.solve(tables, "old.csv", more=2 - stated)
    assert bench.calls == [(1.2, 1), (1.2, 2)][stated:] and not result.front and result.history[-1]["stress"] == 5


def test_only_the_case_that_gave_a_penalty_is_run_again(bench):
    bench.further = lambda x, load: {"sag": 1e30} if x > 3 and load == 2 else {}
    failed = bench.solve({"cases": LIFT | GUST}, budget=12).failed
    bench.further = lambda x, load: {}
    assert bench.solve({"cases": LIFT | GUST}, more=0, retry_failed=True).failed == 0
    assert failed and [load for _, load in bench.calls[12:]] == [2] * failed


def test_a_design_that_failed_in_one_case_gets_no_further_one(bench):
    bench.further = lambda x, load: {"sag": math.nan} if x > 3 else {}
    failed = [e for e in bench.solve({"cases": LIFT}, budget=12).history if e.status != "ok"]
    result = bench.solve({"cases": LIFT | SIDE}, more=6)
    assert failed and not [e for e in failed if (e["x"], 1.5) in bench.calls]
    assert {result.history.find(e.evaluation).message for e in failed} == {"lift.sag = nan is not a finite number"}


def test_a_design_that_lacks_a_new_output_gets_a_new_case_only_when_it_is_run_again(bench):
    old = {e["x"] for e in bench.solve({"cases": LIFT}, budget=6).history}
    bench.further = lambda x, load: {"heat": x}
    tables = {"cases": LIFT | SIDE, "constraints": {"heat": {"max": 9}}}
    result = bench.solve(tables, more=2)
    assert not old & {x for x, _ in bench.calls[6:]} and len(result.front) == 1
    assert result.history[0].message == "the simulator did not return lift.heat"
    assert len(bench.solve(tables, more=6, retry_failed=True).front) == 4


def test_a_useless_answer_does_not_replace_one_that_an_edit_has_outdated(bench):
    before = bench.solve(fixed(1), budget=6)
    bench.further = lambda x, load: {"sag": math.nan, "heat": 1}
    with pytest.raises(SimulatorError, match="no value for sag"):
        bench.solve(fixed(1) | {"constraints": {"heat": {"max": 9}}}, more=0, retry_failed=True)
    after = bench.solve(fixed(1), more=0)
    assert (after.front, after.spent) == (before.front, 6)


def test_a_long_run_gets_a_new_case_in_few_steps(bench, monkeypatch):
    monkeypatch.setattr(completion, "_MOST_ROUNDS", 3)
    steps, plan = [], completion.missing_cases
    bench.solve({"cases": LIFT}, budget=60)
    monkeypatch.setattr(completion, "missing_cases", lambda *given: steps.append(1) or plan(*given))
    result = bench.solve({"cases": LIFT | GUST}, more=60)
    assert len(steps) < 8 and len(result.front) == 4 and len(set(bench.calls)) == len(bench.calls)


def test_a_longer_timeout_runs_only_the_case_that_timed_out(tool):
    script = 'echo $3 >> "$4/calls"; test $3 = 1 && exit 1; test -e "$4/slow" && sleep 9; toy'
    tool.script(script).write("slow", "")
    for timeout in (1, 8):
        text = f"[cases]\nlift = {{ load = 1 }}\ngust = {{ load = 2 }}\n[run]\ntimeout = {timeout}\n"
        tool.command(text, run='["run.sh", "{x}", "{y}", "{load}", "{here}"]', budget=2)
        with pytest.raises(SimulatorError, match="No evaluation succeeded"):
            tool.result(workers=1)
        (tool.folder / "slow").unlink(missing_ok=True)
    assert (tool.folder / "calls").read_text().split() == ["1", "2", "2"]


LAB = '[manual]\noutputs = ["sag"]\n[variables]\nx = [1, 4]\n[objectives]\nx = "min"\nsag = "min"\n'
LAB += "[cases]\nlift = { load = 1 }\ngust = { load = 2 }\n"


def test_a_sheet_with_a_row_for_each_case_may_be_told_twice(tool):
    tool.write("design.toml", LAB)
    tool.write("told.csv", "x,load,sag\n2,1,1\n2,1,3\n2,2,4\n2,2,6\n")
    for _ in range(2):
        tool.ccea("tell", "design.toml", "told.csv")
        result = ccea_design.load(tool.run)
        assert (result.spent, result.history[0]["lift.sag"], result.history[0]["gust.sag"]) == (4, 2, 5)


def test_a_correction_replaces_a_case_that_had_a_row_of_its_own(tool):
    tool.write("design.toml", LAB)
    with Run(tool.folder / "design.toml") as run:
        run.ask(1)
    tool.write("told.csv", "evaluation,load,sag\n1,1,1\n1,2,2\n")
    tool.ccea("tell", "design.toml", "told.csv")
    with Run(tool.folder / "design.toml") as run:
        run.tell(1, {"load": 2, "sag": 4})
        assert (run.result.history[0]["sag"], run.result.spent) == (4, 2)


def test_keeping_failures_keeps_the_folder_of_a_corner_that_failed(tool):
    tool.script('case "$PWD" in *corner*) exit 1;; esac; toy; echo "stress = $X"')
    variables = "[variables]\nx = { lower = 0, upper = 1, tolerance = 0.4 }\ny = [-2, 2]\n"
    tool.command('keep = "failed"\n[constraints]\nstress = { max = 0.9 }\n', variables=variables, budget=12)
    assert "corner or a repeat of evaluation" in " ".join(tool.result(workers=0).notes)
    assert {folder.suffix[:7] for folder in (tool.run / "work").iterdir()} == {".corner"}
