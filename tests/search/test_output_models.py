"""Formulas on models of the simulator's outputs: what is modelled, what is predicted, and how the search uses it."""

from array import array
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tomli
from scipy.optimize import linprog
from scipy.stats import norm

from ccea_design.analysis.output_formulas import design_outputs
from ccea_design.config.document import Document
from ccea_design.config.spec import build_spec
from ccea_design.evaluation.values import array_names, compute
from ccea_design.preference.regions import Whole
from ccea_design.preference.scale import Scale
from ccea_design.run.screening import build_task
from ccea_design.search.frames import Frame, Framer
from ccea_design.search.guided import output_models
from ccea_design.search.guided.archive import Archive
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.constraints import Constraints
from ccea_design.search.guided.cylinders import Cylinders
from ccea_design.search.guided.layout import Layout
from ccea_design.search.guided.local_search import LocalSearch
from ccea_design.search.guided.training import Trainer
from ccea_design.space.cube import Space
from ccea_design.surrogate.composite import Composite
from support import Project, column

NEW = np.random.default_rng(1).uniform(0.1, 0.9, (30, 3))
TWO_CASES = "[cases]\ncalm = { load = 1 }\ngust = { load = 2 }\n"


class Study:
    """Thirty designs of a, b and c in [0, 1]. `f` is the first objective, and `simulate` gives outputs by name."""

    def __init__(self, formula, simulate, more="", tolerance=""):
        variables = "".join(f"{name} = {{ lower = 0, upper = 1{tolerance} }}\n" for name in "abc")
        text = f'[variables]\n{variables}[formulas]\nf = "{formula}"\n[objectives]\nf = "minimize"\na = "maximize"\n'
        self.spec = build_spec(Document(tomli.loads(text + more), "", Path()), None, True)
        self.task, self._simulate = build_task(self.spec), simulate
        x = self.task.space.latin_hypercube(np.random.default_rng(0), 30)
        outputs = design_outputs(self.spec, self.outputs(x), range(30))
        self.archive = Archive(self.task, x, self.true(x), None, outputs)
        self.offered = output_models.decompositions(self.task, self.archive, np.arange(30), np.arange(0))
        self.trainer = Trainer(self.task, None)

    def outputs(self, x):
        found = {}
        for row, design in enumerate(x):
            for name, value in self._simulate(*design).items():
                found.setdefault(name, np.full(len(x), None))[row] = array("d", value) if np.ndim(value) else value
        return found

    def true(self, x):
        outputs = self.outputs(x)
        return compute(self.spec, outputs | self.spec.decode(x), len(x), array_names(outputs)).y(self.spec)

    def models(self):
        framers = [Framer(region, 15, 2) for region in self.task.regions]
        return self.trainer.train(
            np.random.default_rng(0), self.archive, Layout(self.task, framers, self.archive.y, 30)
        )

    def sizes(self):
        """The numbers modelled and the terms, for each decomposition."""
        return [(own.data.shape[1], own.count) for own in self.offered]


def curve(a, b, c, points=12):
    angle = np.linspace(0, 6, points)
    return {"u": (a - 0.5) * np.cos(angle) + (b - 0.5) * np.sin(angle) + (c - 0.5) * np.cos(3 * angle), "k": 1 + b}


@pytest.mark.parametrize(
    ("formula", "has_terms"),
    [
        ("max(abs(u))", True),
        ("log(1 + max(abs(u))) / k + c", True),
        ("max(max(u), -min(u))", True),
        ("max(u[2:9])", True),
        ("max(u) - min(u)", False),
        ("rms(u - 0.1)", False),
        ("abs(k - 1.5)", False),
        ("u[3] / k", False),
    ],
)
def test_a_formula_of_smooth_outputs_is_predicted_with_its_kinks_and_slopes(formula, has_terms):
    study = Study(formula, curve)
    predictor = study.models().predictor
    assert (study.offered[0].count > 1) == has_terms
    y, slopes = predictor.predict_slopes(NEW)
    assert y == pytest.approx(predictor.predict(NEW))
    assert y[:, :2] == pytest.approx(study.true(NEW), abs=2e-3)
    true_slopes = study.task.space.slopes(study.true, NEW, study.true(NEW))
    assert np.quantile(np.abs(slopes[:, :2] - true_slopes), 0.9) < 0.01


@pytest.mark.parametrize("formula", ["k", "3 - 2 * k", "u[4]"])
def test_a_quantity_that_is_one_output_but_for_its_unit_needs_no_second_model(formula):
    assert Study(formula, curve).offered == []


