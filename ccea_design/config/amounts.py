"""Amounts that a design file spells as text: "8h", "2%" and "baseline - 10%"."""

from __future__ import annotations

import math
import re
from typing import TypeGuard

from ccea_design.errors import PASTED
from ccea_design.space.encoding import Tolerance

_NUMBER = r"(\d+(?:\.\d*)?(?:e[-+]?\d+)?|\.\d+)"
_UNITS = {"s(?:ec(?:ond)?s?)?": 1, "m(?:in(?:ute)?s?)?": 60, "h(?:(?:ou)?rs?)?": 3600, "d(?:ays?)?": 86400}
_DURATION = re.compile("".join(f"(?:{_NUMBER}{unit})?" for unit in reversed(_UNITS)))
_BASELINE = re.compile(rf"baseline(?:([-+]){_NUMBER}(%?))?")
_LONGEST = 60


def _squeezed(value: object) -> str:
    return "".join(str(value)[:_LONGEST].translate(PASTED).lower().split())


def seconds(value: object) -> float:
    text, total = _squeezed(value), 0.0
    if found := _DURATION.fullmatch(text + "s" if re.fullmatch(_NUMBER, text) else text):
        total = sum(float(part or 0) * size for part, size in zip(found.groups(), reversed(_UNITS.values())))
    if not 0 < total < math.inf:
        raise ValueError('must be a number of seconds above 0, or text such as "90m", "8h" or "2d"')
    return total


def tolerance(value: object) -> Tolerance:
    found = re.fullmatch(rf"(?:±|\+/?-)?{_NUMBER}(%?)", _squeezed(value))
    if not found or not float(found[1]) < (100 if found[2] else math.inf):
        raise ValueError('must be a number of at least 0, or a share of the value below 100%, such as "2%"')
    return Tolerance(float(found[1]) / (100 if found[2] else 1), relative=bool(found[2]))


def names_baseline(value: object) -> TypeGuard[str]:
    """Raises ValueError for text that is neither that nor a number."""
    if not isinstance(value, str) or re.fullmatch(f"[-+]?{_NUMBER}", _squeezed(value)):
        return False
    if not (found := _BASELINE.fullmatch(_squeezed(value))) or not math.isfinite(float(found[2] or 0)):
        raise ValueError('must be a number, or text such as "baseline", "baseline - 10%" or "baseline + 2"')
    return True


def from_baseline(text: str, baseline: float) -> float:
    """The value of text that `names_baseline`."""
    found = _BASELINE.fullmatch(_squeezed(text))
    if not found or not found[1]:
        return baseline
    return baseline + float(found[1] + found[2]) * (abs(baseline) / 100 if found[3] else 1)
