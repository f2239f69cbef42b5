"""Whether two spellings stand for one unit. Nothing is ever converted."""

from __future__ import annotations

import re
import unicodedata

# Ways to write one unit, where a keyboard or a code page lacks its sign.
_SPELLINGS = (
    (r"(?:°|degrees?|deg\.?)\s*(?=[CFKcfk](?![a-z]))", ""),
    (r"°|degrees?", "deg"),
    (r"μ", "u"),
    (r"Ω|[Oo]hms?", "ohm"),
    (r"−", "-"),
    (r"\^|\*\*|[\u200b-\u200d\u2060\ufeff]", ""),
    (r"\bsec(?:onds?)?\b", "s"),
    (r"^(?:[Pp]er ?cent|pct)$", "%"),
    (r"^-$", "1"),
    (r"^Hz$", "1/s"),
    (r"^Pa$", "N/m2"),
    (r"^MPa$", "N/mm2"),
    (r"^rpm$|^r/min$", "rev/min"),
)
_BETWEEN = re.compile(r"[\s.*·⋅()]+")
_POWER = re.compile(r"(\D+?)(-?\d)")


def same_unit(one: str, other: str, caseless: bool = False) -> bool:
    """True also if either is empty. Letter case may differ, but between milli and mega only if `caseless`."""
    if not _spelt(one) or not _spelt(other):
        return True
    return any(
        mine.casefold() == theirs.casefold() and (caseless or re.findall("[mM]", mine) == re.findall("[mM]", theirs))
        for mine in _forms(one)
        for theirs in _forms(other)
    )


def _spelt(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).strip("[]() ")
    for pattern, plain in _SPELLINGS:
        unit = re.sub(pattern, plain, unit)
    return unit


def _forms(unit: str) -> tuple[str, str, str]:
    """As it stands, with no signs between its factors (`Ns/m`), and with them sorted (`N.s/m` for `s N m-1`)."""
    above: list[str] = []
    below: list[str] = []
    for position, part in enumerate(_spelt(unit).split("/")):
        for factor in _BETWEEN.split(part):
            base, power = (found[1], int(found[2])) if (found := _POWER.fullmatch(factor)) else (factor, 1)
            if base not in ("", "1"):
                side = below if (power < 0) != (position > 0) else above
                side.append(base + (str(abs(power)) if abs(power) != 1 else ""))
    return unit.strip(), f"{''.join(above)}/{''.join(below)}", f"{'.'.join(sorted(above))}/{'.'.join(sorted(below))}"
