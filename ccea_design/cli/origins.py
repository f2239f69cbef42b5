"""The part of `check` that shows where each of a command's outputs was read."""

from __future__ import annotations

from pathlib import Path

from ccea_design.cli import terminal
from ccea_design.errors import log
from ccea_design.simulators.command.finished import FINISHED
from ccea_design.simulators.command.simulator import Command
from ccea_design.simulators.project import Project


def print_origins(project: Project, folder: Path) -> None:
    """`folder` is an evaluation's work folder. Where it has one for each case, the first case is shown."""
    if not isinstance(command := project.source.recipe, Command):
        return
    finished = next(
        (mark.parent for mark in [folder / FINISHED, *sorted(folder.glob(f"*/{FINISHED}"))] if mark.exists()), None
    )
    if not finished or not (origins := command.origins(finished)):
        return
    terminal.say(terminal.out, f"\nThe outputs were read in {finished}:", "bold")
    width = min(max(len(origin.name) for origin in origins), 32)
    for origin in origins:
        terminal.say(terminal.out, f"  {origin.name:{width}}  {origin.place}")
    for origin in origins:
        if origin.advice:
            log.warning(origin.advice)
