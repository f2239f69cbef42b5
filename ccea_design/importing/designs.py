"""The designs of a start file, checked against the design file."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ccea_design import limits
from ccea_design.arrays import Mask
from ccea_design.config.cases import Cases
from ccea_design.config.spec import Spec
from ccea_design.config.text import read_bytes
from ccea_design.errors import InputError, counted, hint, listed, shown
from ccea_design.evaluation.answers import missing_outputs
from ccea_design.evaluation.judge import OTHER_CASES
from ccea_design.importing.case_results import by_case, case_inputs, cases_among, names_cases, present_names, renamed
from ccea_design.importing.cells import is_worded
from ccea_design.importing.columns import Columns, raise_mistakes, read_columns
from ccea_design.importing.headers import Layout, Names, renaming
from ccea_design.problem import Output, Value
from ccea_design.space.domains import Listed
from ccea_design.store.records import Slot

_REASONS = 8
# Values that people write for a failure.
_MARKERS = re.compile(r"-1|0|-?9{3,}(\.9*)?|-?1(0{6,}|e\+\d+)")


class Known(NamedTuple):
    """A row. `values` has every variable; `outputs` is None if the row must be simulated.

    `failure` is the reason, if the file says that it failed. `allowed`: the design file permits this design.
    `is_final`: it failed, or its simulator gave it up, so the outputs that it lacks are not wanted.
    """

    line: int
    values: tuple[Value, ...]
    outputs: Mapping[str, Output] | None
    failure: str
    allowed: bool
    is_final: bool = False


@dataclass(frozen=True)
class Start:
    """`remarks` are what the user should hear about rows and columns that are not used as they may expect.

    `stated` are the variables that have a column. `cases` are those of the run that wrote the file, if one did, under
    their present names.
    """

    name: str = ""
    designs: list[Known] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    stated: frozenset[str] = frozenset()
    cases: Cases = field(default_factory=dict)

    def in_words(self) -> str:
        usable = [design for design in self.designs if design.allowed]
        waiting, unusable = sum(design.outputs is None for design in usable), len(self.designs) - len(usable)
        rest = f"; {unusable:,} more cannot be used" if unusable else ""
        return f"{self.name} has {counted(len(usable) - waiting, 'design')} with outputs and {waiting:,} without{rest}"


def read_start(spec: Spec, cases: Cases | None = None) -> Start:
    """`cases` are those of the run that wrote the file, if one did."""
    if spec.search.start is None:
        return Start()
    path = start_path(spec.folder, spec.search.start)
    try:
        data = read_bytes(path, limits.START_BYTES)
    except InputError as error:
        raise InputError(f"search.start: {error}") from error
    return parse_start(data, path.name, spec, cases)


def start_path(folder: Path, name: str) -> Path:
    paths = [folder / os.path.expanduser(spelling) for spelling in (name, name.replace("\\", "/"))]
    path = next((path for path in paths if os.path.exists(path)), paths[-1])
    return path / "evaluations.csv" if os.path.isfile(path / "evaluations.csv") else path


def parse_start(data: bytes, name: str, spec: Spec, cases: Cases | None = None) -> Start:
    """Raises the mistakes in the file, each with its line."""
    table = read_columns(data, name, spec)
    titles, cases = [*table.layout.known, *table.layout.further], cases or {}
    had = list(cases) or cases_among(spec, set(titles))
    now = present_names(spec, cases) if cases else {case: case for case in had if case in spec.cases}
    as_written = not (had and spec.needed) or all(now.get(case) == case for case in had)
    as_written = as_written or (spec.search.start_similar and not now)  # the worst over other cases is similar too
    names = {title: title for title in titles} if as_written else renamed(spec, titles, had, now)
    foreign = not (as_written or now)
    designs = _designs(table, spec, names, foreign)
    layout = table.layout if as_written else replace(table.layout, known=dict.fromkeys(names.values(), 0), further={})
    remarks = [*_remarks(spec, layout, designs, table.asides, sorted(had) * foreign), *_suspects(spec, designs)]
    stated = frozenset(spec.variables.keys() & table.layout.known.keys())
    meant = {now[case]: own for case, own in cases.items() if now.get(case)}
    return Start(name, designs, [f"{name}: {remark}" for remark in remarks], stated, meant)


def results_of(
    spec: Spec, row: Mapping[str, Output], is_final: bool, cases: Cases | None = None
) -> dict[Slot, dict[str, Output]]:
    """The load cases for which a row has a whole result. There are none if it leaves open which it is for."""
    found = by_case(spec, row, meant=cases)
    if is_final:  # a design that was given up says nothing of a case that it was not tried in
        return {slot: outputs for slot, outputs in found.items() if outputs.keys() & set(spec.needed)} or found
    if len(found) > 1 and spec.needed and not names_cases(spec, row):
        return {}
    return {slot: outputs for slot, outputs in found.items() if not missing_outputs(spec, slot.case, outputs)}


def _designs(table: Columns, spec: Spec, names: Mapping[str, str], foreign: bool) -> list[Known]:
    """`names` are those of the columns that count. In a `foreign` file, nothing holds for the present inputs."""
    reader, count = table.reader, len(table.rows)
    failures = table.failures("in the start file")
    if (marker := spec.search.start_failed) is not None:
        results = [table.cells(name) for name in Names.outputs(spec) if spec.split_case(name)[1] in spec.needed]
        marked = [any(reader.equals(column[row], marker) for column in results) for row in range(count)]
        failures = [old or (f"{shown(marker)} in the start file" if new else "") for old, new in zip(failures, marked)]
    given = {
        name: column for name, column in spec.decode(np.zeros((count, len(spec.free)))).items() if name not in spec.free
    }
    for name, domain in spec.variables.items():
        if name in table.layout.known:
            required = name not in spec.encoding.conditions and name not in spec.encoding.earlier
            cells = reader.variable(name, spec.units.get(name, ""), table.cells(name), domain, required)
            given[name] = np.array(cells, dtype=object)
    variables = {name: column.tolist() for name, column in spec.encoding.completed(given, count).items()}
    for name in () if reader.mistakes else spec.encoding.conditions:
        empty = [line for line, value in zip(reader.lines, variables[name]) if value is None]
        reader.mistakes += [(line, f"{name} is empty, though its `when` holds. Give it a value.") for line in empty]
    outputs = {names[name]: column for name, column in table.outputs(failures).items() if name in names}
    raise_mistakes(reader.place, reader.mistakes)
    if foreign:
        outputs, failures = {}, [""] * count

    # As another run records a design that its simulator gave up after a first stage.
    verdicts = zip(table.cells("status"), table.cells("feasible"))
    given_up = [
        (str(status), str(feasible).lower()) == ("ok", "false") and _breaks_a_constraint(spec, outputs, row)
        for row, (status, feasible) in enumerate(verdicts)
    ]
    designs, allowed = [], np.logical_and.reduce(list(_allowed(spec, variables).values())).tolist()
    between = np.logical_and.reduce(list(_allowed(spec, variables, spec.manual is not None).values())).tolist()
    messages, inputs = table.cells("message"), case_inputs(spec)
    for row, values in enumerate(zip(*variables.values())):
        found = {name: value for name, column in outputs.items() if (value := column[row]) is not None}
        if failures[row] or messages[row] == OTHER_CASES:
            found = {name: found[name] for name in inputs if name in found}
        is_final = bool(failures[row]) or given_up[row]
        guides = spec.search.start_similar and any(spec.split_case(name)[1] in spec.needed for name in found)
        usable = found if guides or results_of(spec, found, is_final) else None
        inside = allowed[row] or (between[row] and usable is not None)
        designs.append(Known(reader.lines[row], values, usable, failures[row], inside, is_final))
    return designs


def _breaks_a_constraint(spec: Spec, outputs: Mapping[str, list[Value | None]], row: int) -> bool:
    prefixes = ["", *(f"{case}." for case in spec.cases)]
    columns = [(outputs.get(prefix + name), rule) for name, rule in spec.constraints.items() for prefix in prefixes]
    values = [(column[row], rule) for column, rule in columns if column]
    return any(isinstance(value, float) and not rule.lower <= value <= rule.upper for value, rule in values)


def _lacking(spec: Spec, names: Collection[str]) -> list[str]:
    """An output without a case's name in front holds for every case, unless some case has its own."""
    if not spec.cases:
        return [name for name in spec.needed if name not in names]
    shared = {name for name in names if not any(f"{case}.{name}" in names for case in spec.cases)}
    needed = [(f"{case}.{name}", name) for case in spec.cases for name in spec.needed_in(case)]
    return [own for own, name in needed if own not in names and name not in shared]


