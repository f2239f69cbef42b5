"""The FMU plugin, on FMI 2 and FMI 3 models that gcc builds, for what pythonfmu cannot export."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

import ccea_design

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the models are built for Linux")

# y = k t. It refuses any step but 1 ms if `strict` is set, and discards every step after the time `stuck`.
C2 = """
static double v[3], t;
void *fmi2Instantiate() { t = 0; v[0] = 1; v[1] = 0; v[2] = 1e9; return v; }
int fmi2SetReal(void *c, unsigned *r, size_t n, double *x) { v[*r] = *x; return 0; }
int fmi2GetReal(void *c, unsigned *r, size_t n, double *x) { while (n--) x[n] = v[0] * t; return 0; }
int fmi2DoStep(void *c, double now, double h, int keep) {
    if (v[1] && (h > 0.0010001 || h < 0.0009999)) return 3;
    if (now > v[2]) return 2;
    t = now + h;
    return 0;
}
int fmi2GetBooleanStatus(void *c, int kind, int *x) { *x = 0; return 0; }
"""
XML2 = """<fmiModelDescription fmiVersion="2.0" modelName="m" guid="1"><CoSimulation modelIdentifier="m"/>
<DefaultExperiment stopTime="1" stepSize="0.001"/><ModelVariables>
<ScalarVariable name="k" valueReference="0" causality="parameter" variability="fixed">
<Real start="1" min="0.5" max="2" unit="N.s/m"/></ScalarVariable>
<ScalarVariable name="strict" valueReference="1" causality="parameter" variability="fixed"><Real start="0"/>
</ScalarVariable>
<ScalarVariable name="stuck" valueReference="2" causality="parameter" variability="fixed"><Real start="1e9"/>
</ScalarVariable>
<ScalarVariable name="y" valueReference="3" causality="output"><Real unit="m"/></ScalarVariable>
</ModelVariables><ModelStructure><Outputs><Unknown index="4"/></Outputs></ModelStructure></fmiModelDescription>"""

# y[i] = k[i] t + small + count + guess, for i up to the structural parameter n.
C3 = """
static double k[9], guess, t; static uint64_t n; static int8_t small; static uint16_t count; static int configuring;
void *fmi3InstantiateCoSimulation() { n = 2; t = guess = small = count = 0; for (int i = 0; i < 9; i++) k[i] = 1;
    return k; }
