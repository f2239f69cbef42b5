import itertools
import runpy

import numpy as np
import pytest
import tomli

import ccea_design
from support import ROOT, column, need_program

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize(("name", "rows"), [("welded_beam", 10), ("zdt1", 12), ("bracket", 10)])
def test_an_example_gives_its_full_table(name, rows, tmp_path):
    result = ccea_design.solve(EXAMPLES / name / "design.toml", out=tmp_path, budget=110)
    assert len(result.front) == rows
    assert all(row.inside for row in result.front)
    if name == "bracket":
        assert column(result.front, "stress").max() <= 160


def test_the_bracket_on_two_meshes_shows_only_the_fine_one(tmp_path):
    result = ccea_design.solve(EXAMPLES / "bracket" / "coarse.toml", out=tmp_path, budget=8)
    analyse = runpy.run_path(str(EXAMPLES / "bracket" / "bracket.py"))["analyse"]
    assert result.coarse >= 3 and result.spent <= 8 and set(column(result.history, "cells")) == {16}
    assert result.front[0]["stress"] == pytest.approx(analyse(result.front[0].variables, 6000)["stress"])


def test_the_bracket_model_agrees_with_beam_theory():
    analyse = runpy.run_path(str(EXAMPLES / "bracket" / "bracket.py"))["analyse"]
    load, span, depth, thickness, modulus = 1000, 400, 40, 10, 210_000
    found = analyse(
        {"root": depth, "tip": depth, "belly": 0, "thickness": thickness, "span": span, "material": "steel"}, load
    )
    inertia, shear_area = thickness * depth**3 / 12, 5 / 6 * thickness * depth
    deflection = load * span**3 / (3 * modulus * inertia) + load * span / (modulus / 2.6 * shear_area)  # Timoshenko
    assert found["deflection"] == pytest.approx(deflection, rel=0.01)
    assert found["stress"] == pytest.approx(load * span * depth / 2 / inertia, rel=0.06)
    assert found["mass"] == pytest.approx(7.85e-6 * span * depth * thickness)


def test_the_calculix_table_holds_at_every_corner_of_its_lightest_row(tmp_path):
    need_program("ccx")
    result = ccea_design.solve(EXAMPLES / "calculix" / "design.toml", out=tmp_path / "run", budget=140)
    assert len(result.front) == 6 and all(row.inside and row.worst_case["stress"] <= 120 for row in result.front)
    row, names = result.front[0], ["height[0]", "height[1]", "height[2]", "width"]
    corners = itertools.product(*[(row[name] - 0.3, row[name] + 0.3) for name in names])
    (tmp_path / "corners.csv").write_text("\n".join(",".join(map(str, line)) for line in [names, *corners]))
    design = tomli.loads((EXAMPLES / "calculix" / "design.toml").read_text())
    design["command"]["templates"]["arm.inp"] = str(EXAMPLES / "calculix" / "arm.inp.in")
    design["variables"] = {"height": {"lower": 1, "upper": 99, "size": 3}, "width": [1, 99]}
    del design["baseline"], design["regions"]
    stress = column(
        ccea_design.solve(design | {"search": {"start": tmp_path / "corners.csv"}}, budget=32).history, "stress"
    )
    assert len(stress) == 16 and row["stress"] < stress.max() <= 120
    assert stress.max() == pytest.approx(row.worst_case["stress"], rel=0.01)


def test_the_lab_example_gives_its_full_table(tmp_path):
    react = runpy.run_path(str(EXAMPLES / "lab" / "pretend.py"))["react"]
    with ccea_design.Run(EXAMPLES / "lab" / "design.toml", out=tmp_path) as run:
        for _ in range(4):
            for design in run.ask():
                run.tell(design.evaluation, dict(zip(("yield", "impurity"), react(**design.variables))))
        result = run.result
    assert (len(result.front), result.spent, result.imported) == (5, 24, 6)
    grid = itertools.product(range(40, 111, 2), range(10, 121, 10), (0.5, 1, 2, 3, 5), ("ethanol", "toluene", "water"))
    possible = np.array([react(*design) for design in grid])
    missed = [possible[possible[:, 1] <= row["impurity"], 0].max() - row["yield"] for row in result.front]
    assert np.mean(missed) < 4 and sum(row.evaluation > 6 for row in result.front) >= 3
