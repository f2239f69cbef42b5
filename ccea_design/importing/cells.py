"""From the cells of a column to the values of a variable or an output."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ccea_design.arrays import as_numbers
from ccea_design.errors import InputError, shown
from ccea_design.formulas.parser import canonical
from ccea_design.importing.numbers import MARKS, is_nothing, mark_shown_by, number, numbers_in, unguarded
from ccea_design.problem import Value
from ccea_design.space.domains import Domain, Interval, Listed

# Dakota keeps ten digits by default, and a spreadsheet fifteen: a value this near an allowed one is that one.
_ROUNDING = 1e-9
NOT_A_NUMBER = "is not a number. Correct it, or remove the row."
_TRUTHS = {"true": True, "false": False}
_YES_OR_NO = {"yes": True, "no": False, "on": True, "off": False}


class Reader:
    """Reads columns with one decimal mark, and collects the mistakes. `lines` has the line of each row."""

    def __init__(self, place: str, lines: Sequence[int], mark: str | None) -> None:
        self.place, self.lines = place, lines
        self.mistakes: list[tuple[int, str]] = []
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
                    either = " or ".join(shown(number(cell, mark, unit)) for mark in MARKS)
                    doubts["," in str(cell)] = f"{self.place} {line}: {name} = {shown(cell)} could be {either}"
        if doubt := doubts.get(True) or (not usual and doubts.get(False)):
            raise InputError(
                f"{doubt}, and no other number shows the decimal mark. "
                'Add start_decimal = "." or start_decimal = "," under [search].'
            )
        self._mark = self._mark or "."

    def numbers(self, name: str, unit: str, cells: Sequence[Value], required: bool) -> list[Value | None]:
        values = numbers_in(cells, self._mark, unit)
        for row in [row for row, value in enumerate(values) if value is None]:
            if (truth := _TRUTHS.get(str(cells[row]).lower())) is not None and not required:
                values[row] = truth
            elif required or not is_nothing(cells[row]):
                self.mistakes.append((self.lines[row], self._complaint(name, unit, cells[row])))
        return values

    def _complaint(self, name: str, unit: str, cell: Value) -> str:
        if cell == "":
            return f"{name} is empty. Each row needs a value for every variable."
        if mark_shown_by(cell, unit) in MARKS:
            rule = f"the file has a decimal {MARKS[self._mark]}, as {self._why}"
            return f"{name} = {shown(cell)} cannot be read: {rule}. Use one mark throughout."
        return f"{name} = {shown(cell)} {NOT_A_NUMBER}"

    def anything(self, cells: Sequence[Value]) -> list[Value | None]:
        """For an output that may be text."""

        def value(cell: Value) -> Value | None:
            if not isinstance(cell, str):
                return None if is_nothing(cell) else cell
            if (found := number(cell, self._mark)) is not None:
                return found
            return None if cell.lower() in ("", "nan") else _TRUTHS.get(cell.lower(), unguarded(cell))

        return [value(cell) for cell in cells]

    def whole_number(self, cell: Value) -> int | None:
        """Thousands may be grouped, with either mark."""
        found = [value for mark in (self._mark, *MARKS) if (value := number(cell, mark)) and value.is_integer()]
        return int(found[0]) if found and 0 < found[0] < 2**53 else None

    def equals(self, cell: Value, value: Value) -> bool:
        return _folded(str(cell)) == _folded(value) if isinstance(value, str) else number(cell, self._mark) == value

    def variable(
        self, name: str, unit: str, cells: Sequence[Value], domain: Domain, required: bool = True
    ) -> list[Value | None]:
        """Allowed values come back exactly as the search would give them, and others as they stand."""
        if not isinstance(domain, Listed):
            return _snapped(self.numbers(name, unit, cells, required), domain)
        if not is_worded(domain):
            numbers = self.numbers(name, unit, cells, required)
            nearest = {value: _listed_number(value, domain) for value in set(numbers)}
            return [nearest[value] for value in numbers]
        chosen = {cell: self._choice(cell, domain) for cell in set(cells)}
        if "" not in domain.values and not required:
            chosen[""] = None
        elif "" not in domain.values:
            self.mistakes += [
                (line, self._complaint(name, unit, "")) for line, cell in zip(self.lines, cells) if cell == ""
            ]
        return [chosen[cell] for cell in cells]

    def _choice(self, cell: Value, domain: Listed) -> Value | None:
        text = shown(cell) if isinstance(cell, float) else str(cell)
        if exact := [word for word in (text, unguarded(text)) if word in domain.values]:
            return exact[0]
        alike = [value for value in domain.values if _folded(str(value)) == _folded(unguarded(text))]
        if len(alike) == 1:
            return alike[0]
        if domain.values == (False, True) and _folded(text) in _YES_OR_NO:
            return _YES_OR_NO[_folded(text)]
        found = _listed_number(number(cell, self._mark), domain)
        return found if found in domain.values else unguarded(text)


def is_worded(domain: Domain) -> bool:
    return isinstance(domain, Listed) and any(isinstance(value, str | bool) for value in domain.values)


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
