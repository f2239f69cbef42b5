"""What one of an FMU's variables takes: its type, its range and its unit."""

from __future__ import annotations

import math
import re
from typing import Any

from ccea_design import Input

REALS = ("Real", "Float32", "Float64")
NO_NUMBERS = ("String", "Binary", "Clock")
_NO_BOUND = 1e30  # tools write a huge number for a bound that is not there
_FLOAT32 = 3.4028234e38


def is_settable(variable: Any) -> bool:
    if variable.variability == "constant":
        return False
    return (
        variable.causality in ("parameter", "structuralParameter", "input")
        or variable.initial in ("exact", "approx")
        or (variable.variability == "parameter" and variable.start is not None)  # FMI 1
    )


def attribute(variable: Any, key: str) -> Any:
    """The variable's own, or else that of its declared type."""
    own = getattr(variable, key)
    return getattr(variable.declaredType, key, None) if own is None else own


def stated_range(variable: Any) -> tuple[float | None, float | None]:
    """Its `min` and `max`. An unsigned integer starts at 0."""
    lower, upper = (
        None if (bound := attribute(variable, key)) is None or not abs(float(bound)) < _NO_BOUND else float(bound)
        for key in ("min", "max")
    )
    return 0.0 if lower is None and variable.type.startswith("UInt") else lower, upper


def allowed_range(variable: Any) -> tuple[float, float]:
    """The stated range, within what the type can hold."""
    least, most = (-_FLOAT32, _FLOAT32) if variable.type == "Float32" else (-math.inf, math.inf)
    if integer := re.fullmatch(r"(U?)Int(\d+|eger)", variable.type):
        bits = 32 if integer[2] == "eger" else int(integer[2])
        least, most = (0, 2**bits - 1) if integer[1] else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    if variable.type == "Boolean":
        return 0, 1
    if items := enumerated(variable):
        least, most = min(items), max(items)
    lower, upper = stated_range(variable)
    return least if lower is None else max(lower, least), most if upper is None else min(upper, most)


def enumerated(variable: Any) -> list[int]:
    """The values of an enumeration, which FMI 1 numbers from 1; none for another type."""
    items = variable.declaredType.items if variable.type == "Enumeration" and variable.declaredType else []
    return [place if item.value is None else int(item.value) for place, item in enumerate(items, 1)]


def as_input(name: str, variables: list[Any]) -> Input:
    """One variable, or the elements of a vector, with the range and the unit that hold for them all."""
    lowers, uppers = zip(*map(allowed_range, variables))
    units = {attribute(variable, "unit") for variable in variables}
    return Input(
        name,
        min(lowers) if math.isfinite(min(lowers)) else None,
        max(uppers) if math.isfinite(max(uppers)) else None,
        unit=units.pop() if len(units) == 1 else None,
        whole=all(variable.type not in (*REALS, *NO_NUMBERS) for variable in variables),
    )


def mistake(variable: Any, value: object) -> str:
    """Why the variable cannot take this value, or nothing. FMPy would make 2 of 2.7, and -56 of an Int8's 200."""
    kind = variable.type
    if kind == "String" or isinstance(value, str) or not isinstance(value, int | float):
        return "" if kind == "String" and isinstance(value, str) else f"its type is {kind}"
    if not math.isfinite(value):
        return "it must be a finite number"
    if kind not in REALS and value != math.floor(value):
        return f"its type is {kind}"
    if (items := enumerated(variable)) and value not in items:
        return f"its values are {', '.join(map(str, items))}"
    lower, upper = allowed_range(variable)
    return "" if lower <= value <= upper else f"its range is {lower:.15g} to {upper:.15g}"
