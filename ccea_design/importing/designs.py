"""The designs of a start file, checked against the design file."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ccea_design import limits
from ccea_design.arrays import Mask
from ccea_design.config.spec import Spec
from ccea_design.config.text import read_bytes
from ccea_design.errors import InputError, counted, hint, listed, shown
from ccea_design.formulas.parser import canonical
from ccea_design.importing.cells import Reader, is_worded
from ccea_design.importing.delimited import read_delimited
from ccea_design.importing.headers import Layout, Names, lay_out, renaming
from ccea_design.importing.numbers import number, unguarded
from ccea_design.importing.sheet import Line, Sheet
from ccea_design.importing.workbook import read_workbook
from ccea_design.problem import Value
from ccea_design.space.domains import Listed

_MISTAKES, _REASONS = 20, 8
_FAILED = ("failed", "fail", "timeout", "error")


class Known(NamedTuple):
    """A row. `values` has every variable; `outputs` is None if the row must be simulated.

    `failure` is the reason, if the file says that it failed. `allowed`: the design file permits this design.
    """

    line: int
    values: tuple[Value, ...]
    outputs: dict[str, Value] | None
    failure: str
    allowed: bool


@dataclass(frozen=True)
class Start:
    """`remarks` are what the user should hear about rows and columns that are not used as they may expect."""

    name: str = ""
    designs: list[Known] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def in_words(self) -> str:
        usable = [design for design in self.designs if design.allowed]
        waiting, unusable = sum(design.outputs is None for design in usable), len(self.designs) - len(usable)
        rest = f"; {unusable:,} more cannot be used" if unusable else ""
        return f"{self.name} has {counted(len(usable) - waiting, 'design')} with outputs and {waiting:,} without{rest}"


def read_start(spec: Spec) -> Start:
    if spec.search.start is None:
        return Start()
    path = _path(spec.folder, spec.search.start)
    try:
        data = read_bytes(path, limits.START_BYTES)
    except InputError as error:
        raise InputError(f"search.start: {error}") from error
    return parse_start(data, path.name, spec)


def _path(folder: Path, name: str) -> Path:
    paths = [folder / os.path.expanduser(spelling) for spelling in (name, name.replace("\\", "/"))]
    path = next((path for path in paths if os.path.exists(path)), paths[-1])
    return path / "evaluations.csv" if os.path.isfile(path / "evaluations.csv") else path


def parse_start(data: bytes, name: str, spec: Spec) -> Start:
    """Raises the mistakes in the file, each with its line."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: this is an old or a password-protected Excel file. Save it as plain .xlsx or CSV.")
    names = Names(spec)
    sheet = (read_workbook if data.startswith(b"PK\x03\x04") else read_delimited)(data, name, names)
    header_line, header = sheet.header
    rows = [(line, cells + [""] * (len(header) - len(cells))) for line, cells in sheet.rows if cells != header]
    units = rows.pop(0)[1] if rows and _is_unit_row(rows[0][1][: len(header)], spec) else []
    layout, mistakes = lay_out(names, header, units)
    if mistakes:
        raise InputError(*(f"{sheet.place} {header_line}: {mistake}" for mistake in mistakes[:_MISTAKES]))
    asides = {line for line, cells in rows if _is_aside(cells, layout, spec)}
    designs = _designs(sheet, [row for row in rows if row[0] not in asides], layout, spec)
    return Start(name, designs, [f"{name}: {remark}" for remark in _remarks(spec, layout, designs, sorted(asides))])


def _is_unit_row(cells: list[Value], spec: Spec) -> bool:
    """Whether the row under the headers holds units: it has no number where a design would need one."""
    words = [str(cell) for cell in cells if cell != ""]
    if all(map(is_worded, spec.free.values())) or any(re.match(r"\W*\d(?!/)", word) for word in words):
        return False
    return len(words) > 1 or any(word[0] in "[(" or word in spec.units.values() for word in words)


def _is_aside(cells: list[Value], layout: Layout, spec: Spec) -> bool:
    """Whether a row is a comment or a sum, and no design."""
    first = cells[0]
    if isinstance(first, str) and not any(cell != "" for cell in cells[1:]) and len(layout.known) > 1:
        return number(first, ".") is None and number(first, ",") is None
    return all(cells[layout.known[name]] == "" for name in spec.free) and bool(spec.free)


