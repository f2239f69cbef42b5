"""The work folders of a run: where each simulation's is, and which of them `[command] keep` keeps."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ccea_design.config.spec import Spec
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.simulators.base import cleared
from ccea_design.store.records import ONLY, Purpose, Slot


def work_name(number: int, slot: Slot = ONLY) -> str:
    """`7`, `7/gust`, `7.repeat1` or `7.corner1/gust`."""
    name = str(number) if slot.purpose == Purpose.DESIGN else f"{number}.{slot.purpose.name.lower()}{slot.repeat}"
    return f"{name}/{slot.case}" if slot.case else name


class WorkFolders:
    def __init__(self, run_folder: Path) -> None:
        self.root = run_folder / "work"

    def of(self, number: int, slot: Slot = ONLY) -> Path:
        return self.root / work_name(number, slot)

    def existing(self, number: int) -> Path | None:
        return folder if (folder := self.of(number)).exists() else None

    def numbers(self) -> set[int]:
        """The designs that have a folder."""
        return set(self._names().values())

    def remove(self, numbers: Iterable[int]) -> None:
        self._remove(map(work_name, numbers))

    def keep_only(self, wanted: Collection[int], among: Collection[int]) -> None:
        """Also removes the folders of repeats and corners."""
        self._remove(name for name, number in self._names().items() if number in among and number not in wanted)

    def _names(self) -> dict[str, int]:
        stems = {name: name.partition(".")[0] for name in (os.listdir(self.root) if self.root.is_dir() else ())}
        return {name: int(stem) for name, stem in stems.items() if stem.isascii() and stem.isdigit()}

    def _remove(self, names: Iterable[str]) -> None:
        for name in names:
            with suppress(OSError):  # a folder that stays costs only room
                cleared(self.root / name)


class Sweeper:
    """Removes work folders while a solve runs, so that `keep` bounds the disk that it needs.

    It removes only what is sure to be unwanted. A failure's folder stays until the end: an error may point to it.
    """

    def __init__(self, work: WorkFolders, keep: str, spec: Spec) -> None:
        # With noise or tolerances, a design that seems beaten may yet be in the table.
        undecided = keep == "front" and bool(spec.search.noisy or spec.tolerances)
        self._work, self._keep = work, "all" if undecided else keep
        self._numbers, self._front = np.empty(0, dtype=int), np.empty((0, len(spec.objectives)))

    def add(self, outcomes: Outcomes) -> None:
        if self._keep == "all":
            return
        baseline = (outcomes.history.fixed["source"] == "baseline") & (self._keep == "front")
        kept = outcomes.history.fixed["feasible"] & (self._keep == "front") & ~baseline
        unwanted = outcomes.numbers[outcomes.ok & ~kept & ~baseline].tolist()
        for number, f in zip(outcomes.numbers[kept].tolist(), outcomes.y[kept, : self._front.shape[1]]):
            if ((self._front <= f).all(axis=1) & (self._front < f).any(axis=1)).any():
                unwanted.append(number)
                continue
            beaten = (f <= self._front).all(axis=1) & (f < self._front).any(axis=1)
            unwanted += self._numbers[beaten].tolist()
            self._numbers, self._front = np.append(self._numbers[~beaten], number), np.vstack([self._front[~beaten], f])
        self._work.remove(unwanted)
