"""`skip_cases`: which cases decide, what is kept for the table, and that the table is full and true."""

import numpy as np
import pytest

import ccea_design
from ccea_design import api
from ccea_design.config.document import Document
from ccea_design.config.options import Options
from ccea_design.evaluation.answers import in_cases
from ccea_design.run.budget import Budget
from ccea_design.run.checks.partial_effects import PartialEffects
from ccea_design.run.deciding_cases import covering, deciding_cases
from ccea_design.run.skipping import Allowance
from ccea_design.run.solve.dispatch import Dispatcher
from ccea_design.simulators.project import open_project
from facts import design, fact, judged, spec_of
from strut import CASES, MESH, VARIABLES, Strut, stress
from support import WINDOWS

THREE = {f"c{load}": {"load": load} for load in (1, 2, 3)}
LOADS = {1, 2, 3, 4}


def skipping(folder, budget=36, variables=VARIABLES, **others):
    return Strut(folder, CASES, variables, skip_cases=True, budget=budget, **others)


def assert_true(strut, result, rows=4):
    assert len(result.front) == rows and result.spent <= result.budget
    for one in [*result.front, *(one for one in result.history if one.feasible)]:
        assert strut.loads_of(one.variables) == LOADS


def deciding(sags, stresses, **tables):
    spec, one = spec_of(cases=THREE, **tables), design(1, x=1.0)
    facts = [fact(one, load, mass=1.0, sag=a, stress=b) for load, (a, b) in enumerate(zip(sags, stresses), 1)]
    return deciding_cases(spec, judged(spec, *facts))


def test_which_cases_decide():
    assert deciding([1.0, 3.0, 2.0], [0.1, 0.2, 0.3]) == ["c2"]
    assert deciding([1.0, 3.0, 2.0], [1.0, 2.0, 3.9]) == ["c2", "c3"]
    assert deciding([1.0, 3.0, 2.0], [5.0, 1.0, 1.0]) == ["c1", "c2"]
    assert deciding([1.0, 3.0], [0.1, 0.2]) == ["c1", "c2", "c3"]


def test_no_case_decides_by_noise_alone():
    rng, facts = np.random.default_rng(0), []
    for number, x in enumerate(np.linspace(1, 9, 20).tolist(), 1):
        one = design(number, x=x)
        facts += [fact(one, load, mass=x + rng.normal(0, 0.1), sag=load * (10 - x), stress=0.0) for load in (1, 2, 3)]
    quiet, noisy = (spec_of(cases=THREE, search={"noisy": own}) for own in (False, True))
    assert deciding_cases(quiet, judged(quiet, *facts)) == ["c1", "c2", "c3"]
    assert deciding_cases(noisy, judged(noisy, *facts)) == ["c3"]


def test_covering_takes_the_case_that_serves_most():
    wishes = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 0]], dtype=bool)
    assert covering(list(wishes), np.array([False, False, False, True])).tolist() == [False, True, False, True]


def test_the_allowance_keeps_the_skipped_cases_of_each_row():
    spec, f = in_cases(spec_of(cases=THREE, search={"designs": 2}), ["c3"]), np.array([[0.0, 1.0], [1.0, 0.0]])

    def allowed(paid, complete=(), pause=100):
        return Allowance(spec, pause, 2, complete).designs(Budget(20, paid), np.array([1, 2]), f, 0, 2)

    assert (allowed(10), allowed(16), allowed(16, complete=[1, 2]), allowed(10, pause=5)) == (6, 0, 1, 3)


def test_an_effect_is_learnt_from_the_designs_that_have_it():
    x, values = np.array([[0.2], [0.8]]), np.array([[10.0, 10.0], [20.0, np.nan]])
    mean, std = PartialEffects(x, values, values / 10).predict(np.array([[0.8]]), np.array([[30.0, 30.0]]))
    assert mean[0] == pytest.approx([3, 3]) and std[0, 0] < 0.01 < std[0, 1]


def test_a_skipped_design_is_completed_if_an_edit_makes_it_matter(tmp_path):
    strut = skipping(tmp_path)
    assert_true(strut, result := strut.result())
    assert len(strut.calls()) == result.spent < 2 * result.evaluations
    ruled_out = {one.evaluation for one in result.history if len(strut.loads_of(one.variables)) < 4}
    strut.edit(CASES, skip_cases=True, budget=36, designs=6)
    assert_true(strut, after := strut.result(more=6), rows=6)
    assert ruled_out & {row.evaluation for row in after.front} and len(strut.calls()) == len(strut.simulated())


def test_a_skipped_design_can_be_completed_by_hand_and_zoomed_in_on(tmp_path):
    strut = skipping(tmp_path, 20)
    one = next(one for one in strut.result().history if "not yet simulated" in one.message)
    with pytest.raises(ccea_design.InputError, match=f"evaluate --from {one.evaluation}"):
        strut.result(around=one.evaluation)
    summary, _ = api.evaluate(open_project(Document.read(strut.file)), strut.run, Options(), {}, one.evaluation)
    assert strut.loads_of(one.variables) == LOADS and len(strut.calls()) == len(strut.simulated())
    assert strut.result(around=one.evaluation, more=8).evaluations > summary.result.evaluations


@pytest.mark.parametrize("budget", [3, 4, 7, 11])
def test_a_small_budget_ends(tmp_path, budget):
    result = skipping(tmp_path, budget).result()
    assert result.stop == "budget" and budget - 4 < result.spent <= budget


def test_no_pause_waits_for_designs_that_were_handed_out(tmp_path):
    strut = skipping(tmp_path, 30)
    with ccea_design.Run(strut.file) as run:
        run.ask(8)
    assert strut.result().spent > 26


