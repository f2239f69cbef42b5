"""Arguments for Windows' batch files. These are always run by cmd.exe, to which `R&D` would be two commands."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Sequence

from ccea_design.errors import shown

_PLAIN = re.compile(r"[\w#$*+./:?@\\-]+")
_UNSAFE = re.compile(r'["\r\n]|%\S')  # cmd.exe expands %name% even inside quotes


def is_batch(program: str) -> bool:
    return sys.platform == "win32" and program.lower().rstrip(". ").endswith((".bat", ".cmd"))


def refusal(text: str) -> str:
    """Why no quoting can keep this text whole, or nothing."""
    if not _UNSAFE.search(text):
        return ""
    return (
        f"{shown(text)} cannot be given to a batch file, because cmd.exe acts on quotes, line ends and %name%. "
        "Remove them, or pass the text in a template."
    )


def command_line(words: Sequence[str]) -> str:
    """The line that runs a batch file with its arguments. Raises ValueError."""
    if reason := next(filter(None, map(refusal, words[1:])), None):
        raise ValueError(reason)
    line = " ".join(map(_quoted, words))
    return f'"{os.environ.get("COMSPEC", "cmd.exe")}" /d /v:off /s /c "{line}"'


def _quoted(word: str) -> str:
    """Backslashes at the end are doubled, or a program that is handed the argument would miss the closing quote."""
    return word if _PLAIN.fullmatch(word) else '"' + word + "\\" * (len(word) - len(word.rstrip("\\"))) + '"'
