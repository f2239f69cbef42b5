"""The errors that users see, and the wording they share."""

from __future__ import annotations

import difflib
import json
import logging
import traceback
from collections.abc import Iterable
from pathlib import Path

log = logging.getLogger("ccea_design")

# What word processors and web pages put in place of a minus sign or a space, and what it stands for.
PASTED = str.maketrans(
    "\u2010\u2011\u2012\u2013\u2014\u2212\u00a0\u2007\u2009\u202f", "------    ", "\u200b\u2060\ufeff"
)

_PACKAGE = Path(__file__).parent


class InputError(ValueError):
    """A design file, option or plugin is wrong. The command exits with 2."""

    def __init__(self, *mistakes: str) -> None:
        super().__init__("\n".join(mistakes))
        self.mistakes = mistakes


class SimulatorError(RuntimeError):
    """The simulator or the run broke. The command exits with 1."""


def shown(value: object) -> str:
    """A value as a design file would spell it, cut to a length that suits a message."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    try:
        text = json.dumps(value, ensure_ascii=False, default=str, separators=(", ", " = "))
    except (TypeError, ValueError, RecursionError):
        text = f"a {type(value).__name__}"
    return text if len(text) <= 70 else text[:67] + "..."


def listed(names: Iterable[object], most: int = 14) -> str:
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def near_miss(name: str, known: Iterable[str], likeness: float = 0.7) -> str | None:
    """The known name that `name` most likely misspells."""
    folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold()[:100], folded, n=1, cutoff=likeness)
    return folded[close[0]] if close else None


def hint(name: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing."""
    match = near_miss(name, known, 0.6)
    return f" Did you mean {shown(match)}?" if match else ""


def describe_exception(error: BaseException) -> str:
    """The exception's own line, then the frames that belong to the user's code."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith("<frozen")
        and _PACKAGE not in Path(frame.filename).parents
        and Path(frame.filename).parent.name not in ("pluggy", "importlib")
    ]
    *where, summary = traceback.format_exception_only(error) if isinstance(error, SyntaxError) else [""]
    headline = summary.strip() or "".join(traceback.format_exception_only(error)).strip()
    return "\n".join([headline[:2000], "".join([*traceback.format_list(frames[-8:]), *where]).rstrip()]).strip()
