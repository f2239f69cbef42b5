"""A single design that the user spells out: the `[baseline]`, or what `--set` gives."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ccea_design.config.document import Document, Place
from ccea_design.config.encoding import values_for
from ccea_design.errors import hint, listed, shown
from ccea_design.problem import Value
from ccea_design.space.encoding import Encoding


def build_design(
    document: Document,
    place: Place,
    encoding: Encoding,
    given: Mapping[str, Value | list[Value]],
    others: Mapping[str, Value | None] | None = None,
) -> tuple[Value, ...] | None:
    """A value for every variable, also one outside its bounds. `others` has those that are not `given`."""
    faults, known = document.faults, [*encoding.vectors, *encoding.domains]
    values: dict[str, Value | None] = dict(encoding.fixed)
    values |= others or {}
    for name in sorted(given, key=lambda name: name not in encoding.vectors):  # an element overrides its vector
        if name in known:
            values |= values_for(document, (*place, name), encoding, name, given[name], within_bounds=False)
        elif document.faults < faults + 20:
            document.fault((*place, name), f"{shown(name)} is not a variable ({listed(known)}).{hint(name, known)}")
    columns = encoding.completed({name: np.array([value], dtype=object) for name, value in values.items()}, 1)
    if (missing := [name for name, column in columns.items() if column[0] is None]) and document.faults == faults:
        document.fault(place, f"there is no value for {listed(missing)}. Give one for each variable.")
    return tuple(column.item(0) for column in columns.values()) if document.faults == faults else None
