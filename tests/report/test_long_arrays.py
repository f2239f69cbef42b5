"""The rows of a table make lists of their arrays only when those are read."""

import copy
import dataclasses
import json
import pickle
import tracemalloc

import numpy as np

import ccea_design

LENGTH = 50_000
DESIGN = {
    "variables": {"x": [0, 1]},
    "formulas": {"peak": "max(u)"},
    "objectives": {"mass": "min", "peak": "min"},
    "search": {"budget": 20, "designs": 20, "method": "classic"},
}


def beam(design):
    return {"mass": design["x"], "u": np.linspace(0, 1, LENGTH) * (1 - design["x"]), "nodes": LENGTH}


def test_a_result_holds_its_arrays_once(tmp_path):
    ccea_design.solve(DESIGN, evaluate=beam, out=tmp_path)
    tracemalloc.start()
    try:
        result = ccea_design.load(tmp_path)
        assert str(result) and result.to_dict()["front"][0]["outputs"] == {"nodes": LENGTH}
        assert all(row["mass"] == row["x"] for row in result.front) and len(result.front) > 15
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 2 * (20 * LENGTH * 8)


def test_a_row_reads_as_if_it_held_plain_lists():
    first, second, third, fourth, *_ = ccea_design.solve(DESIGN, evaluate=beam).front
    assert first["u"] == beam(first)["u"].tolist() and first["u"] is first.outputs["u"]
    assert len(json.loads(json.dumps(dict(second)))["outputs"]["u"]) == LENGTH
    assert pickle.loads(pickle.dumps(third)) == copy.deepcopy(third) == third
    assert type(dataclasses.asdict(fourth)["outputs"]["u"]) is list
