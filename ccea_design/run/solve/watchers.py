"""Tells the plugins that watch a solve of each evaluation."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.executors.selection import LOG
from ccea_design.preference.penalties import may_be_made_up
from ccea_design.registry import Registry
from ccea_design.simulators.streams import printing_to

# So many different values of an objective, all huge, show that huge values are ordinary. A penalty has one or two.
_ENOUGH_VALUES = 5


class Watchers:
    """An evaluation with a huge objective is held back until it is known whether that is a made-up penalty.

    `judged` gives the whole run as it stands.
    """

    def __init__(self, registry: Registry, folder: Path, judged: Callable[[], Outcomes]) -> None:
        self._registry, self._folder, self._judged = registry, folder, judged
        self._held: list[int] = []
        self._huge_is_ordinary = False

    def add(self, outcomes: Outcomes) -> None:
        if not self._registry.watches("ccea_evaluated"):
            return
        huge = may_be_made_up(outcomes.y[outcomes.state <= State.INFEASIBLE, : len(outcomes.history.objectives)])
        if not self._held and (self._huge_is_ordinary or not huge.any()):
            for evaluation in outcomes.history:
                self.notify("ccea_evaluated", evaluation=evaluation)
            return
        self._held += outcomes.numbers.tolist()
        whole = self._judged()
        f = whole.y[whole.measured, : len(whole.history.objectives)]
        doubtful = f.T[may_be_made_up(f).any(axis=0)]
        self._huge_is_ordinary = bool(len(doubtful)) and all(len(np.unique(own)) >= _ENOUGH_VALUES for own in doubtful)
        if self._huge_is_ordinary or not len(doubtful):
            self.flush()

    def flush(self) -> None:
        held, self._held = self._held, []
        for number in held:
            self.notify("ccea_evaluated", evaluation=self._judged().history.find(number))

    def notify(self, hook: str, **arguments: object) -> None:
        if self._registry.watches(hook):
            with (self._folder / LOG).open("a", encoding="utf-8") as stream, printing_to(stream):
                self._registry.notify(hook, **arguments)
