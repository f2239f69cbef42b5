"""From the cells of a column to the values of a variable or an output."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

import numpy as np

from ccea_design.arrays import as_numbers
from ccea_design.errors import InputError, shown
from ccea_design.formulas.parser import canonical
from ccea_design.importing.detection import is_undetected, without_sign
from ccea_design.importing.formats import Formatted
from ccea_design.importing.numbers import (
    MARKS,
    PER_CENT,
    YES_OR_NO,
    digits_of,
    is_error,
    is_nothing,
    mark_shown_by,
    number,
    numbers_in,
    unguarded,
)
from ccea_design.importing.sheet import Unreadable
from ccea_design.problem import Value
from ccea_design.space.domains import Domain, Interval, Listed
from ccea_design.units import same_unit

# Dakota keeps ten digits by default, and a spreadsheet fifteen: a value this near an allowed one is that one.
_ROUNDING = 1e-9
_DATE_OR_TIME = re.compile(r"\d{4}-\d\d-\d\d.*|(-?\d+ days?, )?\d+:\d\d(:[\d.]+)?")
_FRACTIONS = ("-", "1", "fraction")
_TRUTHS = {"true": True, "false": False}


class Reader:
    """Reads columns with one decimal mark. `lines` has the line of each row, and `stated` the units in the headers.

    It collects the `mistakes`, each with its line. So it does the cells that gave a detection limit (`limits`), that
    gave none (`undetected`), that hold a spreadsheet's error (`errors`), and whose format divides them (`scaled`).
    """

    def __init__(
        self, place: str, lines: Sequence[int], mark: str | None, stated: Mapping[str, str] | None = None
    ) -> None:
        self.place, self.lines, self._stated = place, lines, stated or {}
        self.mistakes: list[tuple[int, str]] = []
        self.limits: list[tuple[int, str]] = []
        self.undetected: list[tuple[int, str]] = []
        self.errors: list[tuple[int, str]] = []
        self.scaled: list[tuple[int, str]] = []
        self._mark, self._why = mark or "", "start_decimal says"

    def settle_mark(self, columns: Iterable[tuple[str, str, Sequence[Value]]], usual: str | None) -> None:
        """Take the mark from the first number that shows it. `columns` has names, units and cells."""
        doubts: dict[bool, str] = {}
        for name, unit, cells in () if self._mark else columns:
            for line, cell in zip(self.lines, cells):
                mark = mark_shown_by(cell, unit)
                if mark in MARKS:
                    self._mark, self._why = mark, f"{name} = {shown(cell)} shows"
                    return
                if mark and ("," in str(cell)) not in doubts:
                    either = " or ".join(shown(number(digits_of(cell), mark, unit)) for mark in MARKS)
                    doubts["," in str(cell)] = f"{self.place} {line}: {name} = {shown(cell)} could be {either}"
        if doubt := doubts.get(True) or (not usual and doubts.get(False)):
            raise InputError(
                f"{doubt}, and no other number shows the decimal mark. "
                'Add start_decimal = "." or start_decimal = "," under [search].'
            )
        self._mark = self._mark or "."

    def results(self, name: str, unit: str, cells: Sequence[Value], advice: str) -> list[Value | None]:
        """For an output that must be a number. A detection limit counts as its value."""
        values = self._plain_numbers(cells, unit)
        for row in [row for row, value in enumerate(values) if value is None and cells[row] != ""]:
            cell, line, given = cells[row], self.lines[row], f"{name} = {shown(cells[row])}"
            if (value := self._number(name, unit, line, digits := without_sign(cell))) is not None:
                values[row] = value
                self.limits += [(line, f"{given} counts as {shown(value)}")] if digits is not cell else []
            elif (truth := _TRUTHS.get(str(cell).lower())) is not None:
                values[row] = truth
            elif is_undetected(cell):
                self.undetected.append((line, given))
            elif is_error(cell):
                self.errors.append((line, given))
            elif not is_nothing(cell):
                self.mistakes.append((line, self._complaint(name, unit, cell, advice)))
        return values

    def _settings(
        self, name: str, unit: str, cells: Sequence[Value], domain: Domain, required: bool
    ) -> list[Value | None]:
        """For a variable that is a number."""
        values = self._plain_numbers(cells, unit)
        others = [row for row, value in enumerate(values) if value is None]
        per_cent = [cell for row in others if isinstance(cell := cells[row], Formatted) and cell.unit == "%"]
        if per_cent and not (unit or self._stated.get(name)):
            unit = _unit_within_bounds(per_cent, domain)
        for row in others:
            values[row] = self._number(name, unit, self.lines[row], cells[row])
            if values[row] is None and (required or is_error(cells[row]) or not is_nothing(cells[row])):
                advice = "Correct it, or remove the row."
                self.mistakes.append((self.lines[row], self._complaint(name, unit, cells[row], advice)))
        return values

    def _plain_numbers(self, cells: Sequence[Value], unit: str) -> list[Value | None]:
        """None for each cell that needs a closer look."""
        if Formatted in set(map(type, cells)):
            cells = ["" if isinstance(cell, Formatted) else cell for cell in cells]
        return numbers_in(cells, self._mark, unit)

    def _number(self, name: str, unit: str, line: int, cell: Value) -> float | None:
        """Also for a cell in per cent or with a unit in its format, if that agrees with the column's unit."""
        own = unit or self._stated.get(name, "")
        if isinstance(cell, Formatted) and (cell.unit != "%" or (cell == cell.stored and not own)):
            if cell != cell.stored:
                self.scaled.append((line, f"{name} shows {shown(float(cell))} for the stored {shown(cell.stored)}"))
            return float(cell) if same_unit(cell.unit, own) else None
        if not _is_per_cent(cell):
            return number(cell, self._mark, unit)
        value = number(cell.rstrip(PER_CENT).rstrip() if isinstance(cell, str) else cell, self._mark)
        if value is None or "%" in own or (own and same_unit(own, "%")):
            return value
        return float(Decimal(repr(value)).scaleb(-2)) if own in _FRACTIONS else None

    def _complaint(self, name: str, unit: str, cell: Value, advice: str) -> str:
        own = unit or self._stated.get(name, "")
        if cell == "":
            return f"{name} is empty. Each row needs a value for every variable."
        if (mark := mark_shown_by(cell, unit)) in MARKS and mark != self._mark:
            rule = f"the file has a decimal {MARKS[self._mark]}, as {self._why}"
            return f"{name} = {shown(cell)} cannot be read: {rule}. Use one mark throughout."
        seen = shown(f"{shown(float(cell))} {cell.unit}" if isinstance(cell, Formatted) else cell)
        if _is_per_cent(cell) and not own and (value := number(digits_of(cell), self._mark)) is not None:
            return (
                f"{name} = {seen} could be {value:.15g} or {value / 100:.15g}. "
                "End the column's header in [%] for the first, or in [-] for the second."
            )
        if isinstance(cell, Formatted):
            return f"{name} shows as {seen}, but is to be in {own}. Convert it, or correct the cell's format."
        if _DATE_OR_TIME.fullmatch(str(cell)):
            return (
                f"{name} = {seen} is not a number, but a date or a time. Give the cell a number format, and retype it."
            )
        return f"{name} = {seen} is not a number{f' in {unit}' if unit and re.search('[0-9]', seen) else ''}. {advice}"

    def anything(self, name: str, unit: str, cells: Sequence[Value]) -> list[Value | None]:
        """For an output that may be text. A number whose meaning is open is kept as the text that its cell shows."""

        def value(line: int, cell: Value) -> Value | None:
            if isinstance(cell, Unreadable):
                return None
            if not isinstance(cell, str | Formatted):
                return None if is_nothing(cell) else cell
            if (found := self._number(name, unit, line, cell)) is not None:
                return found
            if isinstance(cell, Formatted):
                return f"{shown(float(cell))} {cell.unit}"
            return None if cell.lower() in ("", "nan") else _TRUTHS.get(cell.lower(), unguarded(cell))

        return list(map(value, self.lines, cells))

    def whole_number(self, cell: Value) -> int | None:
        """Thousands may be grouped, with either mark."""
        found = [value for mark in (self._mark, *MARKS) if (value := number(cell, mark)) and value.is_integer()]
        return int(found[0]) if found and 0 < found[0] < 2**53 else None

    def equals(self, cell: Value, value: Value) -> bool:
        if isinstance(value, str):
            return _folded(str(cell)) == _folded(value)
        return number(cell, self._mark) == value or (isinstance(cell, Formatted) and cell.stored == value)

    def variable(
        self, name: str, unit: str, cells: Sequence[Value], domain: Domain, required: bool = True
    ) -> list[Value | None]:
        """Allowed values come back exactly as the search would give them, and others as they stand."""
        if not isinstance(domain, Listed):
            return _snapped(self._settings(name, unit, cells, domain, required), domain)
        if not is_worded(domain):
            numbers = self._settings(name, unit, cells, domain, required)
            nearest = {value: _listed_number(value, domain) for value in set(numbers)}
            return [nearest[value] for value in numbers]
        chosen = {cell: self._choice(cell, domain) for cell in set(cells)}
        if "" not in domain.values and not required:
            chosen[""] = None
        elif "" not in domain.values:
            self.mistakes += [
                (line, self._complaint(name, unit, "", "")) for line, cell in zip(self.lines, cells) if cell == ""
            ]
        return [chosen[cell] for cell in cells]

    def _choice(self, cell: Value, domain: Listed) -> Value | None:
        text = shown(cell) if isinstance(cell, float) else str(cell)
        spellings = [unguarded(text), text]
        if isinstance(cell, Formatted):
            spellings = [text + cell.unit, f"{text} {cell.unit}", *spellings]
        if exact := [word for word in spellings if word in domain.values]:
            return exact[0]
        alike = [value for value in domain.values if _folded(str(value)) == _folded(unguarded(text))]
        if len(alike) == 1:
            return alike[0]
        if domain.values == (False, True) and _folded(text) in YES_OR_NO:
            return YES_OR_NO[_folded(text)]
        found = _listed_number(number(cell, self._mark), domain)
        return found if found in domain.values else unguarded(text)


