"""Pending designs as users see them, with what the models predict for them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ccea_design.analysis.models import Models, designs_needed, latest_rows, partly_measured
from ccea_design.arrays import Columns, Floats, Ints
from ccea_design.config.spec import Spec
from ccea_design.evaluation.judge import judge_found
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.problem import with_vectors
from ccea_design.results import Proposal
from ccea_design.run.planning import designs_at
from ccea_design.store.records import Design, to_rows, variables_of

# A quantity is predicted once this many designs have it; earlier predictions would only mislead.
_FEWEST_TO_PREDICT = 5


def proposals(
    spec: Spec, designs: Sequence[Design], outcomes: Outcomes | None, pending: Sequence[Design] = ()
) -> list[Proposal]:
    """The designs with predictions, if there are `outcomes` enough to make any.

    The models also learn from the outputs that have been told for the `pending` designs.
    """
    if not designs:
        return []
    values = spec.encoding.completed(variables_of(designs), len(designs))
    shown = values | {
        name: np.where(off, np.array(None), values[name]) for name, off in spec.encoding.inactive(values).items()
    }
    outcomes = outcomes and _with_results_so_far(outcomes, pending)
    return [
        Proposal(
            evaluation=design.number,
            variables=with_vectors(dict(zip(shown, row)), spec.encoding.lengths),
            predicted=own,
        )
        for design, row, own in zip(designs, to_rows(shown), _predicted(spec, values, len(designs), outcomes))
    ]


def _rows_to_learn_from(outcomes: Outcomes) -> Ints:
    return np.union1d(latest_rows(outcomes.measured), latest_rows(partly_measured(outcomes)))


def _with_results_so_far(outcomes: Outcomes, pending: Sequence[Design]) -> Outcomes:
    """The evaluations to learn from, and the `pending` designs that have some results, judged as if finished."""
    ledger = outcomes.ledger
    if not (begun := [design for design in pending if ledger.simulations.of_design(design.number)]):
        return outcomes
    designs = [*designs_at(outcomes, _rows_to_learn_from(outcomes).tolist()), *map(ledger.as_now, begun)]
    return judge_found(ledger, designs, ledger.find(designs))


def _predicted(spec: Spec, values: Columns, count: int, outcomes: Outcomes | None) -> list[dict[str, dict[str, float]]]:
    """For each design, the `value` and `std` of a measurement of each quantity, in the user's units."""
    predicted: list[dict[str, dict[str, float]]] = [{} for _ in range(count)]
    if not outcomes or len(rows := _rows_to_learn_from(outcomes)) < _FEWEST_TO_PREDICT:
        return predicted
    names = list(dict.fromkeys(spec.quantities))
    models = Models(spec, outcomes, names, rows, _FEWEST_TO_PREDICT)
    mean, std = models.predict_values(values, count)
    for name, value, spread in zip(names, mean.T, np.maximum(np.hypot(std, models.noise), _least_std(models)).T):
        if models.is_log(name):
            value, spread = 10**value, spread * np.log(10) * 10**value
        for row in np.flatnonzero(np.isfinite(value + spread)).tolist():
            predicted[row][name] = {"value": float(value[row]), "std": float(spread[row])}
    return predicted


def _least_std(models: Models) -> Floats:
    """(q,): the leave-one-out error of each quantity that few designs have; else 0.

    A model of so few designs is too sure of itself, since its hyperparameters are fitted to them too.
    """
    counts = np.isfinite(models.y).sum(axis=0)
    error = np.sqrt(np.nansum((models.leave_one_out() - models.y) ** 2, axis=0) / np.maximum(counts, 1))
    return np.where(models.fitted & (counts < designs_needed(models.spec)), error, 0.0)
