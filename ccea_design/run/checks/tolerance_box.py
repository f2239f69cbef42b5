"""The inputs of designs that are made off size. `space.corners` defines an offset."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from ccea_design.arrays import Columns, Floats, Ints, as_numbers
from ccea_design.config.spec import Spec


class ToleranceBox:
    """The tolerances `names` around `count` designs. Of the other variables, only those in `kept` are given.

    An inactive variable stays as it is. A load case's input has a column for each case, such as `gust.load`, and they
    all move to the same side: it is one part that carries every load. Of the `vectors`, which must be among `names`
    with all their elements, each is given as one array. That is quicker for formulas.
    """

    def __init__(
        self,
        spec: Spec,
        variables: Columns,
        count: int,
        names: Sequence[str],
        kept: Collection[str] | None = None,
        vectors: Collection[str] = (),
    ) -> None:
        inactive, centres, widths, axes = spec.encoding.inactive(variables), Columns(), [], []
        for axis, name in enumerate(names):
            if name in spec.case_tolerances:
                own = {f"{case}.{name}": np.full(count, float(inputs[name])) for case, inputs in spec.cases.items()}
            else:
                own = {name: as_numbers(variables[name])}
            centres |= own
            widths += [np.where(inactive.get(name, False), 0.0, spec.tolerances[name](c)) for c in own.values()]
            axes += [axis] * len(own)
        self._axes, places = np.array(axes, dtype=int), {name: place for place, name in enumerate(centres)}
        self._places: dict[str, int | slice] = dict(places)
        for name in vectors:
            elements = set(parts := spec.encoding.vectors[name])
            self._places = {own: place for own, place in self._places.items() if own not in elements}
            self._places[name] = slice(places[parts[0]], places[parts[-1]] + 1)
        self._centres, self._widths = (
            np.reshape(part, (-1, count)).T.copy() for part in (list(centres.values()), widths)
        )
        kept = variables.keys() if kept is None else variables.keys() & kept
        self._others = {name: variables[name] for name in kept if name not in centres}

    def at(self, rows: Ints, offsets: Floats) -> Columns:
        """The inputs of the designs `rows` (m,) at the `offsets` (m, tolerances)."""
        moved = (offsets if len(self._axes) == offsets.shape[1] else offsets[:, self._axes]) * self._widths[rows]
        moved += self._centres[rows]
        others = {name: column[rows] for name, column in self._others.items()}
        return others | {name: moved[:, place].T for name, place in self._places.items()}
