"""The result in a terminal: the plot, the table's columns, and what is left on a small screen."""

import os
import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ccea_design.cli.scatter import Axis
from support import COMMAND, ccea, read_csv

needs_terminal = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

SPHERE = """
[variables]
x = [0.1, 1]
y = [0.1, 1]
z = [0.1, 1]
[formulas]
norm = "sqrt(x**2 + y**2 + z**2)"
cost = "x / norm"
mass = "y / norm"
drag = "z / norm"
[objectives]
cost = "minimize"
mass = "minimize"
drag = "maximize"
[search]
method = "classic"
budget = 200
"""


def on_screen(folder, *arguments, lines=24):
    """The lines that the command writes to a terminal of 80 columns, as they wrap there."""
    ours, theirs = os.openpty()
    env = {**os.environ, "TERM": "xterm", "COLUMNS": "80", "LINES": str(lines), "PYTHONUTF8": "1"}
    written = b""
    with subprocess.Popen([COMMAND, *arguments], cwd=folder, stdout=theirs, stderr=theirs, env=env):
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, pytest.raises((OSError, EOFError)):
            while chunk := terminal.read(4096):
                written += chunk
            raise EOFError
    text = re.sub(r"\x1b\[[\d;?]*[A-Za-z]|\r", "", written.decode())
    return [line[start : start + 80] for line in text.splitlines() for start in range(0, len(line) or 1, 80)]


def headings(table):
    return [name for line in table.splitlines() if line.startswith("evaluation") for name in line.split()[1:]]


def test_every_label_of_the_plot_is_true(tmp_path):
    """Case 62."""
    (tmp_path / "design.toml").write_text(
        '[variables]\nx = [0, 1]\n[formulas]\na = "x"\nb = "0.92 + 1.05 * x"\n[objectives]\na = "min"\nb = "max"\n'
    )
    lines = ccea("solve", "design.toml", "--budget", 60, cwd=tmp_path).stdout.splitlines()
    body = [line.split("│")[1:] for line in lines if line.startswith("│")]
    labels = {1.97 - 0.105 * index: float(label) for index, (_, label) in enumerate(body) if label}
    assert len(labels) >= 3 and list(labels.values()) == pytest.approx(list(labels), abs=0.105 / 2)
    below = lines[next(index for index, line in enumerate(lines) if line.startswith("└")) + 1]
    found = {(match.start() + match.end() - 3) / 2 / 55: float(match[0]) for match in re.finditer(r"\S+", below)}
    assert len(found) >= 3 and list(found.values()) == pytest.approx(list(found), abs=1 / 55)


@given(st.floats(-1e3, 1e3), st.floats(1e-4, 1e4), st.integers(-20, 20), st.booleans())
def test_an_axis_labels_each_cell_with_a_value_that_falls_in_it(start, width, power, log):
    low = (abs(start) + 1e-6 if log else start) * 10.0**power
    axis = Axis(low, low + width * 10.0**power, 11, log)
    labels = axis.labels()
    assert len(labels) >= 2 and set(labels) <= set(range(11))
    for cell, label in labels.items():
        value = float(label.replace(",", ""))
        assert cell in {axis.cell(value * (1 + nudge)) for nudge in (-1e-14, 0, 1e-14)}


@needs_terminal
def test_the_answer_is_on_the_last_screen(tmp_path):
    """Case 63."""
    (tmp_path / "design.toml").write_text(SPHERE)
    lines = on_screen(tmp_path, "solve", "design.toml")
    assert "mass against cost (not shown: drag)" in lines
    last = "\n".join(lines[-23:])
    assert "In short" in last and "Stopped after" in last and "report.html" in last
    assert headings(last) == ["cost", "mass", "drag", "x", "y", "z"]
    lightest = min(read_csv(tmp_path / "design.run" / "front.csv"), key=lambda row: float(row["mass"]))
    assert re.search(rf"^ +\*?{lightest['evaluation']} +(least|most|knee)", last, re.MULTILINE)

    assert "In short" not in "".join(on_screen(tmp_path, "show", "design.toml", lines=100))
    assert "In short" not in ccea("show", "design.toml", cwd=tmp_path).stdout