def is_worded(domain: Domain) -> bool:
    return isinstance(domain, Listed) and any(isinstance(value, str | bool) for value in domain.values)


def _is_per_cent(cell: Value) -> bool:
    return cell.unit == "%" if isinstance(cell, Formatted) else str(cell).endswith(tuple(PER_CENT))


def _unit_within_bounds(cells: list[Formatted], domain: Domain) -> str:
    """For a variable with no unit: "%" or "-", if only that reading keeps these cells within its bounds."""
    ends = domain.values if isinstance(domain, Listed) else domain.decode(np.array([0.0, 1.0])).tolist()
    lower, upper = min(map(float, ends)), max(map(float, ends))
    as_seen, as_stored = (
        all(lower <= value <= upper for value in values) for values in (cells, [cell.stored for cell in cells])
    )
    return "" if as_seen == as_stored else "%" if as_seen else "-"


def _folded(text: str) -> str:
    return " ".join(canonical(text).casefold().split())


def _listed_number(value: Value | None, domain: Listed) -> Value | None:
    if value is None or isinstance(value, str):
        return value
    numbers = [item for item in domain.values if not isinstance(item, str)]
    nearest = min(numbers, key=lambda item: abs(item - value), default=math.inf)
    return nearest if math.isclose(nearest, value, rel_tol=_ROUNDING) else value


def _snapped(values: list[Value | None], domain: Domain) -> list[Value | None]:
    given = as_numbers(np.array(values, dtype=object))
    ends = domain.decode(np.array([0.0, 1.0]))
    with np.errstate(all="ignore"):
        near = np.clip(given, *ends)
        if not isinstance(domain, Interval):
            positions = domain.encode(near)
            near = np.where(np.isnan(positions), np.array(None), domain.decode(np.nan_to_num(positions)))
        close = np.abs(as_numbers(near) - given) <= _ROUNDING * np.minimum(
            np.abs(given) + 1e-6 * np.ptp(ends), np.ptp(ends)
        )
    return [allowed if snap else value for value, allowed, snap in zip(values, near.tolist(), close.tolist())]