def _suspects(spec: Spec, designs: list[Known]) -> list[str]:
    """A remark on rows in which every output has one value that other rows repeat, as if it marked a failure."""
    lines: dict[float, list[int]] = {}
    rows = [design for design in designs if design.outputs]
    needed = [name for name in Names.outputs(spec) if spec.split_case(name)[1] in spec.needed]
    for design in rows:
        values = {design.outputs[name] for name in needed if design.outputs and name in design.outputs}
        if len(values) == 1 and isinstance(value := values.pop(), float):
            lines.setdefault(value, []).append(design.line)
    remarks = []
    for value, found in lines.items():
        usual = _MARKERS.fullmatch(shown(value))
        if len(found) < len(rows) and (len(found) > 1) + bool(usual) + (len(needed) > 1) > 1 + (value == 0):
            remarks.append(
                f"every output is {shown(value)} in {counted(len(found), 'row')} (line {listed(found, 6)}). "
                f"If that stands for a failure, add start_failed = {shown(value)} under [search]."
            )
    return remarks[:3]


def _allowed(spec: Spec, variables: dict[str, list[Any]], between: bool = False) -> dict[str, Mask]:
    """`between` also allows what lies between a variable's steps or values."""
    with np.errstate(all="ignore"):
        return {
            name: np.isfinite((domain.located if between else domain.encode)(np.array(variables[name], dtype=object)))
            for name, domain in spec.variables.items()
        }


