"""The models of a run: a formula where there is one, and a Gaussian process elsewhere."""

import numpy as np
import pytest

from ccea_design.analysis.models import Models, latest_rows
from ccea_design.config.document import Document
from ccea_design.config.spec import build_spec
from ccea_design.evaluation.judge import judge
from ccea_design.states import DesignSource
from ccea_design.store.records import Design, Facts, Origin, Simulation, Stage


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
    models = Models(spec, outcomes, spec.quantities, latest_rows(outcomes))
    mean, std = models.predict_values({"t": np.array([6.5]), "d": np.array([2.5])}, 1)
    assert len(models.x) == len(told) and mean[0] == pytest.approx([16.25, 22, 7], rel=1e-3) and std[0, 0] == 0
