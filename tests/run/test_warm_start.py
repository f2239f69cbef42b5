"""A start file in a run: what is imported, what is simulated, and that neither happens twice."""

import logging
import re

import pytest

import ccea_design
from ccea_design import InputError, SimulatorError
from support import ROOT, Project, ccea, column

KNOWN = [(0.5, 0.0), (1.25, -0.5), (-1.5, 0.125)]
WANTED = [(0.25, 0.0), (0.75, 0.0), (0.875, 0.0)]


def toy_outputs(x, y):
    return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2}


def table(known=KNOWN, wanted=WANTED):
    lines = [(x, y, *toy_outputs(x, y).values()) for x, y in known] + [(x, y, "", "") for x, y in wanted]
    return "x,y,f1,f2\n" + "".join(",".join(map(str, line)) + "\n" for line in lines)


class Bench:
    """The toy, solved in this process. `fault` is called before each simulation."""

    def __init__(self, folder):
        self.folder, self.file, self.calls, self.fault = folder, folder / "old.csv", [], lambda: None
        self.file.write_text(table())

    def analyse(self, design):
        self.fault()
        self.calls.append((design["x"], design["y"]))
        return toy_outputs(**design) | {"g": 1.0}

    def solve(self, budget, tables=(), method="classic", **flags):
        design = {
            "variables": {"x": [-2, 2], "y": [-2, 2]},
            "objectives": {"f1": "minimize", "f2": "minimize"},
            "search": {"start": str(self.file), "budget": budget, "method": method, "stop": "budget"},
        }
        return ccea_design.solve(design | dict(tables), evaluate=self.analyse, out=self.folder / "run", **flags)


@pytest.fixture
def bench(tmp_path, caplog):
    caplog.set_level(logging.INFO, "ccea_design")
    return Bench(tmp_path)


def sources(result):
    return [evaluation.source for evaluation in result.history]


def test_rows_with_outputs_are_free_and_the_others_come_first(bench, method):
    result = bench.solve(12, method=method)
    assert sources(result) == ["imported"] * 3 + ["start"] * 3 + ["search"] * 9
    assert (result.evaluations, result.spent, result.imported) == (12, 12, 3)
    assert bench.calls[:3] == WANTED and not set(bench.calls) & set(KNOWN)
    assert 1 in [row.evaluation for row in result.front]
    assert bench.solve(12, method=method).history == result.history
    assert len(bench.calls) == 12


def test_rows_beyond_the_budget_or_an_interrupt_wait_for_the_next_solve(bench):
    assert sources(bench.solve(1)) == ["imported"] * 3 + ["start"]

    def interrupt():
        if len(bench.calls) == 2:
            raise KeyboardInterrupt

    bench.fault = interrupt
    assert bench.solve(10).stop == "interrupted"
    bench.fault = lambda: None
    assert sources(bench.solve(10)) == ["imported"] * 3 + ["start"] * 3 + ["search"] * 7
    assert bench.calls[:3] == WANTED and len(bench.calls) == 10


def test_an_edited_file_adds_and_corrects_but_never_overrules_a_simulation(bench):
    bench.solve(6)
    bench.file.write_text(table([(0.125, 0.0)], [(0.625, 0.0), *KNOWN[1:]]) + "0.5,0,7,8\n0.25,0,-9,-9\n")
    result = bench.solve(7)
    assert bench.calls[6:] == [(0.625, 0.0)]
    assert sources(result)[-2:] == ["imported", "start"] and result.imported == 4
    assert result.history.find(1).objectives == {"f1": 7, "f2": 8}
    assert column(result.history, "f1").min() >= 0


def test_an_imported_row_that_lacks_a_newly_needed_output_is_simulated(bench):
    bench.solve(3)
    result = bench.solve(6, {"constraints": {"g": {"max": 2}}})
    assert bench.calls == WANTED + KNOWN
    assert (len(result.history), result.failed, result.imported) == (6, 0, 0)


def test_fresh_begins_as_a_new_run_would_but_not_on_a_faulty_file(bench, caplog):
    bench.solve(4)
    bench.file.write_text(table() + "oops,1\n")
    with pytest.raises(InputError, match='line 8: x = "oops"'):
        bench.solve(4, fresh=True)
    assert len(ccea_design.load(bench.folder / "run").history) == 7
    bench.file.write_text(table(KNOWN[:1], WANTED[:1]))
    assert sources(bench.solve(2, fresh=True)) == ["imported", "start", "search"]
    assert "--fresh imports its outputs again" in caplog.text


def test_rows_outside_the_bounds_are_said_and_count_once_the_bounds_widen(bench, caplog):
    bench.file.write_text(table([(3.0, 0.0)], [(2.5, 0.0)]))
    assert "Left out: 1 stored evaluation" in " ".join(bench.solve(2).notes)
    assert "2 rows cannot be used" in caplog.text
    result = bench.solve(3, {"variables": {"x": [-4, 4], "y": [-2, 2]}})
    assert result.history[0].feasible and bench.calls[2:] == [(2.5, 0.0)]


def test_a_row_that_breaks_a_constraint_on_variables_or_repeats_another_is_not_sent(bench, caplog):
    bench.file.write_text(table([], WANTED + WANTED))
    assert sources(bench.solve(3, {"constraints": {"x": {"min": 0.5}}})) == ["start", "start", "search"]
    assert bench.calls[:2] == WANTED[1:]
    assert "1 row will not be simulated" in caplog.text


