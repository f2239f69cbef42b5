"""The FMU plugin, on real FMUs that pythonfmu builds."""

import importlib.util
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys

import numpy as np
import pytest

import ccea_design
from ccea_design.testing import check_design
from support import ROOT, column

DECAY = """
import math
from pythonfmu import Boolean, Fmi2Causality as C, Fmi2Slave, Fmi2Variability as V, Integer, Real
from pythonfmu.enums import Fmi2Status

class Decay(Fmi2Slave):
    def __init__(self, **settings):
        super().__init__(**settings)
        self.values = {"tank.rate": 1.0, "n": 1, "on": True, "k[1]": 0.0, "k[2]": 0.0, "level": 0.0, "age": 0.0}
        for name, value in self.values.items():
            role = {"causality": C.parameter, "variability": V.fixed}
            role = {"level": {"causality": C.output}, "age": {}}.get(name, role)
            access = {"getter": lambda n=name: self.values[n], "setter": lambda v, n=name: self.values.update({n: v})}
            kind = {float: Real, int: Integer, bool: Boolean}[type(value)]
            self.register_variable(kind(name, **role, **access), nested=False)

    def to_xml(self, *arguments):
        root = super().to_xml(*arguments)
        root.find(".//ScalarVariable[@name='tank.rate']/Real").attrib.update(min="0.5", max="2", unit="1/s")
        root.find(".//ScalarVariable[@name='n']/Integer").attrib.update(min="1", max="3")
        return root

    def exit_initialization_mode(self):
        open("notes.txt", "w").close()
        self.do_step(0, 0)

    def do_step(self, time, step):
        v = self.values
        v["age"] = time + step
        v["level"] = v["n"] * math.exp(-v["tank.rate"] * v["age"]) + v["k[1]"] - v["k[2]"]
        if not v["on"] and time > 0.4:
            self.log("the tank ran dry", Fmi2Status.error)
        return v["on"] or time <= 0.4
"""


def build(script, folder):
    if not all(map(importlib.util.find_spec, ("ccea_fmu", "pythonfmu"))):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("plugins/ccea_fmu[example] is not installed")
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", script, "-d", folder], check=True)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    (folder / "decay.py").write_text(DECAY)
    build(folder / "decay.py", folder)
    return folder / "Decay.fmu"


@pytest.fixture
def design(built, tmp_path):
    """A function that writes a design file for the FMU, and returns its path."""
    shutil.copy(built, tmp_path)

    def design(variables='"tank.rate" = [0.5, 2]', **options):
        options = {"file": "Decay.fmu", "stop_time": 1, "interval": 0.25} | options
        lines = "".join(f"options.{key} = {json.dumps(value)}\n" for key, value in options.items() if value is not None)
        (file := tmp_path / "design.toml").write_text(
            f'[problem]\nname = "fmu"\n{lines}[variables]\n{variables}\n'
            '[formulas]\nleft = "level[-1]"\nheld = "mean(level)"\n'
            '[objectives]\nleft = "minimize"\nheld = "maximize"\n[search]\nbudget = 3'
        )
        return file

    return design


def test_parameters_are_variables_and_outputs_are_curves(design):
    variables = "k = { lower = 0, upper = 1, size = 2 }\nprice = { value = 3 }"
    result = ccea_design.solve(design(variables, vary=["tank.rate", "n"], ignore="price", outputs=["level", "age"]))
    assert len(result.history) == 3
    for row in result.history:
        time, values = np.linspace(0, 1, 5), dict(row.variables)
        first, second = values["k"] if "k" in values else (values["k[0]"], values["k[1]"])
        assert 0.5 <= row["tank.rate"] <= 2 and row["n"] in (1, 2, 3)
        assert list(row["time"]) == list(row["age"]) == time.tolist()
        assert list(row["level"]) == pytest.approx(row["n"] * np.exp(-row["tank.rate"] * time) + first - second)
        assert [file.name for file in (result.folder / "work" / str(row.evaluation)).iterdir()] == ["notes.txt"]


