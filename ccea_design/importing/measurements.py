"""Results that are told: the rows of a sheet that `ask` wrote, or values given by name."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ccea_design import limits
from ccea_design.config.document import Document, plain
from ccea_design.config.encoding import values_for
from ccea_design.config.spec import Spec
from ccea_design.config.text import read_bytes
from ccea_design.errors import InputError, counted, hint, listed, log, near_miss, shown
from ccea_design.importing.cells import Reader, is_worded
from ccea_design.importing.columns import FAILED, Columns, raise_mistakes, read_columns
from ccea_design.importing.detection import ASK_FOR_LIMIT, is_undetected, without_sign
from ccea_design.importing.headers import renaming
from ccea_design.importing.numbers import digits_of, is_error, is_nothing, number
from ccea_design.problem import Output, Value
from ccea_design.space.domains import Listed

# What `ask` writes into the cells of a load case that the run has for that design.
ALREADY_KNOWN = "already known"


@dataclass(frozen=True)
class Measurement:
    """`variables` has those that were given. `outputs` is None if no result was. `place` starts a message about it.

    A `failure` is of the `failed_cases`, or else of all.
    """

    number: int | None
    variables: Mapping[str, Value] = field(default_factory=dict)
    outputs: Mapping[str, Output] | None = None
    failure: str = ""
    place: str = ""
    failed_cases: frozenset[str] = frozenset()

    def failure_in(self, case: str) -> str:
        return self.failure if case in self.failed_cases or not self.failed_cases else ""

    @property
    def is_empty(self) -> bool:
        return self.outputs is None and not self.failure


def output_names(spec: Spec) -> list[str]:
    """The columns that a sheet has for results."""
    if not spec.cases:
        return list(spec.manual or spec.needed)
    return [f"{case}.{name}" for case in spec.cases for name in spec.manual or spec.needed_in(case)]


def read_measurements(path: Path, spec: Spec) -> list[Measurement]:
    if path.suffix.lower() == ".json":
        raise InputError(f"{path}: results are told in a .csv or .xlsx sheet, with --set, or from Python.")
    table = read_columns(read_bytes(path, limits.START_BYTES), path.name, spec, numbered=True)
    results = [name for name in table.layout.known if spec.split_case(name)[1] in (spec.manual or spec.needed)]
    if spec.needed and not results and "status" not in table.layout.known:
        advice = renaming(spec.needed[0], list(table.layout.further)[:200])
        raise InputError(f"{path.name}: there is no column for {listed(output_names(spec))}.{advice}")
    _empty_known_cells(table, results)
    failures, marked = table.failures("as told"), _failed_cells(table, results)
    variables, numbers, outputs = _variables(table, spec), _numbers(table), table.outputs(failures)
    raise_mistakes(table.reader.place, table.reader.mistakes)
    _warn_of_unread(table, path.name)
    _warn_of_unset(table, variables)
    found, held_back = [], {line for line, _ in table.reader.undetected}
    for row, line in enumerate(table.reader.lines):
        if line in held_back:
            continue
        given, made = (
            {n: v for n, column in own.items() if (v := column[row]) is not None} for own in (outputs, variables)
        )
        measured = given if given.keys() & set(results) or not output_names(spec) else None
        cases = frozenset(spec.split_case(name)[0] for name in marked[row])
        failure = failures[row] or (f"{listed(marked[row])}: failed, as told" if cases else "")
        place, only = f"{table.reader.place} {line}: ", frozenset() if failures[row] or "" in cases else cases
        # A row with no result says nothing, not even about its variables: they may have been corrected since.
        found.append(
            Measurement(numbers[row], made if measured is not None or failure else {}, measured, failure, place, only)
        )
    return found


def _warn_of_unread(table: Columns, name: str) -> None:
    """Of rows that name no design, and of a column that may be a variable's, whose changes would be missed."""
    if table.asides:
        rows = counted(len(table.asides), "row")
        log.warning(
            f"{table.reader.place} {listed(table.asides, 6)}: passed over {rows} with no design. "
            "A result needs its evaluation number or its variables."
        )
    spare = [title for title in table.layout.further if title not in table.spec.tables["formulas"]][:200]
    for variable in [variable for variable in table.spec.free if variable not in table.layout.known][:200]:
        stems = {re.split(r"\s*[\[(]", title)[0].rstrip("."): title for title in spare}
        short = (stem for stem in stems if len(stem) > 2 and variable.casefold().startswith(stem.casefold()))
        longer = (stem for stem in stems if len(variable) > 2 and variable.casefold() in stem.casefold())
        if near := near_miss(variable, stems) or next(short, None) or next(longer, None):
            log.warning(
                f"{name}: there is no column for {variable}, so the sheet does not change it. "
                f"If the column {shown(stems[near])} is {variable}, rename it and tell the sheet again."
            )


def _warn_of_unset(table: Columns, variables: Mapping[str, list[Value | None]]) -> None:
    """Of a variable's cell that says `n/a` or the like, unless the variable may be inactive."""
    for name in [name for name in variables if name not in table.spec.encoding.conditions]:
        cells = zip(table.reader.lines, table.cells(name), variables[name])
        if unset := {line: cell for line, cell, value in cells if value is None and cell != ""}:
            log.warning(
                f"{table.reader.place} {listed(unset, 6)}: {name} = {shown(next(iter(unset.values())))} is no value, "
                f"so the sheet does not change {name} there."
            )


def _empty_known_cells(table: Columns, results: list[str]) -> None:
    for _, cells in table.rows:
        for index in [table.layout.known[name] for name in results]:
            cells[index] = "" if cells[index] == ALREADY_KNOWN else cells[index]


