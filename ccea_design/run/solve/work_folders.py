"""The work folders of a run. Each belongs to one simulation, and no other writes into it."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from ccea_design.errors import listed
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.simulators.base import cleared
from ccea_design.store.records import ONLY, Purpose, Slot

_NUMBERED = re.compile("(coarse)?([0-9]+)")


def work_name(number: int, slot: Slot = ONLY) -> str:
    """`7`, `7/gust`, `7.repeat1` or `7.corner1/gust`; and `coarse7` for the coarse design -7."""
    name = (
        f"coarse{-number}"
        if number < 0
        else str(number)
        if slot.purpose == Purpose.DESIGN
        else f"{number}.{slot.purpose.name.lower()}{slot.repeat}"
    )
    return f"{name}/{slot.case}" if slot.case else name


def free_name(name: str, taken: Iterable[str]) -> str:
    """`name` itself, or else `7.2/gust` for `7/gust`: the first that is no taken folder, nor in or around one."""
    paths, (top, slash, case) = [f"{other.casefold()}/" for other in taken if other], name.partition("/")

    def is_free(path: str) -> bool:
        return not any(path.startswith(other) or other.startswith(path) for other in paths)

    names = (f"{top}.{turn}{slash}{case}" if turn > 1 else name for turn in count(1))
    return next(name for name in names if is_free(f"{name.casefold()}/"))


def naming(folders: Sequence[Path], whose: str = "Its") -> str:
    return f"{whose} folder is {folders[0]}" if len(folders) == 1 else f"{whose} folders are {listed(folders)}"


class WorkFolders:
    def __init__(self, run_folder: Path) -> None:
        self.root = run_folder / "work"

    def of_evaluation(self, outcomes: Outcomes, number: int) -> list[Path]:
        """Those that exist of the simulations behind an evaluation; for cases side by side, the one that holds them."""
        names = [one.folder for one in outcomes.simulations_behind(number) if one.folder]
        tops = {name.partition("/")[0] for name in names}
        paths = [self.root / name for name in (tops if len(tops) == 1 else names)]
        return [path for path in paths if path.exists()]

    def numbers(self) -> set[int]:
        """The designs that have a folder, coarse ones too."""
        return set(self._names().values())

    def move_aside(self, name: str) -> str:
        """Rename `7/gust` to `7.try1/gust`, and return the new name. It is empty if there is no such folder."""
        top, slash, case = name.partition("/")
        names = (f"{top}.try{turn}{slash}{case}" for turn in count(1))
        aside = next(name for name in names if not os.path.lexists(self.root / name))
        if not (self.root / name).exists():
            return ""
        try:
            (self.root / aside).parent.mkdir(exist_ok=True)
            os.rename(self.root / name, self.root / aside)
        except PermissionError:  # Windows moves no folder that a program has open
            return name
        return aside

    def remove(self, numbers: Collection[int], spared: Iterable[str] = ()) -> None:
        """All folders of these designs, with those of their repeats and corners, but for those that hold `spared`."""
        names = {name for name, number in self._names().items() if number in numbers} if numbers else set()
        for name in names - {folder.partition("/")[0] for folder in spared}:
            with suppress(OSError):  # a folder that stays costs only room
                cleared(self.root / name)

    def _names(self) -> dict[str, int]:
        stems = {name: name.partition(".")[0] for name in (os.listdir(self.root) if self.root.is_dir() else ())}
        found = {name: _NUMBERED.fullmatch(stem) for name, stem in stems.items()}
        return {name: -int(own[2]) if own[1] else int(own[2]) for name, own in found.items() if own}
