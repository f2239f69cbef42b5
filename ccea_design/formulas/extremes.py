"""Rewrites a formula without its `max` and `min`, so that it gives every value that competes for the extreme."""

from __future__ import annotations

import re

# Quoted text and names, the start of a call to max or min, a bracket or comma, a word, or any other character.
_TOKENS = re.compile(r""""[^"]*"|'[^']*'|`[^`]*`|(?P<extreme>(?i:max|min)\s*\()|[\w.]+|.""", re.DOTALL)


def without_extremes(text: str, argument: int | None = None) -> str:
    """`max(a)` and `min(a)` become `(a)`. `text` must be a valid formula.

    With `argument`, `max(a, b, ...)` and `min(a, b, ...)` become that argument, or their last if they have fewer.
    """
    # For each bracket that is still open: what opened it, and the text between its commas.
    brackets: list[tuple[re.Match[str] | None, list[str]]] = [(None, [""])]
    for token in _TOKENS.finditer(text):
        opening, parts = brackets[-1]
        if token["extreme"] or token[0] in "([":
            brackets.append((token, [""]))
        elif token[0] == ",":
            parts.append("")
        elif token[0] in ")]" and opening:
            brackets.pop()
            given = [part for part in parts if part.strip()]
            if opening["extreme"] and (len(given) == 1 or argument is not None):
                closed = f"({given[min(argument or 0, len(given) - 1)]})"
            else:
                closed = opening[0] + ",".join(parts) + token[0]
            brackets[-1][1][-1] += closed
        else:
            parts[-1] += token[0]
    return ",".join(brackets[0][1])