int fmi3EnterConfigurationMode() { configuring = 1; return 0; }
int fmi3ExitConfigurationMode() { configuring = 0; return 0; }
int fmi3SetUInt64(void *c, unsigned *r, size_t m, uint64_t *x) { n = *x; return configuring ? 0 : 3; }
int fmi3SetInt8(void *c, unsigned *r, size_t m, int8_t *x) { small = *x; return 0; }
int fmi3SetUInt16(void *c, unsigned *r, size_t m, uint16_t *x) { count = *x; return 0; }
int fmi3SetFloat64(void *c, unsigned *r, size_t m, double *x, size_t size) {
    if (*r == 4) { guess = *x; return 0; }
    for (size_t i = 0; i < size; i++) k[i] = x[i];
    return size == n ? 0 : 3;
}
int fmi3GetFloat64(void *c, unsigned *r, size_t m, double *x, size_t size) {
    for (size_t i = 0; i < size; i++) x[i] = k[i] * t + small + count + guess;
    return size == n ? 0 : 3;
}
int fmi3DoStep(void *c, double now, double h) { t = now + h; return 0; }
"""
XML3 = """<fmiModelDescription fmiVersion="3.0" modelName="m" instantiationToken="1">
<CoSimulation modelIdentifier="m" canHandleVariableCommunicationStepSize="true"/>
<DefaultExperiment stopTime="1" stepSize="0.5"/><ModelVariables>
<UInt64 name="n" valueReference="0" causality="structuralParameter" variability="fixed" start="2" min="1" max="9"/>
<Float64 name="k" valueReference="1" causality="parameter" variability="fixed" start="1 1" min="0" max="5">
<Dimension valueReference="0"/></Float64>
<Int8 name="small" valueReference="2" causality="parameter" variability="fixed" start="0"/>
<UInt16 name="count" valueReference="3" causality="parameter" variability="fixed" start="0" max="7"/>
<Float64 name="guess" valueReference="4" causality="local" initial="approx" start="0"/>
<Float64 name="y" valueReference="5" causality="output"><Dimension valueReference="0"/></Float64>
</ModelVariables><ModelStructure><Output valueReference="5"/></ModelStructure></fmiModelDescription>"""


def build(path, version, code, xml):
    """Every function that FMPy looks for, and that the code lacks, does nothing."""
    fmpy = importlib.import_module(f"fmpy.fmi{version}")
    with open(fmpy.__file__, encoding="utf-8") as source:
        names = set(re.findall(rf"\bfmi{version}[A-Z]\w+", source.read())) - set(re.findall(r"\w+", code))
    code = "#include <stddef.h>\n#include <stdint.h>\n" + code + "".join(f"int {n}() {{ return 0; }}\n" for n in names)
    subprocess.run(
        ["gcc", "-shared", "-fPIC", "-xc", "-", "-o", path.with_suffix(".so")], input=code.encode(), check=True
    )
    with zipfile.ZipFile(path, "w") as fmu:
        fmu.writestr("modelDescription.xml", xml)
        fmpy = importlib.import_module("fmpy")
        fmu.write(path.with_suffix(".so"), f"binaries/{fmpy.platform if version == 2 else fmpy.platform_tuple}/m.so")


@pytest.fixture(scope="module")
def simulate(tmp_path_factory):
    """A function that solves a design file for the FMU of an FMI version, and returns the evaluations."""
    if not (shutil.which("gcc") and importlib.util.find_spec("ccea_fmu")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("gcc or plugins/ccea_fmu is not installed")
    folder = tmp_path_factory.mktemp("fmus")
    build(folder / "2.fmu", 2, C2, XML2)
    build(folder / "3.fmu", 3, C3, XML3)

    def simulate(version, variables, formulas=None, tables=None, **options):
        design = {
            "problem": {"name": "fmu", "options": {"file": str(folder / f"{version}.fmu"), **options}},
            "variables": variables,
            "formulas": {"top": "max(y)" if version == 2 else "max(`y[1]`)", **(formulas or {})},
            "objectives": {"top": "maximize"},
            **(tables or {}),
        }
        return ccea_design.solve(design, budget=2, workers=0).history

    return simulate


@pytest.mark.parametrize("stop", [1, 3.001, 30])
def test_an_fmu_with_a_fixed_step_reaches_the_end(simulate, stop):
    row = simulate(2, {"k": [0.5, 2], "strict": {"value": 1}}, stop_time=stop)[0]
    assert row["top"] == pytest.approx(row["k"] * stop)
    assert row["y"] == pytest.approx([row["k"] * time for time in row["time"]])
    assert row["time"][0] == 0 and 500 < len(row["time"]) <= 1002


def test_equal_steps_that_miss_the_end_are_refused(simulate):
    with pytest.raises(ccea_design.InputError, match=r"steps of 0\.3 s do not end at stop_time = 1\."):
        simulate(2, {"k": [0.5, 2]}, interval=0.3)


def test_a_discarded_step_is_a_failure(simulate):
    with pytest.raises(ccea_design.SimulatorError, match=r"time stands still at 0\.501 s"):
        simulate(2, {"k": [0.5, 2], "stuck": {"value": 0.5005}})


def test_a_formula_with_a_parameter_s_name_is_sent(simulate):
    for row in simulate(2, {"x": [1, 2]}, {"half": "x / 2", "k": "half + 0.25"}, ignore=["x"]):
        assert row["top"] == pytest.approx(row["x"] / 2 + 0.25)


def test_an_ignored_formula_is_not_sent(simulate):
    assert simulate(2, {"x": [1, 2]}, {"k": "x"}, ignore=["x", "k"])[0]["top"] == pytest.approx(1)


def test_a_formula_may_set_an_array(simulate):
    row = simulate(3, {"x": {"lower": 1, "upper": 2, "size": 2}}, {"k": "2 * x"}, ignore=["x"])[0]
    assert [row["y[1]"][-1], row["y[2]"][-1]] == pytest.approx([2 * value for value in row.variables["x"]])


@pytest.mark.parametrize(
    ("version", "formulas", "reason"),
    [
        (2, {"k": "x + 2"}, "its range is 0.5 to 2"),
        (2, {"k": "sqrt(-x)"}, "it must be a finite number"),
        (3, {"small": "200 + 0 * x"}, "its range is -128 to 127"),
        (3, {"small": "0.5 + 0 * x"}, "its type is Int8"),
        (3, {"k": "x"}, "k has size 1, but in 3.fmu it has size 2"),
    ],
)
def test_a_formula_s_impossible_value_is_a_failure(simulate, version, formulas, reason):
    with pytest.raises(ccea_design.SimulatorError, match=reason):
        simulate(version, {"x": [1, 2]}, formulas, ignore=["x"])


@pytest.mark.parametrize(
    ("version", "variables", "tables", "mistake"),
    [
        (2, {"k": {"lower": 1, "upper": 2, "unit": "N s/mm"}}, {}, "the simulator takes k in N.s/m"),
        (2, {"k": [1, 3]}, {}, "3 is above 2 N.s/m"),
        (2, {"strict": [0, 1]}, {"cases": {"a": {"k": 1}, "b": {"k": 0.1}}}, "cases.b.k: 0.1 is below 0.5"),
        (2, {"k": [1, 2]}, {"constraints": {"y": {"max": 9, "unit": "mm"}}}, "the simulator gives y in m,"),
        (3, {"small": {"values": [1, 200]}}, {}, "200 is above 127"),
        (3, {"count": {"lower": -1, "upper": 3, "type": "integer"}}, {}, "-1 is below 0"),
        (3, {"count": [0, 4]}, {}, "only whole numbers for count"),
        (3, {"count": {"lower": 0, "upper": 4, "step": 0.5}}, {}, "only whole numbers for count"),
        (3, {"guess": [0, 1]}, {"formulas": {"top": "max(y[1])"}}, "back quotes, as in max(`y[1]`)"),
    ],
)
def test_what_the_fmu_does_not_take_is_refused_before_any_simulation(simulate, version, variables, tables, mistake):
    with pytest.raises(ccea_design.InputError, match=re.escape(mistake)):
        simulate(version, variables, tables=tables)


@pytest.mark.parametrize("unit", ["N s/m", "Ns/m", "N·s·m⁻¹", "s*N/m"])
def test_the_fmu_s_unit_may_be_spelt_otherwise(simulate, unit):
    row = simulate(2, {"k": {"lower": 1, "upper": 2, "unit": unit}})[0]
    assert row["top"] == pytest.approx(row["k"])


@pytest.mark.parametrize("size", [1, 3])
def test_a_structural_parameter_sizes_the_arrays(simulate, size):
    row = simulate(3, {"k": {"lower": 1, "upper": 2, "size": size}, "n": {"value": size}})[0]
    assert [row[f"y[{index + 1}]"][-1] for index in range(size)] == pytest.approx(row.variables["k"])


def test_vary_takes_arrays_and_unsigned_integers_and_a_guess_can_be_set(simulate):
    for row in simulate(3, {"guess": {"value": 100}}, vary=["k", "count"], outputs=["y[1]"]):
        assert row["count"] in range(8)
        assert row["y[2]"][-1] == pytest.approx(row.variables["k"][1] + row["count"] + 100)
