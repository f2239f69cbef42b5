"""From the `[cases]` table to the inputs of each load case."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

from ccea_design import limits
from ccea_design.config.document import Document
from ccea_design.config.entries import DesignFile, VariableEntry
from ccea_design.config.validation import validate
from ccea_design.errors import hint, shown
from ccea_design.problem import Value
from ccea_design.space.encoding import Tolerance

Cases: TypeAlias = dict[str, dict[str, Value]]

# A case names a folder, on Windows too, and stands before a dot in formulas.
_NAME = re.compile(r"(?!(?:con|prn|aux|nul|com\d|lpt\d|output)$)\w[\w-]{0,63}", re.IGNORECASE)


def build_cases(document: Document, tables: dict[str, dict[str, Any]]) -> Cases:
    """Each case's inputs. A fixed variable that a case sets is the others' value, and is taken out of `tables`."""
    given = document.data.get("cases", {})
    if isinstance(given, dict) and len(given) > limits.CASES:
        document.fault(("cases",), f"there are {len(given):,} cases, and the limit is {limits.CASES}.")
        return {}
    if not (entry := validate(document, (), DesignFile, {"cases": given}) if given != {} else None):
        return {}
    defaults: dict[str, Value] = {}
    users = {name: case for case, inputs in reversed(entry.cases.items()) for name in inputs}
    names = list(dict.fromkeys(name for inputs in entry.cases.values() for name in inputs))
    for name in names:
        variable = tables["variables"].get(name)
        if variable and isinstance(variable.get("value"), Value) and not variable.keys() & {"size", "when"}:
            defaults[name] = tables["variables"].pop(name)["value"]
        elif variable is not None or name in tables["formulas"]:
            advice = "Remove it there, or give the case's input another name."
            kind = "variable that is not one fixed value" if variable is not None else "formula"
            document.fault(("cases", users[name], name), f"{shown(name)} is a {kind}. {advice}")
        elif not name.strip() or not name.isprintable():
            document.fault(("cases", users[name], name), f"{shown(name)} cannot be a name. Use visible characters.")
    cases: Cases = {}
    for case, own in entry.cases.items():
        inputs = defaults | own
        if mistake := _mistake(case, inputs, cases, users):
            document.fault(("cases", case), mistake)
        cases[case] = {name: inputs.get(name, 0) for name in names}
    return cases


def case_tolerances(document: Document, variables: Mapping[str, dict[str, Any]], cases: Cases) -> dict[str, Tolerance]:
    """The tolerances of the fixed `variables` that the cases set. Each holds around every case's value."""
    tolerances = {}
    for name in next(iter(cases.values()), {}):
        if not (table := variables.get(name, {})).keys() >= {"value", "tolerance"}:
            continue
        entry = validate(document, ("variables", name), VariableEntry, table)
        if not (entry and entry.tolerance and entry.tolerance.size):
            continue
        tolerances[name] = entry.tolerance
        for case, inputs in cases.items():
            if isinstance(value := inputs[name], str | bool):
                advice = f"is {shown(value)} in the case {case}. Remove the tolerance."
                document.fault(("variables", name, "tolerance"), f"a tolerance needs a number, and {name} {advice}")
                break
    return tolerances


def _mistake(case: str, inputs: dict[str, Value], earlier: Cases, users: dict[str, str]) -> str:
    if not _NAME.fullmatch(case):
        return f"{shown(case)} cannot name a case, which is also a folder. Use another word of letters, digits and _."
    for name in [name for name in users if name not in inputs]:
        advice = hint(name, inputs) or f" Add it here, or give {name} = {{ value = ... }} under [variables]."
        return f"there is no value for {name}, which the case {users[name]} has.{advice}"
    for other, theirs in earlier.items():
        if other.casefold() == case.casefold():
            return f"{shown(case)} and {shown(other)} would share a folder on Windows. Rename one."
        if theirs == inputs:
            return f"it has the same values as {other}, so it would be the same simulation. Change or remove one."
    return ""
