"""The values at which `ask --fix` holds some variables for one round, checked against the design file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ccea_design.config.document import Document, plain
from ccea_design.config.encoding import values_for
from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, hint, listed, shown
from ccea_design.importing.case_results import case_inputs
from ccea_design.problem import Value


def held_values(spec: Spec, given: Mapping[str, Any], place: str) -> dict[str, Value]:
    """By free variable, with a vector's elements apart. `place` is the flag or the argument that errors name."""
    if not isinstance(given, Mapping):
        raise InputError(f'{place} must be a dict such as {{"humidity": 62}}, not {shown(given)}.')
    document, held = Document({}, place, spec.folder), dict[str, Value]()
    for name, value in sorted(plain(given).items(), key=lambda item: item[0] not in spec.encoding.vectors):
        if mistake := _why_not(spec, name):
            document.fault((), mistake)
        elif not all(isinstance(item, Value) for item in (value if isinstance(value, list) else [value])):
            document.fault((), f"{name} = {shown(value)} must be a number or a choice, or a list of them for a vector.")
        else:  # an element comes after its vector, and overrides it
            held |= values_for(document, (), spec.encoding, name, value, within_bounds=True)
    document.raise_faults()
    if held and held.keys() == spec.free.keys():
        advice = "Make that design, and `tell` its result" if spec.manual else "`evaluate` simulates that design"
        raise InputError(f"{place}: every variable is given, so there is nothing to propose. {advice}.")
    return held


def spelt(held: Mapping[str, Value]) -> str:
    """Such as `humidity = 62`, for a message."""
    return listed((f"{name} = {shown(value)}" for name, value in held.items()), 6)


def _why_not(spec: Spec, name: str) -> str:
    """Why this name cannot be held; nothing if it can."""
    vectors = spec.encoding.vectors
    first = vectors.get(name, [name])[0]
    if first in spec.free:
        return ""
    if first in spec.variables:
        value = shown(spec.variables[first].decode(np.zeros(1)).item(0))
        return f"{name} is fixed at {value} in the design file. To hold it at another value, give it a range there."
    if name in case_inputs(spec):
        return f"{name} has its values from the load cases. Change it under [cases]."
    elements = {part: vector for vector, parts in vectors.items() for part in parts}
    known = list(dict.fromkeys(elements.get(own, own) for own in spec.free))
    return f"{shown(name)} is not a free variable ({listed(known) or 'there is none'}).{hint(name, known)}"