def test_a_kink_that_no_design_has_reached_is_foreseen():
    predictor = Study("abs(k - 2.1)", curve).models().predictor
    assert predictor.predict(np.array([[0.5, 1.2, 0.5]]))[0, 0] == pytest.approx(0.1, abs=0.01)


def test_of_a_long_array_only_the_deciding_elements_are_modelled():
    def peaks(a, b, c):
        stress = np.linspace(0, 1, 50_000) * (1 + a)
        stress[[7, 31_000]] = 3 + b, 3 + c
        return {"stress": stress}

    study = Study("max(stress)", peaks)
    assert study.sizes()[0][0] <= CONSTANTS.elements
    assert study.models().predictor.predict(NEW)[:, 0] == pytest.approx(3 + NEW[:, 1:].max(axis=1), abs=2e-3)


def test_a_long_curve_is_sampled_for_a_mean_and_left_to_the_whole_model_for_a_sum():
    def long_curve(a, b, c):
        return curve(a, b, c, 5000)

    mean, total = Study("rms(u)", long_curve), Study("sum(u**2)", long_curve)
    assert mean.sizes() == [(CONSTANTS.elements, 1)]
    assert mean.models().predictor.predict(NEW)[:, 0] == pytest.approx(mean.true(NEW)[:, 0], rel=0.02)
    assert not isinstance(total.models().predictor, Composite)


def test_a_resonance_that_moves_is_left_to_the_whole_model():
    def resonance(a, b, c):
        return {"gain": (1 + c) / (1 + ((np.linspace(-0.1, 1.1, 120) - (a + b) / 2) / 0.03) ** 2)}

    study = Study("max(gain)", resonance)
    assert study.offered and not isinstance(study.models().predictor, Composite)


@pytest.mark.parametrize(
    ("formula", "simulate"),
    [
        ("max(u)", lambda a, b, c: curve(a, b, c, 5 + int(9 * a))),
        ("k if state == 'on' else 2 * k", lambda a, b, c: {"k": 1 + b, "state": "on" if c > 0.5 else "off"}),
    ],
    ids=["ragged", "text"],
)
def test_ragged_arrays_and_text_are_modelled_as_a_whole(formula, simulate):
    assert Study(formula, simulate).offered == []


def test_ragged_arrays_are_still_modelled_case_by_case():
    def meshes(a, b, c):
        return {"calm.s": np.linspace(0, b, 5 + int(9 * a)), "gust.s": np.linspace(0, c, 5 + int(9 * b))}

    study = Study("max(s)", meshes, TWO_CASES)
    assert study.sizes() == [(2, 2)]
    assert study.models().predictor.predict(NEW)[:, 0] == pytest.approx(NEW[:, 1:].max(axis=1), abs=2e-3)


def test_where_a_formula_has_no_value_the_whole_model_stands_in():
    predictor = Study("sqrt(2 - k)", curve).models().predictor
    beyond = np.array([[0.5, 1.2, 0.5]])
    assert isinstance(predictor, Composite)
    assert all(
        np.isfinite(part).all() for part in (*predictor.predict_bounds(beyond, 1), *predictor.predict_slopes(beyond))
    )


def test_an_infinite_element_does_not_spoil_the_others():
    def lives(a, b, c):
        return {"k": b, "life": [1 + b, 1 + c, np.inf if a > 0.5 else 1.5 + a]}

    models = Study("k", lives, "[constraints]\nlife = { min = 1.2 }").models()
    predicted = models.constraints.worst_terms(models.predictor.predict(NEW))[:, 2]
    assert np.median(np.abs(predicted - 1 - NEW[:, 1:].min(axis=1))) < 0.01


def test_the_bounds_of_a_term_that_rises_with_one_element_are_that_element_s():
    def rough(a, b, c):
        return {"u": [np.sin(9 * a * b) + c, np.cos(7 * c) * b]}

    bounds = [
        Study(formula, rough).models().predictor.predict_bounds(NEW, 2.0) for formula in ("max(u)", "max(exp(u))")
    ]
    mean, low, high = np.array(bounds[0])[..., 2:4]
    assert (low < mean).all() and (mean < high).all()
    assert np.array(bounds[1])[..., 2:4] == pytest.approx(np.exp([mean, low, high]))


