"""Reads `[command] run` and `post`: their steps, their programs, and the local files that their arguments name."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from ccea_design.config.document import Document, Place
from ccea_design.errors import hint, log, shown
from ccea_design.simulators.command import programs

_SHELL_WORDS = {"<", ">", ">>", "2>", "2>&1", "|", "||", "&&", "&"}


def _no_shell(operator: str) -> str:
    advice = "Name the file under stdin." if operator == "<" else 'Write ["sh", "-c", "..."], or list several steps.'
    return f"{shown(operator)} needs a shell, and the command is given none. {advice}"


def split_steps(document: Document, place: Place, run: Any) -> list[list[str]]:
    if isinstance(run, str):
        run = _split(document, place, run)
        return [run] if run else []
    steps = run if isinstance(run, list) and run and all(isinstance(step, list) for step in run) else [run]
    for step in steps:
        if not isinstance(step, list) or not step or not all(type(word) in (str, int, float) for word in step):
            forms = 'a list of words such as ["solver", "-i", "case.in"], one string, or a list of such lists'
            document.fault(place, f"{place[-1]} = {shown(run)} must be {forms}.")
            return []
    return [[str(word) for word in step] for step in steps]


def _split(document: Document, place: Place, text: str) -> list[str]:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""  # a backslash belongs to a Windows path
    try:
        words = list(lexer)
    except ValueError:
        document.fault(place, f"{place[-1]} = {shown(text)} has a quote that is not closed.")
        return []
    if not words:
        document.fault(place, f"{place[-1]} is empty. Name the program.")
    if operator := next((word for word in text.split() if word in _SHELL_WORDS and word in words), None):
        document.fault(place, _no_shell(operator))
    for count in range(min(len(words), 20), 1, -1):  # a path with spaces and no quotes
        if os.path.isfile(document.folder / (program := " ".join(words[:count]))):
            return [program, *words[count:]]
    return words


def find_program(
    document: Document, place: Place, word: str, made: Collection[str], trust_path: bool
) -> tuple[str, str]:
    """The program and its home, as `Step` has them. `made` names what will have been made in the work folder."""
    here = document.folder
    name = os.path.expanduser(re.sub(r"^\{here\}[/\\]", "./", word))
    plain = PurePosixPath(name.replace("\\", "/")).as_posix()
    if plain in made and not word.startswith("{here}"):
        return plain, "work"
    endings = ["", *os.environ.get("PATHEXT", "").split(os.pathsep)]
    for spelling in [start + ending for start in (name, plain) for ending in endings]:
        if os.path.isfile(here / spelling):
            try:
                programs.launcher(here / spelling)
            except ValueError as error:
                document.fault(place, f"{shown(word)} {error}")
            return spelling.replace(os.sep, "/"), "here"  # so that it holds on a cluster of another system
    bare = bool(name) and not re.search(r"[/\\\x00]", name)
    if trust_path and (bare or os.path.isabs(name)):
        return name, "PATH"
    if not (bare and programs.on_path(name, None)):
        folder = (here / plain).parent
        advice = hint(PurePosixPath(plain).name, os.listdir(folder)[:2000] if os.path.isdir(folder) else [])
        if " " in name and programs.on_path(name.split(" ")[0] or name, None):
            advice = " In a list, each word is an item of its own."
        places = "beside the design file or on PATH" if bare else "there; paths start at the design file's folder"
        document.fault(place, f"the program {shown(word)} is not {places}.{advice}")
    return name, "PATH"


def named_files(text: str, here: Path) -> Iterator[Path]:
    """The files that an argument names by an absolute path or from `{here}`, but for logs, which a run changes."""
    candidates = [[text]] if os.path.isabs(text) else []
    for rest in re.split(r"\{here\}[/\\]", text)[1:50]:
        ends = [match.start() for match in re.finditer(r"""[\s"',;:)]|$""", rest[:500])]
        candidates.append([rest[:end] for end in reversed(ends)])
    for spellings in candidates:
        found = next((here / spelling for spelling in spellings if os.path.isfile(here / spelling)), None)
        if found and found.suffix != ".log":
            yield Path(os.path.normpath(found))


def warn_of_arguments(document: Document, place: Place, arguments: list[str], present: Collection[str]) -> None:
    """`present` names what the work folder will hold at its top."""
    where, here = document.where(place), document.folder
    for word in dict.fromkeys(arguments):
        name = word.partition("=")[2] if word.startswith("-") else word
        parts = PurePosixPath(name.replace("\\", "/")).parts
        if word in _SHELL_WORDS:
            log.warning(f"{where}: {_no_shell(word)}")
        elif parts[:1] == ("{here}",):
            rest = "/".join(parts[1:])
            if "{" not in rest and not rest.endswith(".log") and not os.path.exists(here / rest):
                log.warning(f"{where}: {shown(name)} is not there.{hint(rest, os.listdir(here)[:2000])}")
        elif name.strip("./\\") and not os.path.isabs(name) and parts[0] not in present and os.path.exists(here / name):
            log.warning(
                f"{where}: {shown(name)} is beside the design file, but the command runs in a work folder that "
                f"will not have it. Write {shown('{here}/' + name)}, or list it under copy."
            )
