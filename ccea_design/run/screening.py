"""Which proposed designs become evaluations: not those tried before, nor those that the variables alone rule out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccea_design.analysis.output_formulas import quantities_of
from ccea_design.arrays import Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.values import quantity_values
from ccea_design.run.checks.formula_corners import FormulaCorners
from ccea_design.run.checks.simulated_sides import simulated_constraints
from ccea_design.search.task import FixedEffects, Task

_KEPT_REFUSALS = 5


def build_task(spec: Spec, fixed_effects: FixedEffects | None = None) -> Task:
    """The design file as the search sees it. An exact constraint is taken at its worst within the tolerances."""

    def compute(x: Floats) -> Floats:
        variables = spec.decode(x)
        return np.where(exact, formulas.quickly(variables, quantity_values(spec, variables, len(x))), np.nan)

    formulas = FormulaCorners(spec)
    exact = np.array([spec.is_exact(name) for name in spec.quantities])
    return Task(
        space=spec.space,
        regions=spec.regions,
        pins=spec.pins,
        lower=spec.bounds[0],
        upper=spec.bounds[1],
        exact=exact,
        quantities=quantities_of(spec),
        compute=compute,
        batch=spec.batch,
        precision=spec.search.precision,
        noisy=spec.search.noisy,
        tolerances=spec.encoding.half_widths if simulated_constraints(spec) else None,
        nominal=np.array([name not in spec.toleranced for name in spec.constraints], dtype=bool),
        fixed_effects=fixed_effects,
    )


@dataclass(frozen=True)
class Verdict:
    """Row numbers of the designs `admitted` and `refused`, and the exact columns `y` of the refused ones."""

    admitted: Ints
    refused: Ints
    y: Floats


class Screening:
    def __init__(self, spec: Spec, task: Task, tried: Floats, refusals: list[dict[str, Any]]) -> None:
        self._spec, self._task = spec, task
        self._tried = set(spec.encoding.keys(spec.decode(tried), len(tried)))
        self._screens = spec.simulated and bool(task.exact[task.objectives :].any())
        columns = {name: np.array([row.get(name) for row in refusals], dtype=object) for name in spec.free}
        closest = spec.encode(columns, len(refusals))
        self._closest = closest[np.isfinite(closest).all(axis=1)]

    def __len__(self) -> int:
        return len(self._tried)

    @property
    def closest_refused(self) -> Floats:
        """The refused designs that came nearest to being admitted, for a run in which nothing is feasible."""
        return self._closest

    def review(self, x: Floats, most: int | None = None) -> Verdict:
        """Admitted designs count as tried from here on."""
        values = self._spec.decode(x)
        keys, x = self._spec.encoding.keys(values, len(x)), self._spec.encode(values, len(x))
        refused, y = self._screen(x)
        admitted: list[int] = []
        for row in np.delete(np.arange(len(x)), refused).tolist():
            if keys[row] not in self._tried and len(admitted) != most:
                self._tried.add(keys[row])
                admitted.append(row)
        return Verdict(np.array(admitted, dtype=int), refused, y)

    def _screen(self, x: Floats) -> tuple[Ints, Floats]:
        task = self._task
        if not self._screens:
            return np.empty(0, dtype=int), np.empty((0, len(task.exact)))
        x = np.vstack([self._closest, x])
        y = task.compute(x)
        excess = task.excess(y)[:, task.exact[task.objectives :]]
        refused = np.flatnonzero(~(excess <= 0).all(axis=1))
        violation = np.maximum(excess[refused], 0) / task.usual_excess(y)[task.exact[task.objectives :]]
        ranked = refused[np.argsort(violation.sum(axis=1), kind="stable")][: 20 * _KEPT_REFUSALS]
        earlier, distinct = len(self._closest), np.sort(np.unique(x[ranked], axis=0, return_index=True)[1])
        self._closest = x[ranked[distinct[:_KEPT_REFUSALS]]]
        refused = refused[refused >= earlier]
        return refused - earlier, y[refused]
