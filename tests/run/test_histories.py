"""Any history of edits, outages, kills, asks and tells leaves a true run. `benchmarks/histories.py` runs more."""

from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from histories.machine import RunMachine
from histories.model import Inputs, outputs
from support import WINDOWS, read_csv


@pytest.mark.skipif(WINDOWS, reason="the simulator is a shell script")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("number", [1, 2])
def test_every_history_leaves_true_books(number):
    quick = settings(
        max_examples=12, stateful_step_count=10, suppress_health_check=list(HealthCheck), phases=[Phase.generate]
    )
    run_state_machine_as_test(seed(number)(lambda: RunMachine()), settings=quick)


@pytest.mark.skipif(WINDOWS, reason="the simulator is a shell script")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_ask_wants_only_the_case_that_a_killed_solve_left_undone():
    run = RunMachine()
    try:
        run.begin(cases=(("a", 2), ("lift", 1)), method="classic", step=True, tolerances=(), keep="front")
        run.kill(calls=3, edit={"gain": 1.25})
        before, said = run.result.spent, run.command("ask", "design.toml")
        assert "It lacks only lift.mass, lift.sag, lift.stress." in said and "a.mass" not in said
        run.tell(how="all")
        assert run.result.spent == before + 1 and not run.result.pending
    finally:
        run.teardown()


@pytest.mark.skipif(WINDOWS, reason="the simulator is a shell script")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("count", [1, 2])
def test_a_sheet_has_empty_cells_only_for_the_cases_that_are_missing(count):
    run = RunMachine()
    try:
        run.begin(cases=(("a", 2), ("lift", 1)), method="classic", step=True, tolerances=(), keep="front")
        run.kill(calls=3, edit={"gain": 1.25})
        before = run.result.spent
        run.command("ask", "design.toml", "--count", count, "--to", "round.csv")
        first, *others = read_csv("round.csv")
        assert [name for name, cell in first.items() if not cell] == ["lift.mass", "lift.sag", "lift.stress"]
        assert first.get("a.mass") == ("already known" if others else None) and not any(row["a.mass"] for row in others)
        inputs = Inputs(float(first["x"]), float(first["y"]), 1.25, 1)
        first |= {f"lift.{name}": repr(value) for name, value in outputs(inputs, 1).items()}
        Path("round.csv").write_text("".join(",".join(line) + "\n" for line in (first, first.values())))
        run.books.told[int(first["evaluation"])] = {inputs}
        run.command("tell", "design.toml", "round.csv")
        assert (run.result.spent, run.result.pending) == (before + 1, count - 1)
    finally:
        run.teardown()
