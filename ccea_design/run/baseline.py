"""Today's design: where the search starts, and what the regions' limits may refer to."""

from __future__ import annotations

import numpy as np

from ccea_design.arrays import as_numbers
from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.run.index import Index, handed_out, keys_of
from ccea_design.store.database import Store
from ccea_design.store.records import Values, from_rows, to_rows


def baseline_row(spec: Spec, outcomes: Outcomes, store: Store) -> int | None:
    """Also if it was told with slightly other variables than it was asked with."""
    if not spec.baseline:
        return None
    number = handed_out(spec, store).get(keys_of(spec, [spec.baseline])[0])
    row = Index(spec, outcomes).best_row(spec.baseline)
    return outcomes.row_of(number) if row is None and number else row


def limits_need_baseline(spec: Spec) -> bool:
    limits = [limit for region in spec.tables["regions"] for limit in region.get("limits", {}).values()]
    return any(isinstance(end, str) for limit in limits for end in (limit if isinstance(limit, list) else [limit]))


def with_limits(spec: Spec, outcomes: Outcomes, store: Store) -> Spec | None:
    """With limits such as "baseline - 10%" worked out. None while the baseline's objectives are not known."""
    if not limits_need_baseline(spec):
        return spec
    row = baseline_row(spec, outcomes, store)
    if row is None or not outcomes.ok[row] or not np.isfinite(outcomes.y[row, : len(spec.objectives)]).all():
        return None
    return spec.beside_baseline({name: float(value) for name, value in outcomes.history[row].objectives.items()})


def nearest_allowed(spec: Spec, values: Values) -> Values:
    """The design itself, if the variables allow it."""
    columns = from_rows(list(spec.variables), [values])
    x = spec.encode(columns, 1)
    for axis, (name, domain) in enumerate(spec.free.items()):
        if np.isnan(x[0, axis]):
            ends = as_numbers(domain.decode(np.array([0.0, 1.0])))
            x[0, axis] = np.nan_to_num(domain.position(np.clip(as_numbers(columns[name]), *ends)))[0]
    return to_rows(spec.decode(x))[0]
