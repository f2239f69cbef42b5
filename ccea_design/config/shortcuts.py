"""The keys that save simulations, and where they can work: `coarse`, `coarse_cost`, `skip_cases`, `start_similar`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ccea_design.config.document import Document
from ccea_design.errors import shown
from ccea_design.problem import Value
from ccea_design.space.encoding import Encoding

if TYPE_CHECKING:
    from ccea_design.config.spec import Spec


def coarse_values(document: Document, declared: Mapping[str, Any], encoding: Encoding) -> dict[str, Value]:
    """By variable, or by element of a vector. `declared` also has the variables that load cases set."""
    values: dict[str, Value] = {}
    for name, table in declared.items():
        if isinstance(coarse := table.get("coarse"), Value):
            parts = encoding.vectors.get(name, [name])
            if mistake := _mistake(name, table, coarse, parts[0] in encoding.domains):
                document.fault(("variables", name, "coarse"), mistake)
            else:
                whole = table.get("type") in ("int", "integer")
                values |= dict.fromkeys(parts, int(coarse) if whole else coarse)
    return values


def _mistake(name: str, table: Mapping[str, Any], coarse: Value, is_variable: bool) -> str:
    if (value := table.get("value")) is None:
        example = f"{name} = {{ value = ..., coarse = {shown(coarse)} }}"
        return f"coarse needs a fixed value, and the search varies {name}. Remove it, or write {example}."
    if not is_variable:
        return f"a load case sets {name}, so it cannot also have a coarse value. Remove one of them."
    if _kind(coarse) != _kind(value):
        return f"coarse = {shown(coarse)} must be {_kind(value)}, as value = {shown(value)} is."
    if table.get("type") in ("int", "integer") and not isinstance(coarse, str) and coarse != int(coarse):
        return f'type = "integer" needs a whole number, not coarse = {shown(coarse)}.'
    if coarse == value:
        return f"coarse = {shown(coarse)} is the value itself. Give one that makes the simulator quicker, or remove it."
    return ""


def _kind(value: object) -> str:
    return "text in quotes" if isinstance(value, str) else "true or false" if isinstance(value, bool) else "a number"


def check_shortcuts(document: Document, spec: Spec) -> None:
    search, coarse = spec.search, next(iter(spec.coarse), "").partition("[")[0]
    no_simulator = "there is no simulator that the search could run" * (spec.manual is not None or not spec.needed)
    classic = 'method = "classic" has no models to learn with' * (search.method == "classic")
    if coarse and (reason := no_simulator or classic):
        document.fault(("variables", coarse, "coarse"), f"{reason}, so a coarse value cannot help. Remove it.")
    if search.coarse_cost is not None and not coarse:
        advice = "Give one, as in mesh = { value = 40, coarse = 10 }, or remove coarse_cost."
        document.fault(("search", "coarse_cost"), f"no variable has a coarse value. {advice}")
    if search.skip_cases and (reason := no_simulator or "there are no [cases]" * (not spec.cases)):
        document.fault(("search", "skip_cases"), f"{reason}, so none can be skipped. Remove skip_cases.")
    if search.start_similar and (reason := classic or "there is no start file" * (search.start is None)):
        document.fault(("search", "start_similar"), f"{reason}. Remove start_similar, or correct that.")
