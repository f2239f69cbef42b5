"""The examples of docs/simulators.md, each run as printed."""

import json
import re
import shutil

import pytest

from support import ROOT, TOY_VARIABLES

PAGE = (ROOT / "docs" / "simulators.md").read_text(encoding="utf-8")
FIXTURES = ROOT / "tests" / "fixtures" / "outputs"


def block(words):
    """The first that has these words."""
    return next(text for text in re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL) if words in text)


def solved(tool, text, *objectives):
    variables = "" if "[variables]" in text else TOY_VARIABLES
    goals = "".join(f"{name} = 'minimize'\n" for name in objectives)
    tool.write("design.toml", f"{text}\n{variables}[objectives]\n{goals}")
    return tool.result(budget=1).history[0]


def writing(tool, **files):
    """A `[command]` that leaves these files, each given by its content."""
    for name, text in files.items():
        tool.write(f"results/{name}", text)
    tool.script('cp "$1"/results/* .')
    return '[command]\nrun = ["run.sh", "{here}"]\n'


def test_stdin(tool):
    tool.script("read x y; echo a = $x; echo b = $y", name="xfoil").write("keys.tpl", "{x} {y}\n")
    row = solved(tool, block("stdin ="), "a", "b")
    assert (row["a"], row["b"]) == (row["x"], row["y"])


def test_post(tool):
    tool.write("beam.in.tpl", block("width {"))
    tool.write("beam.py", block("import sys"))
    tool.write("extract.py", "print('cost =', 2 * float(open('stdout.txt').read().split()[2]))")
    row = solved(tool, block("post =") + "[variables]\nwidth = [5, 30]\ndepth = [20, 80]", "cost", "sag")
    assert row["cost"] == 2 * row["mass"]


def test_patterns(tool):
    command = writing(tool, **{"amp.log": "gain = 1\ngain = 3 dB", "forces.txt": "0.5"})
    row = solved(tool, command + block("gains ="), "gain", "drag")
    assert (row["gain"], list(row["gains"]), row["drag"]) == (3, [1, 3], 0.5)


@pytest.mark.parametrize(
    "polar", [block("alpha    CL"), (FIXTURES / "xfoil_polar.txt").read_text()], ids=["page", "real"]
)
def test_case_38_the_largest_lift(tool, polar):
    row = solved(tool, writing(tool, **{"polar.txt": polar}) + block("cl_max"), "cl_max", "stall")
    assert row.objectives == {"cl_max": 1.5236, "stall": 15}


def test_case_38_stress_and_frequency(tool):
    text = (FIXTURES / "calculix.dat").read_text()
    names = ["syy", "szz", "sxy", "sxz", "syz"]
    columns = "".join(
        f"{name} = {{ file = 'beam.dat', after = 'stresses', column = {n} }}\n" for n, name in enumerate(names, 4)
    )
    mises = "max(sqrt(((sxx-syy)**2 + (syy-szz)**2 + (szz-sxx)**2) / 2 + 3 * (sxy**2 + sxz**2 + syz**2)))"
    entries = block("E I G E N").replace("[formulas]", f"{columns}[formulas]\nmises = '{mises}'")
    row = solved(tool, writing(tool, **{"beam.dat": text}) + entries, "stress", "f1", "mises")
    rows = [list(map(float, line.split()[2:])) for line in text.splitlines() if re.match(r" +1 +\d+ ", line)]
    by_hand = max(
        (a * a + b * b + c * c - a * b - b * c - c * a + 3 * (d * d + e * e + f * f)) ** 0.5
        for a, b, c, d, e, f in rows
    )
    assert (len(rows), row.objectives) == (20, {"stress": 53.20828, "f1": 45.62685, "mises": pytest.approx(by_hand)})


def test_arrays_from_json_are_stored_and_read_again(tool):
    command = writing(tool, **{"results.json": json.dumps({"a": {"u": [1, 5, 2]}}), "more.json": '{"v": [7, 8]}'})
    formulas = "[formulas]\npeak = 'max(a.u)'\nend = 'a.u[-1]'\n"
    row = solved(tool, command + formulas, "peak", "end")
    assert (list(row["a.u"]), row.objectives) == ([1, 5, 2], {"peak": 5, "end": 2})
    tool.write("design.toml", tool.file.read_text().replace("[formulas]", "outputs.v.file = 'more.json'\n[formulas]"))
    assert list(tool.result(budget=1, reuse=True).history[0]["v"]) == [7, 8]


def test_dakota(tool):
    shutil.copytree(
        ROOT / "examples" / "dakota_driver", tool.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.run")
    )
    example = tool.file.read_text()
    tool.write("design.toml", block("responses =") + example[example.index("[variables]") :])
    assert tool.result(budget=1).history[0].status == "ok"
