"""The models of a run: a formula where there is one, and a Gaussian process elsewhere."""

from array import array

import numpy as np
import pytest

from ccea_design import Run
from ccea_design.analysis.importance import Verdict, find_drivers
from ccea_design.analysis.models import Models, latest_rows, spread_rows
from ccea_design.config.document import Document
from ccea_design.config.spec import build_spec
from ccea_design.evaluation.judge import judge
from ccea_design.states import DesignSource
from ccea_design.store.records import Design, Facts, Origin, Simulation, Stage
from ccea_design.surrogate.regression import Regression


def test_designs_between_two_steps_are_learnt_from_and_predicted():
    tables = {
        "variables": {"t": {"lower": 0, "upper": 10, "step": 5}, "d": {"values": [1, 2, 3]}},
        "formulas": {"cost": "t * d"},
        "objectives": {"cost": "min", "strength": "max", "same": "min"},
    }
    spec = build_spec(Document(tables, "design.toml", None), None, True)
    told = [(t, d) for t in (0, 2, 5, 8, 10) for d in (1, 1.5, 3)]
    simulations = [
        Simulation(
            Design(number, DesignSource.USER, ("t", "d"), (t, d), Stage.FINISHED),
            {"strength": 3 * t + d, "same": 7},
            origin=Origin.TOLD,
        )
        for number, (t, d) in enumerate(told, 1)
    ]
    outcomes = judge(spec, Facts.of(simulations))
    models = Models(spec, outcomes, spec.quantities, latest_rows(outcomes.measured))
    mean, std = models.predict_values({"t": np.array([6.5]), "d": np.array([2.5])}, 1)
    assert len(models.x) == len(told) and mean[0] == pytest.approx([16.25, 22, 7], rel=1e-3) and std[0, 0] == 0


def told(simulator, tables, count=30, keep=lambda number, outputs: outputs):
    """The models of a run that has `count` random designs of x and y. `keep` may leave outputs out."""
    spec = build_spec(Document({"variables": {"x": [0, 1], "y": [0, 1]}, **tables}, "design.toml", None), None, True)
    simulations = [
        Simulation(
            Design(number, DesignSource.USER, ("x", "y"), (x, y), Stage.FINISHED),
            keep(number, simulator(x, y)),
            origin=Origin.TOLD,
        )
        for number, (x, y) in enumerate(np.random.default_rng(0).random((count, 2)).tolist(), 1)
    ]
    outcomes = judge(spec, Facts.of(simulations))
    return Models(spec, outcomes, list(dict.fromkeys(spec.quantities)), spread_rows(outcomes, 100, np.empty(0, int)))


def resonator(x, y):
    places = np.linspace(0, 1, 2000)
    return {"f": 100 + 80 * x + 20 * y * y, "a": array("d", 1 + np.sin(9 * places) * (x - y) + places * y / 10)}


@pytest.mark.parametrize(
    "formula, role, truth",
    [
        ("abs(f - 150)", {"objectives": {"q": "min"}}, lambda out: abs(out["f"] - 150)),
        ("min(f, 150)", {"objectives": {"q": "max"}}, lambda out: min(out["f"], 150)),
        ("max(a)", {"objectives": {"q": {"goal": "min", "log": True}}}, lambda out: np.log10(max(out["a"]))),
        ("a", {"objectives": {"f": "min"}, "constraints": {"q": {"min": 0.5}}}, lambda out: min(out["a"])),
    ],
)
def test_a_formula_of_the_outputs_is_predicted_with_its_kink(formula, role, truth):
    models = told(resonator, {"formulas": {"q": formula}, **role})
    x = np.column_stack([np.linspace(0.3, 0.7, 41), np.full(41, 0.5)])
    true, (mean, std) = np.array([truth(resonator(*row)) for row in x]), models.predict(x)
    whole = Regression(models.spec.space, models.x, models.y[:, -1:]).predict(x)[0][:, 0]
    error = np.abs(mean[:, -1] - true)
    assert error.max() < min(0.03 * np.ptp(true), np.abs(whole - true).max() / 3)
    assert (error < 4 * std[:, -1] + 1e-3 * np.ptp(true)).all() and np.array_equal(mean, models.mean(x))


@pytest.mark.parametrize(
    "outputs",
    [
        lambda x, y: array("d", (1 + y) * np.exp(-((np.linspace(0, 1, 400) - x) ** 2) * 4000)),  # a peak that moves
        lambda x, y: array("d", np.linspace(0, 1 + y, 3 + int(9 * x))),  # a length that varies
    ],
)
def test_the_model_of_the_whole_is_kept_where_the_elements_are_no_help(outputs):
    models = told(lambda x, y: {"a": outputs(x, y)}, {"formulas": {"q": "max(a)"}, "objectives": {"q": "min"}})
    x = np.random.default_rng(1).random((50, 2))
    assert np.array_equal(models.mean(x), Regression(models.spec.space, models.x, models.y).predict(x)[0])


def test_each_quantity_is_learnt_from_the_designs_that_have_it():
    def keep(number, outputs):
        return {name: value for name, value in outputs.items() if number > {"f": 0, "g": 15, "h": 27}[name]}

    tables = {"formulas": {"miss": "abs(f - 1)"}, "objectives": {"miss": "min", "g": "max", "h": "min"}}
    models = told(lambda x, y: {"f": x + y, "g": x - y, "h": x * y}, tables, keep=keep)
    assert np.isfinite(models.y).sum(axis=0).tolist() == [30, 15, 3]
    assert models.mean(np.array([[0.6, 0.4]]))[0] == pytest.approx([0, 0.2, np.nan], abs=0.01, nan_ok=True)
    verdicts = [found.verdict for found in find_drivers(models, 1000, np.empty((0, 2))).values()]
    assert verdicts == [Verdict.TRUSTED, Verdict.TRUSTED, Verdict.TOO_FEW]


def test_a_plain_output_beside_a_long_array_keeps_a_kernel_of_its_own():
    def simulator(x, y):
        return {"f": np.sin(5 * x), "a": array("d", np.cos(np.linspace(1, 9, 200) * y))}

    tables = {"formulas": {"miss": "abs(f)", "level": "mean(a)"}, "objectives": {"miss": "min", "level": "min"}}
    x = np.random.default_rng(1).random((50, 2))
    assert told(simulator, tables).mean(x)[:, 0] == pytest.approx(np.abs(np.sin(5 * x[:, 0])), abs=0.005)


def test_the_worst_case_is_predicted_with_the_kink_where_another_case_takes_over():
    tables = {
        "variables": {"x": [0, 1], "y": [0, 1], "load": {"value": 1}},
        "cases": {"up": {"load": 1}, "down": {"load": -1}},
        "objectives": {"stress": "min"},
    }
    with Run(tables) as run:
        for x, y in np.random.default_rng(0).random((12, 2)).round(3).tolist():
            run.tell(None, {"x": x, "y": y, "up.stress": 2 + x - y, "down.stress": 2 - x + y})
        for one in run.ask(3):
            assert one.predicted["stress"]["value"] == pytest.approx(2 + abs(one["x"] - one["y"]), abs=0.002)
