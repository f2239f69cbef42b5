"""Results beyond what an instrument can measure: `<0.05`, `>99` and `n.d.`."""

from __future__ import annotations

import re

from ccea_design.problem import Value

_SIGN = re.compile(r"(?:[<>\uff1c\uff1e]=?|[≤≥≦≧⩽⩾])\s*")
_LIMITS = r"(?:l\.?o\.?[dq]|l?loq|m?d\.?l|q\.?l|r\.?l|(?:the )?(?:detection |quantification )?limit(?: of \w+)?)\.?"
_UNDETECTED = re.compile(
    rf"n[./]? ?d\.?|n\. ?[nq]\.?|b\.?d\.?l\.?|bl?o?q|bql|(?:not |non-?|un)detect(?:ed|able)?|traces?"
    rf"|(?:<|below)\s*{_LIMITS}",
    re.IGNORECASE,
)
ASK_FOR_LIMIT = "Write the detection limit, as in <0.05."


def without_sign(cell: Value) -> Value:
    """`0.05` for `<0.05`. Any other cell is returned as it is."""
    return cell[sign.end() :] if isinstance(cell, str) and (sign := _SIGN.match(cell)) else cell


def is_undetected(cell: object) -> bool:
    """Whether a cell says that the result is below a limit, and not what that limit is."""
    return isinstance(cell, str) and bool(_UNDETECTED.fullmatch(cell))
