"""Evaluations in the form in which a search is told of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ccea_design.analysis.output_formulas import design_outputs
from ccea_design.arrays import Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.search.task import Results, Task
from ccea_design.surrogate.quantities import DesignOutputs


class Observation(NamedTuple):
    """One row of `Outcomes`."""

    x: Floats
    y: Floats
    outputs: DesignOutputs | None


def observations(spec: Spec, outcomes: Outcomes, rows: Ints) -> dict[int, Observation]:
    columns = outcomes.x[rows], outcomes.learnt[rows], design_outputs(spec, outcomes.outputs, rows.tolist())
    return dict(zip(outcomes.numbers[rows].tolist(), map(Observation, *columns)))


def as_results(spec: Spec, seen: Sequence[Observation]) -> Results:
    x = np.array([row.x for row in seen]).reshape(len(seen), len(spec.free))
    y = np.array([row.y for row in seen]).reshape(len(seen), len(spec.quantities))
    return Results(x, y, [row.outputs for row in seen])


def within_tolerances(spec: Spec, task: Task, results: Results) -> Results:
    """With the exact constraints at their worst within the tolerances."""
    if not (spec.tolerances and len(x := results.x)):
        return results
    return Results(x, np.where(task.exact & np.isfinite(results.y), task.compute(x), results.y), results.outputs)
