"""Arguments for Windows' batch files. These are always run by cmd.exe, to which `R&D` would be two commands."""

from __future__ import annotations

import re
import sys
from collections.abc import MutableMapping, Sequence

from ccea_design.errors import shown

_PLAIN = re.compile(r"[\w#$*+./:?@\\-]+")
# cmd.exe expands %name% even inside quotes, but only once. So a percent sign is given as this variable.
_PERCENT = "CCEA_DESIGN_PERCENT"


def is_batch(program: str) -> bool:
    return sys.platform == "win32" and program.lower().rstrip(". ").endswith((".bat", ".cmd"))


def refusal(text: str) -> str:
    """Why no quoting can keep this text whole, or nothing."""
    if not re.search(r'["\r\n]', text):
        return ""
    return (
        f"{shown(text)} cannot be given to a batch file, because cmd.exe acts on quotes and line ends. "
        "Remove them, or pass the text in a template."
    )


def command_line(words: Sequence[str], environment: MutableMapping[str, str]) -> str:
    """The line that runs a batch file with its arguments; `environment` gets what it needs. Raises ValueError."""
    if reason := next(filter(None, map(refusal, words)), None):
        raise ValueError(reason)
    environment[_PERCENT] = "%"
    line = " ".join(map(_quoted, words)).replace("%", f"%{_PERCENT}%")
    return f'"{environment.get("COMSPEC", "cmd.exe")}" /d /v:off /s /c "{line}"'


def _quoted(word: str) -> str:
    """Backslashes at the end are doubled, or a program that is handed the argument would miss the closing quote."""
    return word if _PLAIN.fullmatch(word) else '"' + word + "\\" * (len(word) - len(word.rstrip("\\"))) + '"'
