"""Which rows under a header are designs, and whether their cells line up with it."""

from __future__ import annotations

import re

from ccea_design.errors import counted, listed, log
from ccea_design.importing.cells import is_worded
from ccea_design.importing.headers import Layout, Names
from ccea_design.importing.numbers import is_error, is_number
from ccea_design.importing.sheet import COMMENT_MARKS, Line, Sheet, Unreadable, raise_mistakes
from ccea_design.problem import Value


def comment_lines(sheet: Sheet, names: Names) -> set[int]:
    """The lines of a text file that start with a comment mark, unless that is how its first column is written."""
    rows, choices = sheet.rows, {choice.casefold() for choice in names.choices}
    marked = {
        line
        for line, cells in (rows if sheet.separator else ())
        if (first := str(cells[0])).startswith(COMMENT_MARKS)
        and not is_error(first)
        and first.casefold() not in choices
    }
    if not marked:
        return marked
    if (match := names.match(sheet.header[1][0])) and "%" in names.spec.units.get(match.names[0], "%"):
        marked -= {line for line, cells in rows[:1] if cells[0] == "%"}  # a row of units
    if not match and not all(is_number(cells[0]) for line, cells in rows if line not in marked):
        marked -= {line for line, cells in rows if re.fullmatch(r"#\d+", str(cells[0]))}  # labels of samples
    numeric = {line for line, cells in rows if any(map(is_number, cells[1:]))}
    return marked - numeric if numeric <= marked else marked


def is_unit_row(cells: list[Value], names: Names) -> bool:
    """Whether the row under the headers holds units: it has no number where a design would need one."""
    words, spec = [str(cell) for cell in cells if cell != ""], names.spec
    if all(map(is_worded, spec.free.values())) or any(re.match(r"\W*\d(?!/)", word) for word in words):
        return False
    if any(isinstance(cell, Unreadable) or is_error(cell) for cell in cells):
        return False
    return len(words) > 1 or any(word[0] in "[(%" or word in spec.units.values() for word in words)


def is_aside(cells: list[Value], layout: Layout, naming: list[int]) -> bool:
    """Whether a row is a comment or a sum, and no design. `naming` has the columns that say which design it is."""
    first = cells[0]
    if isinstance(first, str) and not any(cell != "" for cell in cells[1:]) and len(layout.known) > 1:
        return not is_number(first)
    return bool(naming) and all(cells[index] == "" for index in naming)


def check_cells(sheet: Sheet, rows: list[Line], used: list[int], naming: list[int]) -> None:
    """Refuses a cell in a `used` column that has no value to read, and a row that has fallen into one cell."""
    mistakes = [
        (line, str(cells[index]))
        for line, cells in (() if sheet.separator else rows)
        for index in used
        if isinstance(cells[index], Unreadable) and (not naming or any(cells[own] != "" for own in naming))
    ]
    for line, cells in rows if len(used) > 1 else ():
        if cells[1] == "" and not any(cell != "" for cell in cells[2:]):
            splits = (str(cells[0]).split(separator) for separator in ("\t", ";", "|", ",", None))
            if any(_looks_like_a_design([part.strip() for part in parts], len(used)) for parts in splits):
                mistakes.append((line, "all the values stand in one cell. Separate them as the headers are."))
    raise_mistakes(sheet.place, mistakes)


def _looks_like_a_design(cells: list[Value], columns: int) -> bool:
    count = sum(map(is_number, cells))
    return count >= max(2, columns / 2) and 2 * count > sum(cell != "" for cell in cells)


def check_widths(sheet: Sheet, rows: list[Line]) -> None:
    """In a text file, a row of another length than the header may have its values in the wrong columns.

    `rows` are as the file has them. A value beyond the headers is refused; a missing or an empty cell is warned of.
    """
    if not sheet.separator:
        return
    full, width = len(sheet.header[1]), max(index for index, cell in enumerate(sheet.header[1], 1) if cell != "")
    long = [(line, cells) for line, cells in rows if any(cell != "" for cell in cells[full:])]
    if sheet.separator == ",":
        shifted = [line for line, _ in long]
        shifted += [line for line, cells in rows if width < full and any(map(is_number, cells[width : width + 1]))]
        advice = "A number or text with a comma in it needs quotes, or semicolons between the columns."
    else:  # text there is a remark, unless each row has it
        shifted = [line for line, cells in long if len(long) == len(rows) > 1 or any(map(is_number, cells[full:]))]
        advice = "Give each column a header."
    raise_mistakes(
        sheet.place, [(line, f"there are more values than the {width} headers. {advice}") for line in set(shifted)]
    )
    lengths = {len(cells) for _, cells in rows}
    if odd := [line for line, cells in rows if len(cells) < width or (len(cells) > full and len(lengths) > 1)]:
        log.warning(
            f"{sheet.place} {listed(odd, 6)}: the number of cells is not that of the {width} headers. They are read "
            "from the left, so check that each value stands in its column."
        )


def warn_of_rows_above(sheet: Sheet, columns: int) -> None:
    """Sorting a sheet with its header, for one, leaves designs above the header."""
    if lines := [line for line, cells in sheet.above if _looks_like_a_design(cells, columns)]:
        log.warning(
            f"{sheet.place} {listed(lines, 6)}: passed over {counted(len(lines), 'row')} of numbers above the headers. "
            "Designs belong under them."
        )
