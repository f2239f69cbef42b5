"""The tables of names in a design file, merged with what its plugin declares."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import Any

from ccea_design import limits
from ccea_design.config.document import Document, plain
from ccea_design.config.variables import KINDS
from ccea_design.errors import hint, listed, shown
from ccea_design.formulas.parser import canonical
from ccea_design.problem import Constraint, Objective, Problem, Variable
from ccea_design.results import RESERVED

_MOST = {
    "variables": limits.VARIABLES,
    "formulas": limits.FORMULAS,
    "objectives": limits.OBJECTIVES,
    "constraints": limits.CONSTRAINTS,
}
# Keys of one group replace a plugin's keys of the other groups: a fixed value replaces a range, for one.
_RIVAL_KEYS = {"variables": KINDS, "constraints": (("min", "max"), ("equals", "tolerance")), "objectives": ()}


def merged_sections(document: Document, problem: Problem | None, complete: bool) -> dict[str, dict[str, Any]]:
    return {section: _section(document, section, problem, complete) for section in _MOST}


def _section(document: Document, section: str, problem: Problem | None, complete: bool) -> dict[str, Any]:
    """The plugin's entries with the file's merged in, short forms written out, and names checked."""
    given = document.data.get(section, {})
    if not isinstance(given, dict):
        document.fault((section,), f"must be a table of names, under the heading [{section}].")
        given = {}
    merged = _declared(getattr(problem, section, ()))
    if (count := len(merged.keys() | given.keys())) > _MOST[section] + sum(value is False for value in given.values()):
        document.fault((section,), f"there are {count:,} {section}, and the limit is {_MOST[section]:,}.")
        document.raise_faults()
    for name, value in given.items():
        if section == "formulas":
            merged[name] = value
        elif value is False and section != "variables":
            if merged.pop(name, None) is None and complete and (advice := hint(name, merged)):
                document.fault((section, name), f"the plugin declares no {shown(name)} to drop.{advice}")
        else:
            merged[name] = _merged(section, merged.get(name, {}), _long_form(document, section, name, value))
    spellings: dict[str, str] = {}
    for name in merged:
        if name in RESERVED:
            document.fault(
                (section, name), f"{shown(name)} is a column of the result files ({listed(RESERVED)}). Rename it."
            )
        elif not name.strip() or not name.isprintable():
            document.fault((section, name), f"{shown(name)} cannot be a name. Use visible characters.")
        elif (twin := spellings.setdefault(canonical(name), name)) != name:
            document.fault((section, name), f"{shown(name)} and {shown(twin)} read as one name. Rename one.")
    return merged


def _declared(items: Iterable[Variable | Objective | Constraint]) -> dict[str, Any]:
    tables = [{key: value for key, value in dataclasses.asdict(item).items() if value is not None} for item in items]
    return {str(table.pop("name")): plain(table) for table in tables}


def _long_form(document: Document, section: str, name: str, value: object) -> dict[str, Any]:
    if isinstance(value, dict):
        return value
    if section == "objectives" and isinstance(value, str):
        return {"goal": value}
    if section == "variables" and isinstance(value, list) and len(value) == 2 and not isinstance(value[0], str):
        return {"lower": value[0], "upper": value[1]}
    forms: dict[str, tuple[str, dict[str, Any]]] = {
        "variables": (
            "[lower, upper], or a table such as { value = 4 }, { values = [...] } or { choices = [...] }",
            {"value": 0},
        ),
        "objectives": ('"minimize", "maximize" or a table', {}),
        "constraints": ("a table such as { max = 250 }; a calculation goes under [formulas]", {"max": 0}),
    }
    allowed, stand_in = forms[section]  # the stand-in keeps one mistake from being reported as several
    document.fault((section, name), f"{shown(value)} must be {allowed}.")
    return stand_in


def _merged(section: str, declared: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    rivals = _RIVAL_KEYS[section]
    replaced: set[str] = set()
    if any(given.keys() & set(group) for group in rivals):
        replaced = {key for group in rivals if not given.keys() & set(group) for key in group}
    if section == "variables" and "value" in replaced:
        replaced.add("coarse")
    if "goal" in given and str(given["goal"]).strip().lower()[:3] != str(declared.get("goal")).lower()[:3]:
        replaced = {"best", "worst"}
    return {key: value for key, value in declared.items() if key not in replaced} | given
