"""How the system is asked to start a program."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path


def launcher(file: Path) -> list[str]:
    """The words that start a file. Raises ValueError, with the reason and the cure, if it cannot be started."""
    try:
        with file.open("rb") as stream:
            first = stream.readline(500)
    except OSError:
        first = b"\x00"  # a program may be run and yet not read
    posix = sys.platform != "win32"
    runnable = os.access(file, os.X_OK)
    has_interpreter = first.startswith(b"#!")
    if file.suffix == ".py" and not (posix and runnable and has_interpreter and not first.endswith(b"\r\n")):
        return [sys.executable, str(file)]
    if not runnable:
        raise ValueError("is not executable. Run chmod +x on it, or name its interpreter first.")
    if posix and first.startswith((b"\xef\xbb\xbf#!", b"#!")) and (first.endswith(b"\r\n") or not has_interpreter):
        raise ValueError("was saved for Windows, so its #! line cannot work. Save it with LF line ends and no BOM.")
    if posix and has_interpreter and (words := first[2:].split()) and not os.path.exists(words[0]):
        raise ValueError(f"asks for the interpreter {os.fsdecode(words[0])}, which is not there. Mend its #! line.")
    if posix and not has_interpreter and first.decode("latin-1").strip().expandtabs().isprintable():
        return ["/bin/sh", str(file)]  # a script with no #! line, which execvp, and so Dakota, runs this way
    return [str(file)]


def on_path(name: str, path: str | None) -> str | None:
    found = shutil.which(name, path=path)
    return found and os.path.abspath(found)