def _remarks(spec: Spec, layout: Layout, designs: list[Known], asides: list[int], foreign: list[str]) -> list[str]:
    """`foreign` has the load cases that the file was written for, if the design file has none of them."""
    remarks = [] if designs else ["there is no design under the headers."]
    if asides:
        remarks.append(f"passed over {counted(len(asides), 'row')} with no design (line {listed(asides, 6)}).")
    missing = _lacking(spec, layout.known)
    advice = renaming(missing[0], list(layout.further)[:200]) if missing else ""
    if spec.search.start_similar and any(design.outputs for design in designs):
        remarks += [f"there is no column for {listed(missing)}, so it says nothing of that.{advice}"] if missing else []
    elif foreign:
        remarks.append(
            f"its outputs are for the load {'cases' if len(foreign) > 1 else 'case'} {listed(foreign)}, and not for "
            "the present inputs, so every row must be simulated."
        )
    elif missing and (advice or len(missing) < len(_lacking(spec, ()))):
        usable = any(design.outputs and not design.is_final for design in designs)
        effect = "those cases are simulated where they matter" if usable else "every row must be simulated"
        remarks.append(f"there is no column for {listed(missing)}, so {effect}.{advice}")
    elif not missing and _names_no_case(spec, layout) and any(design.outputs is None for design in designs):
        example = f"{next(iter(spec.cases))}.{spec.needed[0]}"
        remarks.append(
            "rows that do not say which load case their outputs are for must be simulated. "
            f"Add a column for {listed(case_inputs(spec))}, or name each column after its case, as in {example}."
        )
    outside = [design for design in designs if not design.allowed]
    similar = _for_other_fixed_values(spec, outside)
    if lines := [design.line for design, own in zip(outside, similar) if own and not spec.search.start_similar]:
        remarks.append(
            f"{counted(len(lines), 'row')} with other fixed values (line {listed(lines, 6)}) cannot stand in the "
            "table, and can only guide the search."
        )
    return remarks + _outside(spec, [design for design, own in zip(outside, similar) if not own])


def _for_other_fixed_values(spec: Spec, designs: list[Known]) -> list[bool]:
    """Of designs that the file does not allow, those with a result whose free variables it does."""
    if not designs or spec.search.method != "guided":
        return [False] * len(designs)
    columns = {name: [design.values[index] for design in designs] for index, name in enumerate(spec.variables)}
    free = np.all([fits for name, fits in _allowed(spec, columns).items() if name in spec.free], axis=0)
    return [bool(design.outputs and fits) for design, fits in zip(designs, np.broadcast_to(free, len(designs)))]


def _names_no_case(spec: Spec, layout: Layout) -> bool:
    named = names_cases(spec, dict.fromkeys(layout.known, 0)) or set(case_inputs(spec)) <= layout.known.keys()
    return len(spec.cases) > 1 and bool(spec.needed) and not named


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