def test_a_mean_over_the_cases_gives_the_run_without_the_key(tmp_path):
    limit, runs = '[formulas]\nusual = "mean(stress)"\n[constraints]\nusual = { max = 2 }\n', []
    for key in (True, False):
        runs.append(strut := Strut(tmp_path / str(key)))
        strut.edit(CASES, limit=limit, skip_cases=key, budget=64, batch=3)
        strut.result()
    assert runs[0].calls() == runs[1].calls() and runs[0].evaluations() == runs[1].evaluations()


@pytest.mark.parametrize("asynchronous", ["false", "true"])
def test_the_search_has_a_simulation_for_every_worker(tmp_path, monkeypatch, asynchronous):
    strut, outstanding, enqueue = skipping(tmp_path, 50, run=f"asynchronous = {asynchronous}"), [], Dispatcher.enqueue

    def counting(dispatcher, requests):
        taken = enqueue(dispatcher, requests)
        outstanding.extend([dispatcher.outstanding] * len(taken))
        return taken

    monkeypatch.setattr(Dispatcher, "enqueue", counting)
    assert_true(strut, strut.result(workers=3))
    assert np.mean(np.array(outstanding) >= 3) > 0.8


def test_a_vectorized_simulator(tmp_path):
    result = (strut := skipping(tmp_path, vectorized=True, batch=3)).result()
    calls = [(x, load) for call in strut.calls() for x, load in zip(call["x"], call["load"])]
    assert len(calls) == result.spent <= 36 and len(result.front) == 4
    assert all((row["x"], load) in calls for row in result.front for load in LOADS)


def test_coarse_designs_leave_enough_for_the_table(tmp_path):
    strut = skipping(tmp_path, 50, VARIABLES + MESH, coarse_cost=0.2, batch=3)
    assert_true(strut, strut.result())
    assert 0 < 0.2 * sum(call["mesh"] == 10 for call in strut.calls()) <= 25


TOLERANCED = VARIABLES.replace("upper = 1", "upper = 1, tolerance = 0.05") + "gain = { value = 1, tolerance = 0.1 }\n"


def test_with_tolerances_and_coarse_designs_the_table_is_full_and_checked(tmp_path):
    strut = skipping(tmp_path, 80, TOLERANCED + MESH, coarse_cost=0.3, batch=3)
    assert_true(strut, result := strut.result())
    worst = [stress({"x": row["x"] - 0.05, "y": row["y"], "gain": 1.1}) for row in result.front]
    assert [row.worst_case["stress"] for row in result.front] == pytest.approx(worst, abs=0.05)
    assert 3.2 < max(worst) <= 3.6
    calls = len(strut.calls())
    assert strut.result().front == result.front and len(strut.calls()) == calls


BRITTLE = """
if "corner" in str(ccea_design.current().folder) and not os.path.exists("broke"):
    open("broke", "w").write(str(ccea_design.current().evaluation))
    load += 9
"""


def test_a_row_that_fails_its_check_is_replaced_by_completing_another(tmp_path):
    variables = VARIABLES.replace("upper = 1", "upper = 1, tolerance = 0.05")
    strut = skipping(tmp_path, 50, variables, simulator=BRITTLE, batch=3)
    assert_true(strut, result := strut.result())
    broken = result.history.find(int((tmp_path / "broke").read_text()))
    assert not broken.feasible and all(row.worst_case for row in result.front)
    breaking = [call["x"] for call in strut.calls()].index(pytest.approx(broken.variables["x"] - 0.05))
    assert {row["x"] for row in result.front} & {call["x"] for call in strut.calls()[breaking:]}


def test_with_noise_the_table_is_full_and_measured_again(tmp_path):
    noise = 'x += random.Random(len(open("calls.log").readlines())).gauss(0, 0.01)'
    strut = skipping(tmp_path, 90, simulator=noise, noisy=True, designs=3, batch=3)
    assert_true(strut, result := strut.result(), rows=3)
    assert all(row.error and stress(row.variables) < 3.7 for row in result.front)


@pytest.mark.skipif(WINDOWS, reason="needs POSIX signals")
def test_after_an_interrupt_the_note_names_the_designs_that_could_be_rows(tmp_path):
    strut = skipping(tmp_path)
    result = strut.interrupted(calls=16)
    assert all(strut.loads_of(row.variables) == LOADS for row in result.front)
    assert any("could be in the table" in note for note in result.notes)


@pytest.mark.parametrize("keep", ["front", "failed"])
def test_keep_also_removes_the_folders_of_designs_that_skipped_cases(tool, keep):
    tool.script("toy; ls ../.. | wc -l >> $3/counts")
    more = f'keep = "{keep}"\n{CASES}'
    tool.command(more, '["run.sh", "{x}", "{y}", "{here}", "{load}"]', budget="30\ndesigns = 3\nskip_cases = true")
    result = tool.result()
    kept = {int(path.name) for path in (tool.run / "work").iterdir()}
    if keep == "failed":
        assert not kept and max(map(int, (tool.folder / "counts").read_text().split())) == 1
        return
    winners = np.array([list(row.objectives.values()) for row in result.front])
    designs = {one.evaluation: one.variables for one in result.history}
    f = {n: np.array([v["x"] ** 2, (v["x"] - 1) ** 2]) + v["y"] ** 2 for n, v in designs.items()}
    assert {row.evaluation for row in result.front} <= kept < f.keys()
    assert not any((winners < f[number] - 1e-9).all(axis=1).any() for number in kept)
