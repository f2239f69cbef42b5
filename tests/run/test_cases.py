"""Load cases: each design is simulated once for each."""

import json

import pytest

import ccea_design
from ccea_design import InputError
from support import column, read_csv, wait_until

BODY = 'return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2, "stress": design["load"] * x}'
LIMIT = "[constraints]\nstress = { max = 1 }\n"
LIFT, GUST = "[cases]\nlift = { load = 1 }\n", "gust = { load = 2 }\n"


def test_a_constraint_holds_in_every_case_and_the_budget_counts_simulations(toy):
    formulas = '[formulas]\nswing = "gust.stress - lift.stress"\nmean = "mean(stress)"\nper_load = "stress / load"\n'
    result = toy.plugin(BODY).design(LIMIT + formulas + LIFT + GUST, budget=61, stop="budget").result()
    assert (result.evaluations, result.spent, len(toy.calls()), result.stop) == (30, 60, 60, "budget")
    assert column(result.front, "x").max() == pytest.approx(0.49, abs=0.01)
    row = max(result.front, key=lambda row: row["x"])
    x = row["x"]
    assert (row["stress"], row["lift.stress"], row["swing"], row["per_load"]) == (2 * x, x, x, [x, x])
    assert row["mean"] == pytest.approx(1.5 * x)
    assert len(read_csv(toy.run / "evaluations.csv")) == 30


def test_an_objective_counts_at_its_worst_case_also_with_formulas_alone():
    design = {
        "variables": {"x": [1, 2]},
        "formulas": {"low": "x * load", "high": "x * load"},
        "objectives": {"low": "min", "high": "max"},
        "cases": {"a": {"load": 1}, "b": {"load": 3}},
    }
    result = ccea_design.solve(design, budget=5)
    assert result.spent == 5
    assert all(e.objectives == {"low": 3 * e["x"], "high": e["x"]} for e in result.history)


def test_after_a_case_is_added_only_the_missing_is_simulated_and_the_table_first(toy):
    fixed = "[variables]\nx = [-2, 2]\ny = [-2, 2]\nload = { value = 1 }\n"
    table = toy.plugin(BODY).design(LIMIT, variables=fixed, budget=16, designs=3).result().front
    toy.design(LIMIT + "[cases]\nlift = {}\n" + GUST, variables=fixed, designs=3)
    partial = toy.result(more=3)
    assert {call["x"] for call in toy.calls()[16:]} == {row["x"] for row in table}
    assert "13 evaluations not yet simulated in every case" in " ".join(partial.notes) and not partial.failed
    whole = toy.design(LIMIT + LIFT.replace("lift", "renamed") + GUST, designs=3).result(more=13)
    earlier = {call["x"] for call in toy.calls()[:16]}
    assert {call["load"] for call in toy.calls()[16:] if call["x"] in earlier} == {2}
    assert len({str(call) for call in toy.calls()}) == len(toy.calls()) == whole.spent
    assert all("gust.f1" not in e.outputs for e in whole.history[:16] if abs(e["y"]) > 1)  # far behind the front
    assert all(row["stress"] == max(row["x"], 2 * row["x"]) for row in whole.front)


def test_each_case_is_resumed_and_retried_alone(toy):
    toy.plugin(f"""
        if design["load"] == 2 and os.path.exists("hold"):
            time.sleep(600)
        assert design["load"] == 1 or not os.path.exists("break")
        {BODY}
    """).design(LIFT + GUST, budget=2)
    (toy.folder / "hold").touch()
    solve = toy.start()
    wait_until(lambda: len(toy.calls()) == 2)
    solve.kill()
    solve.communicate()
    assert (ccea_design.load(toy.run).spent, ccea_design.load(toy.run).evaluations) == (1, 0)
    (toy.folder / "hold").rename(toy.folder / "break")
    with pytest.raises(ccea_design.SimulatorError, match="case gust: AssertionError"):
        toy.result()
    (toy.folder / "break").unlink()
    result = toy.result(retry_failed=True)
    assert ([call["load"] for call in toy.calls()], result.spent, result.failed) == ([1, 2, 2, 2], 2, 0)


def test_a_command_s_cases_run_side_by_side_in_their_own_folders(tool):
    tool.script('touch ../"$3"; until [ -e ../1 ] && [ -e ../2 ]; do sleep 0.02; done; toy; echo "stress = $4"')
    more = f'[run]\nworkers = 2\ntimeout = 100\n[formulas]\ndouble = "2 * load"\n{LIFT}{GUST}'
    result = tool.command(more, run='["run.sh", "{x}", "{y}", "{load}", "{double}"]', budget=2).result()
    assert result.history[0]["stress"] == [2, 4]
    assert json.loads((tool.run / "work" / "1" / "gust" / "variables.json").read_text())["load"] == 2


def test_a_run_with_cases_in_parts_equals_a_run_in_one(toy):
    toy.plugin(BODY).design(LIMIT + LIFT + GUST, stop="budget", batch=2)
    for budget in (1, 3, 9, 28):
        parts = toy.result(budget=budget, workers=0)
    whole = toy.result(budget=28, workers=2, out=toy.folder / "whole")
    assert [e.variables for e in parts.history] == [e.variables for e in whole.history] and len(toy.calls()) == 56


def test_results_of_other_cases_are_left_out_and_do_no_harm(toy):
    toy.plugin(BODY).design(LIMIT + LIFT, budget=3).result(workers=0)
    result = toy.design(LIMIT + LIFT.replace("1", "0.1"), budget=6).result(workers=0)
    assert result.failed == 0 and {row.evaluation for row in result.front} <= {4, 5, 6} and result.front


def test_a_folder_is_read_again_only_for_the_simulation_that_last_used_it(tool):
    def solve(load, more="", **options):
        cases = LIFT + GUST.replace("2", str(load))
        return tool.command(more + cases, run='["run.sh", "{x}", "{y}", "{load}"]', budget=2).result(
            workers=0, **options
        )

    tool.script('toy; echo "stress = $3"')
    solve(2)
    solve(9)
    assert tool.result(more=1, workers=0).history[0]["gust.stress"] == 9
    assert solve(2, "require = 'f1'\n", reuse=True).history[0]["gust.stress"] == 2


def test_a_run_with_cases_starts_another(toy):
    toy.plugin(BODY).design(LIMIT + LIFT + GUST, budget=8).result(out=toy.folder / "first")
    result = toy.design(LIMIT + LIFT + GUST, start="first").result(more=0)
    assert (result.imported, len(toy.calls())) == (4, 8)
    assert (
        column(result.history, "stress").tolist()
        == column(ccea_design.load(toy.folder / "first").history, "stress").tolist()
    )


@pytest.mark.parametrize(
    ("cases", "words"),
    [
        ("a = { load = 1 }\nb = { laod = 2 }", 'cases.b: there is no value for load.*Did you mean "laod"'),
        ("a = { load = 1 }\nb = { load = 1 }", "cases.b: it has the same values as a"),
        ('"../up" = { load = 1 }', "cannot name a case"),
        ("a = { x = 1 }", 'cases.a.x: "x" is a variable that is not one fixed value'),
        ("a = 5", "cases.a: a = 5 must be a table"),
        ("a = { load = [1, 2] }", "cases.a.load: load = .* must be a number"),
        ("\n".join(f"c{n} = {{ load = {n} }}" for n in range(101)), "101 cases, and the limit is 100"),
    ],
    ids=range(7),
)
def test_a_mistake_in_the_cases_is_named_before_anything_runs(toy, cases, words):
    with pytest.raises(InputError, match=words):
        toy.design(f"[cases]\n{cases}").result()
    assert not toy.calls()
