"""A sheet's columns under the design file's names: what start files and told results have in common."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ccea_design.config.spec import Spec
from ccea_design.errors import InputError
from ccea_design.importing.cells import Reader, is_worded
from ccea_design.importing.delimited import read_delimited
from ccea_design.importing.headers import Layout, Names, lay_out
from ccea_design.importing.numbers import number, unguarded
from ccea_design.importing.sheet import Line, Sheet
from ccea_design.importing.workbook import read_workbook
from ccea_design.problem import Value

FAILED = ("failed", "fail", "timeout", "error")
_MISTAKES = 20


@dataclass(frozen=True)
class Columns:
    """`rows` hold designs; `asides` has the lines of comments and sums. `reader` collects the mistakes in cells."""

    spec: Spec
    layout: Layout
    rows: list[Line]
    asides: list[int]
    reader: Reader

    def cells(self, name: str) -> list[Value]:
        return self._column(self.layout.known.get(name))

    def failures(self, where: str) -> list[str]:
        """The reason, for each row whose `status` says that it failed."""
        return [
            unguarded(str(message)) or f"{status} {where}" if str(status).lower() in FAILED else ""
            for status, message in zip(self.cells("status"), self.cells("message"))
        ]

    def outputs(self, failures: list[str]) -> dict[str, list[Value | None]]:
        """An output must be a number unless formulas only compare it. What a failed row holds does not matter."""
        spec, reader = self.spec, self.reader
        outputs = {name: reader.anything(self._column(index)) for name, index in self.layout.further.items()}
        for name in [name for name in Names.outputs(spec) if name in self.layout.known]:
            own = ["" if failure else cell for cell, failure in zip(self.cells(name), failures)]
            unit = spec.units.get(name, "")
            outputs[name] = (
                reader.numbers(name, unit, own, required=False) if spec.is_numeric(name) else reader.anything(own)
            )
        return outputs

    def _column(self, index: int | None) -> list[Value]:
        return [""] * len(self.rows) if index is None else [cells[index] for _, cells in self.rows]


def read_columns(data: bytes, name: str, spec: Spec, numbered: bool = False) -> Columns:
    """In a `numbered` sheet, the column `evaluation` may stand for the variables. Raises the header's mistakes."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: this is an old or a password-protected Excel file. Save it as plain .xlsx or CSV.")
    names = Names(spec, numbered)
    sheet = (read_workbook if data.startswith(b"PK\x03\x04") else read_delimited)(data, name, names)
    header_line, header = sheet.header
    rows = [(line, cells + [""] * (len(header) - len(cells))) for line, cells in sheet.rows if cells != header]
    units = rows.pop(0)[1] if rows and _is_unit_row(rows[0][1][: len(header)], spec) else []
    layout, mistakes = lay_out(names, header, units)
    if mistakes:
        raise InputError(*(f"{sheet.place} {header_line}: {mistake}" for mistake in mistakes[:_MISTAKES]))
    naming = [layout.known[own] for own in names.identifying if own in layout.known]
    asides = {line for line, cells in rows if _is_aside(cells, layout, naming)}
    rows = [row for row in rows if row[0] not in asides]
    _check_widths(sheet, rows)
    table = Columns(
        spec, layout, rows, sorted(asides), Reader(sheet.place, [line for line, _ in rows], spec.search.start_decimal)
    )
    worded = {"message", *(own for own, domain in spec.variables.items() if is_worded(domain))}
    numeric = ((own, spec.units.get(own, ""), table.cells(own)) for own in layout.known if own not in worded)
    table.reader.settle_mark(numeric, sheet.mark)
    return table


def _is_unit_row(cells: list[Value], spec: Spec) -> bool:
    """Whether the row under the headers holds units: it has no number where a design would need one."""
    words = [str(cell) for cell in cells if cell != ""]
    if all(map(is_worded, spec.free.values())) or any(re.match(r"\W*\d(?!/)", word) for word in words):
        return False
    return len(words) > 1 or any(word[0] in "[(" or word in spec.units.values() for word in words)


def _is_aside(cells: list[Value], layout: Layout, naming: list[int]) -> bool:
    """Whether a row is a comment or a sum, and no design. `naming` has the columns that say which design it is."""
    first = cells[0]
    if isinstance(first, str) and not any(cell != "" for cell in cells[1:]) and len(layout.known) > 1:
        return number(first, ".") is None and number(first, ",") is None
    return bool(naming) and all(cells[index] == "" for index in naming)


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
    raise_mistakes(sheet.place, [(line, f"there are more values than the {width} headers. {advice}") for line in long])


def raise_mistakes(place: str, mistakes: list[tuple[int, str]]) -> None:
    if mistakes:
        first = [f"{place} {line}: {text}" for line, text in sorted(mistakes)[:_MISTAKES]]
        if len(mistakes) > _MISTAKES:
            first[-1] += f"\nFurther down there are {len(mistakes) - _MISTAKES:,} more."
        raise InputError(*first)