def test_the_interval_and_a_parameter_may_have_coarse_values(design):
    file = design('"tank.rate" = [0.5, 2]\ninterval = { value = 0.1, coarse = 0.5 }\nn = { value = 2, coarse = 1 }')
    file.write_text(file.read_text() + "\ncoarse_cost = 0.2")
    result = ccea_design.solve(file, budget=6)
    assert result.coarse > 5 and result.history
    for row in result.history:
        assert list(row["level"]) == pytest.approx(2 * np.exp(-row["tank.rate"] * np.linspace(0, 1, 11)))
    with sqlite3.connect(result.folder / "run.sqlite") as store:
        (outputs,) = store.execute("SELECT DISTINCT outputs FROM simulations WHERE design < 0").fetchall()
    assert json.loads(outputs[0])["level"][1] == 3


def test_a_coarse_value_that_the_fmu_does_not_take_is_refused(design):
    with pytest.raises(ccea_design.InputError, match=r"n\.coarse: 0 is below 1"):
        ccea_design.solve(design('"tank.rate" = [0.5, 2]\nn = { value = 2, coarse = 0 }'))


def test_it_keeps_the_contract_of_a_plugin(design):
    check_design(design(), designs=3)


def test_a_changed_fmu_is_a_changed_simulator(design, tmp_path):
    ccea_design.solve(file := design())
    assert ccea_design.solve(file).evaluations == 3
    (tmp_path / "decay.py").write_text(DECAY.replace("math.exp(-", "math.exp(-2 * "))
    build(tmp_path / "decay.py", tmp_path)
    with pytest.raises(ccea_design.InputError, match="The simulator changed"):
        ccea_design.solve(file)


@pytest.mark.parametrize(
    ("options", "mistake"),
    [
        ({"file": "decay.fmu2"}, "Did you mean 'Decay.fmu'?"),
        ({"file": "design.toml"}, "is not an FMU"),
        ({"outputs": ["levle"]}, "outputs: 'levle' is no number in Decay.fmu. Did you mean 'level'?"),
        ({"vary": ["k[1]"]}, "gives 'k[1]' no range"),
        ({"vary": ["level"]}, "'level' cannot be set"),
        ({"vary": 3}, "vary = 3 must be a list of names"),
        ({"stop_time": None}, "Give stop_time"),
        ({"stop_time": "1"}, "must be a number, without quotes"),
        ({"start_time": 2}, "must be above start_time"),
        ({"interval": 1e-9}, "more than 1,000,000 values"),
    ],
)
def test_a_wrong_option_is_named_before_anything_is_simulated(design, options, mistake):
    with pytest.raises(ccea_design.InputError, match=f"problem.options: .*{re.escape(mistake)}"):
        ccea_design.solve(design(**options))


@pytest.mark.parametrize(
    ("variables", "reason"),
    [
        ("tank_rate = [1, 2]", "'tank_rate' is no parameter of Decay.fmu. Did you mean 'tank.rate'?"),
        ('n = { value = "two" }\n"tank.rate" = [1, 2]', "its type is Integer"),
        ("k = [1, 2]", "'k' is a vector in Decay.fmu. Give it size = 2."),
        ('"tank.rate" = [1, 2]\non = { value = false }', "Decay.fmu: it ended at 0.5 s of 1 s"),
    ],
)
def test_reasons_for_failure(design, variables, reason):
    with pytest.raises(ccea_design.SimulatorError, match=re.escape(reason)):
        ccea_design.solve(design(variables), budget=1)


def test_the_log_says_why(design):
    with pytest.raises(ccea_design.SimulatorError, match="the tank ran dry"):
        ccea_design.solve(design('"tank.rate" = [1, 2]\non = { value = false }', logging=True), budget=1)


def test_a_model_may_be_allowed_to_end_early(design):
    result = ccea_design.solve(design('"tank.rate" = [1, 2]\non = { value = false }', may_end_early=True), budget=1)
    assert result.history[0]["time"][-1] == 0.5


def test_the_example_and_the_page(tmp_path):
    build(ROOT / "examples" / "fmu" / "suspension.py", tmp_path)
    front = ccea_design.solve(shutil.copy(ROOT / "examples" / "fmu" / "design.toml", tmp_path)).front
    assert len(front) == 8 and column(front, "tyre_load").min() >= 0.3
    (page,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "fmu.md").read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "page.toml").write_text(page)
    row = ccea_design.solve(tmp_path / "page.toml", budget=1).history[0]
    assert (row["jolt"], row["time"][-1]) == (max(map(abs, row["acceleration"])), 1.5)
