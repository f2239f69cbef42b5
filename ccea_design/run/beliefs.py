"""What models of a run's evaluations say: for `ask`, for noisy outputs, and for the corners of tolerances."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ccea_design.analysis.front import find_front
from ccea_design.analysis.models import one_thread
from ccea_design.arrays import Columns, Floats, Mask, as_numbers
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.evaluation.values import quantity_values
from ccea_design.problem import with_vectors
from ccea_design.results import Proposal
from ccea_design.store.records import Design, to_rows, variables_of

# Fewer designs than this say nothing about a slope or a noise level.
FEWEST_DESIGNS = 3
# Predictions are shown from this many on; earlier ones would only mislead.
_FEWEST_TO_PREDICT = 5
# The models are fitted to the latest designs, which lie near the table, and to some of the earlier ones.
_LATEST, _EARLIER = 240, 60
# The look for noise takes fewer, since every solve ends with it; and at least this many for each variable.
_LOOKED_AT, _LOOKED_AT_PER_VARIABLE = 80, 8
# Noise below this share of an objective's scale hardly changes the table.
_NOTICEABLE_NOISE = 0.02


class Beliefs:
    """Models of the `columns` (q,) of `y` that need the simulator. The other columns are computed exactly."""

    def __init__(self, spec: Spec, x: Floats, y: Floats, columns: Mask) -> None:
        from ccea_design.surrogate.regression import Regression  # with SciPy's optimisers, a slow import

        self._spec, self.columns = spec, columns & simulated_columns(spec)
        earlier = np.linspace(0, max(len(x) - _LATEST, 0), _EARLIER, endpoint=False).astype(int)
        rows = np.union1d(earlier, np.arange(len(x))[-_LATEST:])
        with one_thread():  # so that the same run always shows the same table
            self._model = Regression(spec.space, x[rows], y[rows][:, self.columns]) if self.columns.any() else None

    @classmethod
    def of(cls, spec: Spec, outcomes: Outcomes, columns: Mask) -> Beliefs | None:
        known = outcomes.measured
        if (columns & simulated_columns(spec)).any() and (known.sum() < FEWEST_DESIGNS or not spec.free):
            return None
        return cls(spec, outcomes.x[known], outcomes.y[known], columns)

    @property
    def noise(self) -> Floats:
        """(q,): the standard deviation of one measurement."""
        noise = np.zeros(len(self.columns))
        noise[self.columns] = self._model.noise if self._model else 0.0
        return noise

    def __call__(self, variables: Columns) -> tuple[Floats, Floats]:
        """The mean (n, q) and its standard deviation, also for values between and beyond the allowed ones."""
        spec, count = self._spec, len(next(iter(variables.values())))
        mean = quantity_values(spec, variables, count)
        std = np.zeros(mean.shape)
        if self._model and count:
            positions = [
                domain.position(as_numbers(variables[name]))
                if name in spec.tolerances
                else domain.encode(variables[name])
                for name, domain in spec.free.items()
            ]
            known = np.isfinite(x := np.column_stack(positions)).all(axis=1)
            inside = np.clip(x := np.nan_to_num(x), 0.0, 1.0)
            with one_thread():
                value, std[:, self.columns] = self._model.predict(inside)
                # The models end at the bounds. Beyond one, an output goes on as it came.
                if (beyond := (x != inside).any(axis=1)).any():
                    mirrored = np.clip(2 * inside[beyond] - x[beyond], 0.0, 1.0)
                    value[beyond] += value[beyond] - self._model.predict(mirrored)[0]
            mean[:, self.columns] = value
            mean[~known] = np.nan
        return mean, std


def simulated_columns(spec: Spec) -> Mask:
    return np.array([not spec.is_exact(name) for name in spec.quantities])


def proposals(spec: Spec, designs: Sequence[Design], outcomes: Outcomes | None) -> list[Proposal]:
    """Pending designs as users see them; with predictions, if there are `outcomes` enough to make any."""
    if not designs:
        return []
    values = spec.encoding.completed(variables_of(designs), len(designs))
    predicted: list[dict[str, dict[str, float]]] = [{} for _ in designs]
    if (
        outcomes
        and outcomes.measured.sum() >= _FEWEST_TO_PREDICT
        and (beliefs := Beliefs.of(spec, outcomes, simulated_columns(spec)))
    ):
        mean, std = beliefs(values)
        for column, name in enumerate(spec.quantities):
            value, spread = mean[:, column], np.hypot(std[:, column], beliefs.noise[column])
            if column < len(spec.objectives):
                value = (goal := spec.objectives[name]).to_user(value)
                spread = spread * np.abs(goal.slope(mean[:, column]))
            for row in np.flatnonzero(np.isfinite(value + spread)).tolist():
                predicted[row].setdefault(name, {"value": float(value[row]), "std": float(spread[row])})
    shown = values | {
        name: np.where(off, np.array(None), values[name]) for name, off in spec.encoding.inactive(values).items()
    }
    return [
        Proposal(
            evaluation=design.number,
            variables=with_vectors(dict(zip(shown, row)), spec.encoding.lengths),
            predicted=own,
        )
        for design, row, own in zip(designs, to_rows(shown), predicted)
    ]


def noisy_looking(spec: Spec, outcomes: Outcomes) -> list[str]:
    """The objectives whose values scatter about any smooth model by enough to put lucky designs in the table."""
    rows, objectives = (
        np.flatnonzero(outcomes.measured)[-_LOOKED_AT:],
        np.arange(len(spec.quantities)) < len(spec.objectives),
    )
    enough = len(rows) >= max(4 * _FEWEST_TO_PREDICT, _LOOKED_AT_PER_VARIABLE * len(spec.free))
    if not (enough and spec.simulated and spec.free and (front := find_front(outcomes.feasible_objectives, spec.pins))):
        return []
    noise = Beliefs(spec, outcomes.x[rows], outcomes.y[rows], objectives).noise[objectives]
    return [name for name, share in zip(spec.objectives, noise / front.scale.span) if share > _NOTICEABLE_NOISE]
