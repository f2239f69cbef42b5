"""A run with `coarse`, `skip_cases` or similar results repeats exactly, however often it stops, on any workers."""

import pytest

import ccea_design
from strut import CASES, MESH, VARIABLES, Strut
from support import WINDOWS

pytestmark = [
    pytest.mark.skipif(WINDOWS, reason="needs POSIX signals"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]

GAIN = "gain = { value = 1, tolerance = 0.05 }\n"
OLD = "x,y,f1,f2,stress\n" + "".join(
    f"{x},{y},{x + y * y},{(1 - x) ** 2 + y * y},{5 - 4 * x}\n" for x in (0.1, 0.5, 0.9) for y in (-0.5, 0.1, 0.6)
)
RUNS = {
    "coarse": {"variables": VARIABLES + MESH, "coarse_cost": 0.2, "budget": 9, "batch": 2},
    "measured": {"variables": VARIABLES + MESH, "budget": 6},
    "skipping": {"more": CASES, "skip_cases": True, "budget": 30, "batch": 2},
    "tolerances": {"more": CASES, "variables": VARIABLES + GAIN, "skip_cases": True, "budget": 60, "designs": 2},
    "both": {"more": CASES, "variables": VARIABLES + MESH, "skip_cases": True, "coarse_cost": 0.3, "budget": 26},
    "similar": {"start": "old.csv", "start_similar": True, "budget": 8, "batch": 2},
}


def project(folder, name):
    strut = Strut(folder, **RUNS[name])
    (folder / "old.csv").write_text(OLD)
    return strut


def summed_up(strut):
    result = ccea_design.load(strut.run)
    table = [(row.evaluation, row.worst_case) for row in result.front]
    return strut.evaluations(), strut.simulated(), table, result.spent, result.stop


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    found = {}

    def of(name):
        if name not in found:
            strut = project(tmp_path_factory.mktemp(name), name)
            assert strut.result().front
            found[name] = summed_up(strut)
        return found[name]

    return of


@pytest.mark.parametrize(
    ("name", "every"), [("coarse", 2), ("measured", 1), ("skipping", 1), ("similar", 2), ("both", 8), ("tolerances", 9)]
)
def test_a_run_that_is_killed_after_every_few_simulations(tmp_path, name, every, undisturbed):
    expected, strut = undisturbed(name), project(tmp_path, name)
    while strut.killed(calls=every + 1):
        pass
    assert summed_up(strut) == expected


@pytest.mark.parametrize(("name", "every"), [("coarse", 3), ("measured", 2), ("skipping", 1), ("similar", 3)])
def test_a_run_that_is_interrupted_after_every_few_simulations(tmp_path, name, every, undisturbed):
    strut = project(tmp_path, name)
    while strut.interrupted(calls=every).stop == "interrupted":
        pass
    assert summed_up(strut) == undisturbed(name)
    assert len(strut.calls()) == len(strut.simulated())


@pytest.mark.parametrize("name", ["coarse", "skipping", "similar"])
def test_the_same_batch_on_several_workers(tmp_path, name, undisturbed):
    (strut := project(tmp_path, name)).result(workers=2)
    assert summed_up(strut) == undisturbed(name)
