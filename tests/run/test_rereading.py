"""A command's kept work folders are read again when the design file asks for other outputs."""

import shutil

import psutil
import pytest

import ccea_design
from support import column, wait_until

SCRIPT = """
echo >> "$3"; toy; echo "total cost: $Y"
printf 'COST 1\\nCOST %s\\n' "$X" > out.log
"""
COST = "outputs.cost = {{ file = 'out.log', pattern = '{}' }}\n[constraints]\ncost = {{ max = 5 }}"


def design(tool, more=""):
    return tool.command(more, run='["run.sh", "{x}", "{y}", "{here}/calls.log"]', budget=12)


def calls(tool):
    return len((tool.folder / "calls.log").read_text())


def test_a_new_output_and_a_mended_pattern_cost_no_simulation(tool):
    front = design(tool.script(SCRIPT)).result().front
    with pytest.raises(ccea_design.InputError, match="work folders are then read again"):
        design(tool, COST.format(r"\ACOST (\S+)")).result()
    result = tool.result(reuse=True)
    assert (result.failed, set(column(result.history, "cost"))) == (0, {1})
    assert [row.evaluation for row in result.front] == [row.evaluation for row in front]

    shutil.rmtree(tool.run / "work" / "1")
    said = design(tool, COST.format(r"COST (\S+)")).ccea("solve", "design.toml", "--reuse").stderr
    assert "outputs of 11 evaluations again" in said and "as they were for 1 evaluation" in said
    history = ccea_design.load(tool.run).history
    assert column(history, "cost").tolist() == [1, *column(history, "x")[1:]]
    assert calls(tool) == 12


def test_a_printed_value_that_was_not_kept_is_found_once_it_is_needed(tool):
    design(tool.script(SCRIPT)).result()
    history = design(tool, '[constraints]\n"total cost" = { max = 5 }').result().history
    assert column(history, "total cost").tolist() == column(history, "y").tolist()
    assert calls(tool) == 12


@pytest.mark.parametrize("mistake", [COST.format(r"PRICE (\S+)"), "fail_if = 'total'\n" + COST.format(r"COST (\S+)")])
def test_mending_how_a_first_solve_read_its_outputs_keeps_its_simulations(tool, mistake):
    with pytest.raises(ccea_design.SimulatorError, match="10 evaluations in a row"):
        design(tool.script(SCRIPT), mistake).result()
    result = design(tool, COST.format(r"COST (\S+)")).result()
    assert (result.evaluations, result.failed, calls(tool)) == (12, 0, 12)


def test_neither_a_crash_nor_a_copied_file_becomes_a_result(tool):
    tool.write("old.log", "3\n")
    tool.script(SCRIPT + 'case "$X" in -*) exit 3; esac')
    before = design(tool, "copy = 'old.log'").result()
    after = design(tool, "copy = 'old.log'\noutputs.cost.pattern = 'f1 = (.*)'\noutputs.old.file = 'old.log'")
    history = after.result(reuse=True).history
    assert 0 < before.failed < 12
    assert [row.status for row in history] == [row.status for row in before.history]
    assert [sorted(row.outputs) for row in history if row.status == "ok"] == [["cost"]] * (12 - before.failed)


def test_a_pattern_that_no_longer_matches_leaves_no_old_value(tool):
    design(tool.script(SCRIPT), COST.format(r"COST (\S+)")).result()
    history = design(tool, COST.format(r"COST (-\S+)")).result(reuse=True).history
    assert {(row["x"] < 0, row.status) for row in history} == {(True, "ok"), (False, "failed")}


def test_a_mistaken_fail_if_is_not_paid_for_and_can_be_undone(tool):
    def solve(more):
        variables = "[variables]\nx.values = [0, 0.5, 1]\ny.value = 0\n"
        run = '["run.sh", "{x}", "{y}", "{here}/calls.log"]'
        return tool.command(f'keep = "front"\n{more}', run=run, variables=variables, budget=9).result(reuse=True)

    tool.script(SCRIPT)
    assert [len(solve(more).front) for more in ("", "fail_if = 'f1 = 0.25'", "")] == [3, 2, 3]
    assert calls(tool) == 3


def test_an_input_that_the_command_adds_to_is_read_again(tool):
    tool.write("out.log", "header\n")
    tool.script('echo >> "$3"; toy; echo COST 2 >> out.log')
    for word in ("PRICE", "FEE"):
        with pytest.raises(ccea_design.SimulatorError, match=f"nothing in out.log matches {word}"):
            design(tool, "copy = 'out.log'\n" + COST.format(word)).result(budget=4)
    result = design(tool, "copy = 'out.log'\n" + COST.format("COST (.*)")).result(budget=4)
    assert (result.failed, calls(tool)) == (0, 4)


def test_another_order_of_dakota_responses_swaps_no_stored_value(tool):
    tool.script("""awk '/ASV_.:f1/ { print 1 } /ASV_.:f2/ { print 2 }' "$1" > "$2" """)
    for order in ('["f1", "f2"]', '["f2", "f1"]'):
        result = tool.command(f'protocol = "dakota"\nresponses = {order}', run='"run.sh"').result(reuse=True)
        assert result.history[0].objectives == {"f1": 1, "f2": 2}


def test_reading_again_can_be_interrupted(tool):
    tool.script(f"toy; echo {'a' * 60}!").command().result()
    tool.command("outputs.slow.pattern = '^(a+)+$'")
    with tool.start("--reuse") as solve:
        try:
            process = psutil.Process(solve.pid)
            wait_until(lambda: any(file.path.endswith("run.sqlite") for file in process.open_files()))
            solve.terminate()
            assert solve.wait(60) == 130
        finally:
            solve.kill()