def test_rows_lost_to_a_streak_of_failures_run_again_when_asked(bench):
    bench.fault = lambda: 1 / 0
    with pytest.raises(SimulatorError):
        bench.solve(5, {"run": {"max_failures": 2}})
    bench.fault = lambda: None
    bench.solve(3, retry_failed=True)
    assert bench.calls == WANTED


def test_a_spreadsheets_file_gives_the_same_run_as_the_clean_one(tmp_path):
    """Case 24."""
    saved = "Trials;;;\n;;;\n" + table().replace(",", ";").replace(".", ",").replace("\n", "\n;;;\n")
    saved = saved.replace("x;y;f1;f2", "X [µm];Y;F1 [kg];F2")
    runs = []
    for name, data in (("clean", table().encode()), ("saved", saved.replace("\n", "\r\n").encode("cp1252"))):
        project = Project(tmp_path / name).plugin()
        project.design(objectives='[objectives]\nf1 = { unit = "kg" }\nf2 = "minimize"', start="old.csv", budget=12)
        (project.folder / "old.csv").write_bytes(data)
        runs.append((project.solve(), project.evaluations()))
    assert runs[0] == runs[1] and runs[0][0]["imported"] == 3

    (project.folder / "old.csv").write_text("x;y\n1,250;0\n")
    assert "start_decimal" in project.ccea("check", "design.toml", "--no-evaluate", code=2).stderr


def test_another_runs_files_carry_over_exactly(toy):
    toy.plugin('assert x > -1, "=no; mesh"\nreturn {"f1": x * x, "f2": (x - 1) ** 2, "note": "@a\\nb", "status": True}')
    variables = '[variables]\nx = { lower = -2, upper = 2, unit = "mm" }\nkind = { choices = ["=1+1", "b"] }'
    toy.design(variables=variables, budget=20, method="classic").result()
    toy.ccea("export", "design.toml", "table.csv")
    first = ccea_design.load(toy.run)
    assert first.failed
    for start, earlier in (
        ("design.run", first.history),
        ("design.run/front.csv", first.front),
        ("table.csv", first.front),
    ):
        toy.design(variables=variables, start=start)
        second = ccea_design.solve(toy.file, out=toy.folder / f"from {start[-5:]}", more=0)
        for new, old in zip(second.history, earlier, strict=True):
            assert (new.variables, new.objectives, new.outputs) == (old.variables, old.objectives, old.outputs)
            assert (new.status, new.message) == (old.get("status", "ok"), old.get("message", ""))
    assert len(toy.calls()) == 20


def test_mending_a_simulator_that_never_worked_needs_no_flag(toy):
    (toy.folder / "old.csv").write_text(table(wanted=[]))
    toy.plugin("raise ValueError").design(start="old.csv", budget=3)
    assert "old.csv has 3 designs with outputs and 0 without" in toy.ccea("check", "design.toml", code=1).stdout
    assert toy.plugin().result().imported == 3


def test_the_example_in_the_docs_holds_what_its_simulator_gives(tmp_path):
    page = (ROOT / "docs/start.md").read_text(encoding="utf-8")
    setting, rows = (re.search(rf"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("toml", "csv"))
    ccea("init", "--kind", "plugin", cwd=tmp_path)
    file = tmp_path / "design.toml"
    file.write_text(file.read_text().replace("[search]\n", setting))
    (tmp_path / "earlier.csv").write_text(rows)
    imported = ccea_design.solve(file, budget=1, workers=0)
    assert sources(imported) == ["imported", "imported", "start"]
    (tmp_path / "earlier.csv").write_text("\n".join(line.rsplit(";", 2)[0] for line in rows.splitlines()))
    simulated = ccea_design.solve(file, budget=3, workers=0, fresh=True)
    assert column(simulated.history, "resistance") == pytest.approx(column(imported.history, "resistance"), rel=1e-3)
    assert column(simulated.history, "mass") == pytest.approx(column(imported.history, "mass"), rel=1e-3)


def from_file(tmp_path, rows, **search):
    (tmp_path / "lab.csv").write_text("x,loss\n" + rows.replace(" ", "\n"))
    design = {
        "variables": {"x": [0, 1]},
        "objectives": {"loss": "min"},
        "search": {"start": tmp_path / "lab.csv", **search},
    }
    return ccea_design.solve(design, evaluate=lambda design: {"loss": 100.0}, budget=1)


def test_repeated_designs_are_averaged(tmp_path):
    best = from_file(tmp_path, "0.2,24 0.2,98 0.2,60 0.2,70 0.5,40 0.5,41").front[0]
    assert (best["x"], best["loss"]) == (0.5, 40.5)


def test_a_value_that_stands_for_a_failure(tmp_path, caplog):
    rows = "0.1,-1 0.2,24 0.3,-1 0.5,40"
    assert from_file(tmp_path, rows).front[0]["loss"] == -1 and "add start_failed = -1" in caplog.text
    marked = from_file(tmp_path, rows, start_failed=-1)
    assert (marked.front[0]["loss"], marked.failed) == (24, 2)