def _designs(sheet: Sheet, rows: list[Line], layout: Layout, spec: Spec) -> list[Known]:
    def column(index: int | None) -> list[Value]:
        return [""] * len(rows) if index is None else [cells[index] for _, cells in rows]

    reader = Reader(sheet.place, [line for line, _ in rows], spec.search.start_decimal)
    _check_widths(sheet, rows)
    cells = {name: column(index) for name, index in layout.known.items()}
    worded = {name for name, domain in spec.variables.items() if is_worded(domain)}
    reader.settle_mark(
        ((name, spec.units.get(name, ""), cells[name]) for name in cells if name not in {*worded, "message"}),
        sheet.mark,
    )
    failures = _failures(column(layout.known.get("status")), column(layout.known.get("message")))
    defaults = spec.decode(np.zeros((len(rows), len(spec.free))))
    variables = {
        name: reader.variable(name, spec.units.get(name, ""), cells[name], domain)
        if name in cells
        else defaults[name].tolist()
        for name, domain in spec.variables.items()
    }
    outputs = {name: reader.anything(column(index)) for name, index in layout.further.items()}
    outputs |= _needed(reader, spec, cells, failures)
    _raise_mistakes(sheet.place, reader.mistakes)

    needed, designs = set(spec.needed), []
    allowed = np.logical_and.reduce(list(_allowed(spec, variables).values())).tolist()
    for row, values in enumerate(zip(*variables.values())):
        found = {name: value for name, column in outputs.items() if (value := column[row]) is not None}
        given = {} if failures[row] else found if found.keys() >= needed else None
        designs.append(Known(reader.lines[row], values, given, failures[row], allowed[row]))
    return designs


def _failures(statuses: list[Value], messages: list[Value]) -> list[str]:
    return [
        unguarded(str(message)) or f"{status} in the start file" if str(status).lower() in _FAILED else ""
        for status, message in zip(statuses, messages)
    ]


def _needed(
    reader: Reader, spec: Spec, cells: dict[str, list[Value]], failures: list[str]
) -> dict[str, list[Value | None]]:
    """An output must be a number unless formulas only compare it. What a failed row holds does not matter."""
    numeric = {
        *map(canonical, spec.quantities),
        *(n for formula in spec.calculator.formulas.values() for n in formula.numeric),
    }
    outputs = {}
    for name in [name for name in spec.needed if name in cells]:
        own = ["" if failure else cell for cell, failure in zip(cells[name], failures)]
        unit = spec.units.get(name, "")
        outputs[name] = (
            reader.numbers(name, unit, own, required=False) if canonical(name) in numeric else reader.anything(own)
        )
    return outputs


def _allowed(spec: Spec, variables: dict[str, list[Any]]) -> dict[str, Mask]:
    with np.errstate(all="ignore"):
        return {
            name: np.isfinite(domain.encode(np.array(variables[name], dtype=object)))
            for name, domain in spec.variables.items()
        }


def _check_widths(sheet: Sheet, rows: list[Line]) -> None:
    """Where commas separate, a long row or a number beyond the headers most likely means that a number was split."""
    width = max(index for index, cell in enumerate(sheet.header[1], 1) if cell != "")
    long = [
        line
        for line, cells in (rows if sheet.mark else ())
        if any(cell != "" for cell in cells[len(sheet.header[1]) :])
        or any(number(cell, ".") is not None for cell in cells[width : width + 1])
    ]
    advice = "A number or text with a comma in it needs quotes, or semicolons between the columns."
    _raise_mistakes(sheet.place, [(line, f"there are more values than the {width} headers. {advice}") for line in long])


def _raise_mistakes(place: str, mistakes: list[tuple[int, str]]) -> None:
    if mistakes:
        first = [f"{place} {line}: {text}" for line, text in sorted(mistakes)[:_MISTAKES]]
        if len(mistakes) > _MISTAKES:
            first[-1] += f"\nFurther down there are {len(mistakes) - _MISTAKES:,} more."
        raise InputError(*first)


def _remarks(spec: Spec, layout: Layout, designs: list[Known], asides: list[int]) -> list[str]:
    remarks = [] if designs else ["there is no design under the headers."]
    if asides:
        remarks.append(f"passed over {counted(len(asides), 'row')} with no design (line {listed(asides, 6)}).")
    missing = [name for name in spec.needed if name not in layout.known]
    advice = renaming(missing[0], list(layout.further)[:200]) if missing else ""
    if missing and (advice or len(missing) < len(spec.needed)):
        remarks.append(f"there is no column for {listed(missing)}, so every row must be simulated.{advice}")
    return remarks + _outside(spec, [design for design in designs if not design.allowed])


def _outside(spec: Spec, designs: list[Known]) -> list[str]:
    """A remark for each variable whose values keep rows out, and for each choice that is not known."""
    columns = {name: [design.values[index] for design in designs] for index, name in enumerate(spec.variables)}
    groups: dict[tuple[str, Value | None], list[int]] = {}
    for name, fits in _allowed(spec, columns).items() if designs else ():
        worded = is_worded(spec.variables[name])
        for row in np.flatnonzero(~fits).tolist():
            groups.setdefault((name, columns[name][row] if worded else None), []).append(row)
    remarks = []
    for (name, choice), rows in islice(groups.items(), _REASONS):
        domain, first = spec.variables[name], shown(columns[name][rows[0]])
        reason = f"{name} is outside its bounds or values (the first has {name} = {first})."
        if choice is not None and isinstance(domain, Listed):
            known = [str(value) for value in domain.values]
            reason = f"{name} = {first} is none of its choices ({listed(known, 8)}).{hint(str(choice), known)}"
        lines = listed((designs[row].line for row in rows), 6)
        remarks.append(f"{counted(len(rows), 'row')} cannot be used (line {lines}): {reason}")
    if len(groups) > _REASONS:
        remarks.append(f"there are more such reasons, and {len(designs):,} rows in all cannot be used.")
    return remarks
