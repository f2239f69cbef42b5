"""Turns the keys of `[command]` that say how results are read into a `Reading`, noting every mistake."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable
from pathlib import PureWindowsPath

from ccea_design.config.document import Document, Place
from ccea_design.config.entries import CommandEntry, OutputEntry
from ccea_design.config.spec import Spec
from ccea_design.errors import hint, listed, log, shown
from ccea_design.formulas.names import canonical
from ccea_design.formulas.pairing import indexed, partners
from ccea_design.problem import Value
from ccea_design.simulators.command import dakota
from ccea_design.simulators.command.reading import STDOUT, Reading, Rule, is_json
from ccea_design.space.domains import Domain, Interval, Listed, Steps


def check_reading(document: Document, entry: CommandEntry, spec: Spec | None, inputs: Spec | None) -> Reading:
    """`inputs` has the variables, even if the rest of the file has mistakes and `spec` is None."""
    needed = spec.needed if spec else []
    by_position = indexed(spec.calculator) if spec and entry.outputs else frozenset()
    return Reading(
        outputs={name: _rule(document, ("command", "outputs", name), output) for name, output in entry.outputs.items()},
        needed=frozenset(needed),
        fail_if=_pattern(document, ("command", "fail_if"), entry.fail_if),
        require=_pattern(document, ("command", "require"), entry.require),
        dakota=_dakota(document, entry, inputs, needed),
        partners=_partners(entry, spec) if spec else {},
        indexed=frozenset(name for name in entry.outputs if canonical(name) in by_position),
    )


def _partners(entry: CommandEntry, spec: Spec) -> dict[str, frozenset[str]]:
    """The outputs that formulas pair with each column, spelt as in the design file."""
    columns = [name for name, output in entry.outputs.items() if output.column is not None]
    met = partners(spec.calculator) if columns else {}
    spelt = {canonical(name): name for name in (*spec.needed, *entry.outputs)}
    return {
        name: frozenset(spelt[other] for other in met.get(canonical(name), ()) if other in spelt) for name in columns
    }


def _rule(document: Document, place: Place, output: OutputEntry) -> Rule:
    file = STDOUT if output.file is None else in_work_folder(document, (*place, "file"), output.file)
    column = output.column.strip() if isinstance(output.column, str) else output.column
    if column is not None and output.pattern is not None:
        document.fault(
            (*place, "column"), f"column = {shown(column)} and pattern each say where the value is. Keep one."
        )
    elif column is not None and is_json(file):
        advice = "Remove column, and give the output the name of its key."
        document.fault((*place, "column"), f"column = {shown(column)} needs a table, and {file} is JSON. {advice}")
    elif column is None and output.pattern is None and output.after is not None:
        advice = "Add column for a table, or pattern for anything else."
        document.fault((*place, "after"), f"after = {shown(output.after)} only says where to start. {advice}")
    pattern, after = (_pattern(document, (*place, key), getattr(output, key)) for key in ("pattern", "after"))
    if after and after.fullmatch("") and after.search("text"):
        document.fault(
            (*place, "after"), f"after = {shown(output.after)} matches every line. Give words of the heading."
        )
    return Rule(file, pattern, column, after, output.match)


def in_work_folder(document: Document, place: Place, name: str) -> str:
    path = PureWindowsPath(name)  # which knows both kinds of slash
    if path.anchor or ".." in path.parts or not path.parts or "\x00" in name:
        document.fault(place, f'{shown(name)} must be a file inside the work folder, such as "case.in".')
        return "?"
    return path.as_posix()


def _pattern(document: Document, place: Place, text: str | None) -> re.Pattern[str] | None:
    try:
        if text is not None and (not text or "\b" in text):
            raise re.error("it is empty" if not text else "in double quotes, \\b is a backspace; use single quotes")
        return None if text is None else re.compile(text, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        document.fault(place, f"{shown(text)} is not a regular expression: {error}.")
        return None


def _dakota(document: Document, entry: CommandEntry, inputs: Spec | None, needed: list[str]) -> dakota.Dakota | None:
    place, responses, given = ("command", "responses"), entry.responses or [], document.data["command"]
    if not entry.protocol:
        if responses and "protocol" not in given:
            document.fault(place, 'responses belongs to Dakota drivers. Add protocol = "dakota", or remove it.')
        if entry.order and "protocol" not in given:
            advice = 'Add protocol = "dakota", or remove it.'
            document.fault(("command", "order"), f"order = {shown(entry.order)} belongs to Dakota drivers. {advice}")
        return None
    if not responses and not given.get("responses"):
        document.fault(place, 'a Dakota driver needs responses = ["...", ...]: the names of its values, in its order.')
    if len(set(responses)) < len(responses):
        document.fault(place, "a name is listed twice. Give each value its own.")
    for name in needed if responses else ():
        if name not in responses and name not in entry.outputs:
            document.fault(
                place, f"{shown(name)} is needed, and is not among {listed(responses)}.{hint(name, responses)}"
            )
    variables, cases = (inputs.variables, list(inputs.cases.values())) if inputs else ({}, [])
    of_cases = {name: [case[name] for case in cases] for name in (cases[0] if cases else ())}
    tables = ((place, responses), (("variables",), variables), (("cases",), of_cases))
    for where, name in ((where, name) for where, names in tables for name in names if name.split() != [name]):
        where = (*where, name) if where == ("variables",) else where
        document.fault(where, f"{shown(name)} cannot stand in Dakota's files, where a name is one word.")
    kinds = {name: _kind(domain) for name, domain in variables.items()}
    kinds |= {name: _kind_of(values, "real") for name, values in of_cases.items()}
    fixed = frozenset([*(name for name, domain in variables.items() if domain.fixed), *of_cases])
    by_type = dakota.Dakota(entry.protocol == "dakota-aprepro", kinds, tuple(responses))
    as_dakota = dataclasses.replace(by_type, state=fixed)
    if entry.order is None and by_type.names != as_dakota.names and not document.faults:
        log.warning(
            f"{document.where(('command', 'protocol'))}: {dakota.PARAMETERS} lists {listed(by_type.names)}. Dakota "
            f"puts fixed variables last, as state variables: {listed(as_dakota.names)}. If the driver reads by "
            'position, add order = "dakota"; if not, order = "type" ends this warning.'
        )
    return as_dakota if entry.order == "dakota" else by_type


def _kind(domain: Domain) -> str:
    if isinstance(domain, Interval):
        return "real"
    values = (
        domain.values
        if isinstance(domain, Listed)
        else (domain.lower, domain.step)
        if isinstance(domain, Steps)
        else ()
    )
    return _kind_of(values, "real" if domain.fixed else "discrete real")


def _kind_of(values: Iterable[Value], otherwise: str) -> str:
    types = set(map(type, values))
    return "string" if types & {str, bool} else "integer" if types == {int} else otherwise