def test_tolerances_move_every_term_and_not_only_the_worst():
    def flat_and_steep(a, b, c):
        return {"k": c, "s": [1 + 0.1 * a, 0.5 + 0.1 * a + 0.45 * b]}

    study = Study("k", flat_and_steep, "[constraints]\ns = { max = 1.1 }", ", tolerance = 0.3")
    study.models()
    a, b, _ = study.archive.x.T
    worst = 0.1 * (a + 0.3) + np.maximum(1, 0.5 + 0.45 * (b + 0.3))
    assert study.trainer.believed(study.archive)[:, 2] == pytest.approx(worst, abs=5e-3)


def test_a_constraint_is_broken_by_as_much_as_its_worst_term():
    plain = Constraints(np.array([-1.0, -np.inf]), np.array([1.0, 0.0]), np.array([2.0, 1.0]), 0.1)
    terms = plain.of_terms(np.array([0, 0, 0, 1, 1, 1, 2]), objectives=1)
    predicted = np.array([[9.0, 9.0, 8.0, 1.2, -1.6, 0.0, 0.5]])
    assert terms.worst_terms(predicted).tolist() == [[9.0, -1.6, 0.5]]
    assert terms.violation(predicted) == pytest.approx(0.6 / 2 + 0.5)


def test_each_further_term_counts_less_against_feasibility():
    terms = Constraints(np.array([-np.inf]), np.zeros(1), np.ones(1), 0.1).of_terms(np.array([0, 1, 1, 1]), 1)
    found = terms.log_probability_of_feasibility(np.array([[0.0, -2.0, -0.5, -1.0]]), np.ones((1, 4)))
    assert found == pytest.approx(norm.logcdf([0.5, 1.0, 2.0]) @ [1, 1 / 2, 1 / 3])


def test_the_local_search_finds_the_least_of_the_largest_of_many_planes():
    rng = np.random.default_rng(0)
    planes = rng.normal(size=(60, 8))
    heights = rng.normal(size=60) / 10 - planes @ np.full(8, 0.5)

    def predict_slopes(x):
        terms = x @ planes.T + heights
        rows = np.column_stack([terms.argmax(axis=1), np.tile(np.arange(60), (len(x), 1))])
        y = np.column_stack([np.take_along_axis(terms, rows, 1), -np.ones(len(x))])
        return y, np.concatenate([planes[rows], np.zeros((len(x), 1, 8))], axis=1)

    predictor = SimpleNamespace(predict_slopes=predict_slopes, predict_bounds=lambda x, _: [predict_slopes(x)[0]] * 3)
    axes, space = np.ones((5, 1)), Space((None,) * 8, np.zeros(8, dtype=bool), np.full(8, np.nan))
    cylinders = Cylinders.along(axes, Frame(Whole(1), Scale(np.zeros(1), np.ones(1)), axes), 0)
    constraints = Constraints(np.array([-np.inf]), np.zeros(1), np.ones(1), 0.1).of_terms(np.repeat([0, 1], [61, 1]), 1)
    x = rng.random((5, 8))
    found = LocalSearch(predictor, space, cylinders, constraints).minimise(x, (0 * x, 1 + 0 * x), np.zeros((5, 1)))
    best = linprog(
        np.eye(9)[-1], np.column_stack([planes, -np.ones(60)]), -heights, bounds=[(0, 1)] * 8 + [(None, None)]
    )
    assert predict_slopes(found)[0][:, 0] == pytest.approx(best.fun, abs=5e-3)


FIT = """
import numpy as np
t = np.linspace(-1, 1, 41)
return {"miss": np.polynomial.chebyshev.chebval(t, design["p"]) - np.exp(design["load"] * t)}
"""


def fit_project(toy, **search):
    more = '[formulas]\nerror = "max(abs(miss))"\n[cases]\nlow = { load = 1 }\nhigh = { load = 1.01 }'
    variables = "[variables]\np = { lower = -2, upper = 2, size = 5 }"
    return toy.plugin(FIT).design(more, variables, '[objectives]\nerror = "minimize"', stop="budget", **search)


def test_a_minimax_fit_takes_a_few_designs_and_goes_on_exactly_after_a_stop(tmp_path):
    in_one, in_parts = Project(tmp_path / "one"), Project(tmp_path / "parts")
    whole = fit_project(in_one, budget=40).result()
    assert column(whole.front, "error").min() < 0.016  # the two cases are 0.027 apart, so none is below 0.0136
    fit_project(in_parts, budget=24).result()
    fit_project(in_parts, budget=40).result()
    assert in_parts.evaluations() == in_one.evaluations()
