"""A sheet's columns under the design file's names: what start files and told results have in common."""

from __future__ import annotations

from dataclasses import dataclass

from ccea_design.config.spec import Spec
from ccea_design.errors import InputError, listed, log
from ccea_design.importing import rows as row_rules
from ccea_design.importing.case_results import case_inputs
from ccea_design.importing.cells import Reader, is_worded
from ccea_design.importing.delimited import read_delimited
from ccea_design.importing.detection import ASK_FOR_LIMIT
from ccea_design.importing.headers import Layout, Names, lay_out
from ccea_design.importing.numbers import unguarded
from ccea_design.importing.sheet import Line, Unreadable
from ccea_design.importing.sheet import raise_mistakes as raise_mistakes
from ccea_design.importing.workbook import read_workbook
from ccea_design.problem import Value

FAILED = ("failed", "fail", "timeout", "error")
_NOTES = 6


@dataclass(frozen=True)
class Columns:
    """`rows` hold designs; `asides` has the lines of comments and sums. `reader` collects the mistakes in cells.

    `told` is true for the sheet of a `tell`, and false for a start file.
    """

    spec: Spec
    layout: Layout
    rows: list[Line]
    asides: list[int]
    reader: Reader
    told: bool

    def cells(self, name: str) -> list[Value]:
        return self._column(self.layout.known.get(name))

    def failures(self, where: str) -> list[str]:
        """The reason, for each row whose `status` says that it failed."""
        return [
            unguarded(str(message)) or f"{status} {where}" if str(status).lower() in FAILED else ""
            for status, message in zip(self.cells("status"), self.cells("message"))
        ]

    def outputs(self, failures: list[str]) -> dict[str, list[Value | None]]:
        """An output must be a number unless formulas only compare it. What a failed row holds does not matter.

        Warns of detection limits and of results that are missing for a reason, so read the variables first.
        """
        spec, reader = self.spec, self.reader
        outputs = {name: reader.anything(name, "", self._column(index)) for name, index in self.layout.further.items()}
        advice = (
            'Correct it, or write "failed" if there was no result.' if self.told else "Correct it, or empty the cell."
        )
        for name in [name for name in Names.outputs(spec) if name in self.layout.known]:
            own = ["" if failure else cell for cell, failure in zip(self.cells(name), failures)]
            unit = spec.units.get(name, "")
            outputs[name] = (
                reader.results(name, unit, own, advice) if spec.is_numeric(name) else reader.anything(name, unit, own)
            )
        for name in [name for name in case_inputs(spec) if name in self.layout.known]:
            outputs[name] = reader.anything(name, spec.units.get(name, ""), self.cells(name))
        if not reader.mistakes:
            self._warn_of_cells()
        return outputs

    def _warn_of_cells(self) -> None:
        reader = self.reader
        held = {line for line, _ in reader.undetected if self.told}
        without = "so nothing of that row is stored" if self.told else "so that result counts as missing"
        again = " Then tell the sheet again." if self.told else ""
        for cells, ending in (
            (reader.scaled, ", and is read as shown."),
            ([(line, text) for line, text in reader.limits if line not in held], "."),
            (reader.errors, " is a spreadsheet's error, so that result counts as missing."),
            (reader.undetected, f" gives no number, {without}. {ASK_FOR_LIMIT}{again}"),
        ):
            for line, text in sorted(cells)[:_NOTES]:
                log.warning(f"{reader.place} {line}: {text}{ending}")
            if rest := sorted({line for line, _ in sorted(cells)[_NOTES:]}):
                log.warning(f"{reader.place} {listed(rest)}: more cells of that kind, read in the same way.")

    def _column(self, index: int | None) -> list[Value]:
        return [""] * len(self.rows) if index is None else [cells[index] for _, cells in self.rows]


def read_columns(data: bytes, name: str, spec: Spec, numbered: bool = False) -> Columns:
    """In a `numbered` sheet, the column `evaluation` may stand for the variables. Raises the header's mistakes."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: this is an old or a password-protected Excel file. Save it as plain .xlsx or CSV.")
    names = Names(spec, numbered)
    sheet = (read_workbook if data.startswith(b"PK\x03\x04") else read_delimited)(data, name, names)
    header_line, header = sheet.header
    raise_mistakes(sheet.place, [(header_line, str(cell)) for cell in header if isinstance(cell, Unreadable)])
    comments = row_rules.comment_lines(sheet, names)
    given = [(line, cells) for line, cells in sheet.rows if cells != header and line not in comments]
    rows = [(line, cells + [""] * (len(header) - len(cells))) for line, cells in given]
    units = rows.pop(0)[1] if rows and row_rules.is_unit_row(rows[0][1][: len(header)], names) else []
    layout, mistakes = lay_out(names, header, units)
    raise_mistakes(sheet.place, [(header_line, mistake) for mistake in mistakes])
    used = {*spec.variables, *Names.outputs(spec), *names.identifying, "status", "message"}
    naming = [layout.known[own] for own in names.identifying if own in layout.known]
    row_rules.check_cells(sheet, rows, [index for own, index in layout.known.items() if own in used], naming)
    asides = {line for line, cells in rows if row_rules.is_aside(cells, layout, naming)}
    rows = [row for row in rows if row[0] not in asides]
    lines = [line for line, _ in rows]
    kept = set(lines)
    row_rules.check_widths(sheet, [row for row in given if row[0] in kept])
    row_rules.warn_of_rows_above(sheet, len(layout.known))
    reader = Reader(sheet.place, lines, spec.search.start_decimal, layout.units)
    table = Columns(spec, layout, rows, sorted(asides | comments), reader, numbered)
    worded = {"message", *(own for own, domain in spec.variables.items() if is_worded(domain))}
    numeric = ((own, spec.units.get(own, ""), table.cells(own)) for own in layout.known if own not in worded)
    table.reader.settle_mark(numeric, sheet.mark)
    return table