def test_constants_and_helper_formulas_stay_out_of_the_table(toy):
    toy.plugin('return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2, "version": 7, "tilt": x - y}')
    formulas = '[formulas]\nrho = 7.8\narea = "x * y"\nprice = "rho * area"'
    table = toy.design(formulas, budget=15, method="classic").ccea("solve", "design.toml").stdout
    assert headings(table) == ["f1", "f2", "x", "y", "price", "tilt"]


def test_what_a_command_only_happens_to_print_stays_out_of_the_table(tool):
    tool.script('toy; echo "pid = $$"; echo "tilt is $X"')
    tool.command("[command.outputs]\ntilt = { pattern = 'tilt is (.*)' }", budget=8)
    assert headings(tool.ccea("solve", "design.toml").stdout) == ["f1", "f2", "x", "y", "tilt"]
    assert "pid" in read_csv(tool.run / "front.csv")[0]


def test_the_design_file_chooses_the_columns(toy):
    variables = "[variables]\nx = [-2, 2]\ny = [-2, 2]\nwall = { lower = 1, upper = 2, size = 2 }"
    toy.design('[report]\ncolumns = ["wall", "f2", "f11"]', variables=variables, budget=10, method="classic")
    for command in ("solve", "show"):
        done = toy.ccea(command, "design.toml")
        assert headings(done.stdout) == ["wall[0]", "wall[1]", "f2"]
        assert '"f11" is no single value of this run. Did you mean "f1"?' in done.stderr
    assert "f1" in read_csv(toy.run / "front.csv")[0]
    assert 'Did you mean "columns"?' in toy.design("[report]\ncolums = []").ccea("check", "design.toml", code=2).stderr


def test_the_baseline_is_marked_and_arrays_are_shown_in_short(toy):
    toy.plugin('return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2, "wave": [x * i for i in range(1001)]}')
    table = toy.design("[baseline]\nx = 0.5\ny = 1", budget=25).ccea("solve", "design.toml").stdout
    assert re.search(r"^baseline 1 +1\.250* +1\.250* +0\.50* +1", table, re.MULTILINE)
    assert re.search(r"^│ *B│", table, re.MULTILINE) and "B baseline" in table
    assert re.search(r"Evaluation \d+ has \d+ % less f1 and \d+ % less f2", table) and "wave" not in table
    one = toy.ccea("show", "design.toml", "--evaluation", 1).stdout
    assert "(the baseline, " in one and "wave  1,001 values, least 0, largest 500\n" in one


def test_tolerances_and_noise_have_columns_of_their_own(toy):
    variables = "[variables]\nx = [-2, 2]\ny = { lower = -2, upper = 2, tolerance = 0.1 }"
    toy.plugin('return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2, "lean": y}')
    toy.design("[constraints]\nlean = { min = 0.3 }", variables=variables, budget=50, batch=10, designs=3)
    assert headings(toy.ccea("solve", "design.toml").stdout)[-3:] == ["lean", "worst", "lean"]
    toy.plugin('import random\nreturn {"f1": x**2 + y**2 + random.gauss(0, 0.05), "f2": (x - 1) ** 2 + y**2}')
    table = toy.design(budget=50, batch=10, designs=3, noisy=True).ccea("solve", "design.toml", "--fresh").stdout
    assert headings(table)[:3] == ["f1", "f1", "+-"] and "+- is one standard error." in table


@needs_terminal
def test_progress_shows_the_best_values(toy):
    toy.plugin('time.sleep(0.03)\nreturn {"f1": x**2 + y**2, "f2": 5 - (x - 1) ** 2 - y**2}')
    toy.design(objectives='[objectives]\nf1 = { unit = "[kg]" }\nf2 = "maximize"', budget=40)
    screen = "\n".join(on_screen(toy.folder, "solve", "design.toml"))
    f1, f2 = map(float, re.findall(r"Best so far: f1 (\S+) \[kg\], f2 ([-\d.e]+)", screen)[-1])
    assert f1 < 0.1 and 4.9 < f2 <= 5