def _failed_cells(table: Columns, results: list[str]) -> list[list[str]]:
    """For each row, the outputs whose cells say "failed". Those cells are emptied."""
    marked = []
    for _, cells in table.rows:
        marked.append([name for name in results if str(cells[table.layout.known[name]]).lower() in FAILED])
        for name in marked[-1]:
            cells[table.layout.known[name]] = ""
    return marked


def _variables(table: Columns, spec: Spec) -> dict[str, list[Value | None]]:
    """An empty cell leaves a variable as it was asked for, and a fixed one needs no column."""
    columns = {
        name: table.reader.variable(name, spec.units.get(name, ""), table.cells(name), domain, required=False)
        for name, domain in spec.variables.items()
        if name in table.layout.known
    }
    for name, column in columns.items():
        if isinstance(domain := spec.variables[name], Listed) and is_worded(domain):
            known = [spelt if isinstance(spelt, str) else shown(spelt) for spelt in domain.values]
            table.reader.mistakes += [
                (line, f"{name} = {shown(value)} is none of its choices ({listed(known, 8)}).{hint(str(value), known)}")
                for line, value in zip(table.reader.lines, column)
                if value is not None and value not in domain.values
            ]
    return columns


def _numbers(table: Columns) -> list[int | None]:
    numbers: list[int | None] = []
    for line, cell in zip(table.reader.lines, table.cells("evaluation")):
        value = table.reader.whole_number(cell)
        if value is None and (is_error(cell) or not is_nothing(cell)):
            rule = "must be the number that `ask` gave; or empty, for a new measurement"
            table.reader.mistakes.append((line, f"evaluation = {shown(cell)} {rule}."))
        numbers.append(value)
    return numbers


def from_names(
    spec: Spec, evaluation: int | None, values: Mapping[str, Output], variables: Mapping[str, object], failure: str
) -> Measurement:
    """`values` are outputs. One that looks like a misspelling of a missing output is refused."""
    expected = [*output_names(spec), *(spec.manual or spec.needed)]
    missing = [name for name in expected if name not in values]
    for name in [name for name in values if name not in expected]:
        if near_miss(name, [*missing, *spec.variables], 0.75) and not {*spec.needed} <= {
            spec.split_case(n)[1] for n in values
        }:
            raise InputError(
                f"{shown(name)} is no output or variable ({listed(output_names(spec))})."
                f"{hint(name, [*missing, *spec.variables])}"
            )
    values = {name: _with_limit(spec, name, value) if name in expected else value for name, value in values.items()}
    return Measurement(
        evaluation, given_variables(spec, variables), values if values or not spec.needed else None, failure
    )


def _with_limit(spec: Spec, name: str, value: Output) -> Output:
    """The number in a detection limit that was given as text; any other value as it is."""
    if isinstance(value, str) and spec.is_numeric(name) and (is_undetected(value) or without_sign(value) != value):
        return _setting(spec, name, value, f"{name} = {shown(value)}")
    return value


def given_variables(spec: Spec, variables: Mapping[str, object]) -> dict[str, Value]:
    document, found = Document({}, "", spec.folder), dict[str, Value]()
    for name, value in plain(variables).items():
        if value is not None and not (isinstance(value, list) and None in value):
            found |= values_for(document, (name,), spec.encoding, name, value, within_bounds=False)
    document.raise_faults()
    return found


def read_settings(
    spec: Spec, settings: list[str], flag: str = "--set", example: str = "yield=71.2"
) -> dict[str, Value | list[Value]]:
    """From `--set NAME=VALUE`, or another `flag` of that form. A vector or an array is a list in brackets."""
    found: dict[str, Value | list[Value]] = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or not name or name in found:
            rule = (
                f"gives {name} again. Give it once" if name in found else f"must be NAME=VALUE, as in {flag} {example}"
            )
            raise InputError(f"{flag} {shown(setting)} {rule}.")
        parts = spec.encoding.vectors.get(name, [name])
        is_list = (text.startswith("[") and text.endswith("]")) or (name in spec.encoding.vectors and "," in text)
        cells = [cell.strip() for cell in text.strip("[]").split(",")] if is_list else [text]
        values = [_setting(spec, parts[0], cell, f"{flag} {parts[0]}={cell}") for cell in cells]
        found[name] = values if is_list else values[0]
    return found


def _setting(spec: Spec, name: str, text: str, place: str) -> Value:
    unit, domain = spec.units.get(name, ""), spec.variables.get(name)
    if text.lower() in FAILED and not domain and spec.is_numeric(name) and place.startswith("--set"):
        raise InputError(f"{place}: for an evaluation with no result, use --failed REASON.")
    point, comma = (number(digits_of(text), mark, unit) for mark in ".,")
    if "," in text and None not in (point, comma) and point != comma:
        raise InputError(f"{place} could be {shown(point)} or {shown(comma)}. Write it with a decimal point.")
    reader = Reader("", [0], "." if point is not None else ",")
    if domain:
        value = reader.variable(name, unit, [text], domain)[0]
    elif spec.split_case(name)[1] in spec.needed and spec.is_numeric(name):
        value = reader.results(name, unit, [text], "")[0]
    else:
        value = reader.anything(name, unit, [text])[0]
    if reader.undetected:
        raise InputError(f"{place} gives no number. {ASK_FOR_LIMIT} In a shell, put that in quotes.")
    if value is None or reader.mistakes:
        is_text = is_worded(domain) if domain else not spec.is_numeric(name)
        raise InputError(f"{place}: {shown(text)} is not {'a value' if is_text else 'a number'}.")
    for _, note in reader.limits:
        log.warning(f"{note}.")
    return value
