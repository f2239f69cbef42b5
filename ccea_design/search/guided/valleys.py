"""Looks in other valleys once the guided search has stopped gaining in its own.

The *main search* is told every outcome. When it is done, its line search gets a turn, which finds a better valley among
ripples. Once that gains nothing, restarts get the turns. A *restart* is a second guided search that begins far from all
designs so far and is told only its own, so the best valley does not draw it back. `valley_rules` ends each turn.
"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ccea_design.arrays import Floats, Mask
from ccea_design.search.guided import opening, valley_rules
from ccea_design.search.guided.archive import keys_of
from ccea_design.search.guided.method import Guided
from ccea_design.search.guided.valley_rules import TUNING, Verdict
from ccea_design.search.start import farthest_from, first_designs
from ccea_design.search.task import Outputs, Proposals, Task
from ccea_design.surrogate.warping import Encoder


@dataclass
class Turns:
    """What decides whose turn it is."""

    told: int  # outcomes so far
    due: int = 0  # the main search keeps its turn at least until `told` is this
    gaining: bool = False  # it was still gaining when it last gave up its turn, or has been given a better valley since
    eager: bool = False  # the run will not stop at convergence and has looked elsewhere, so it need not converge again
    lines_since: int | None = None  # `told` when the line search got the turn, if it has it
    lines_pay: bool = True  # no turn of the line search has failed yet
    own: list[int] = field(default_factory=list)  # the keys of the restart's designs
    foreign: list[int] = field(default_factory=list)  # and of those that were pending when it began
    fruitless: int = 0  # the latest restarts in a row that did not get ahead
    returns: int = 0  # the restarts that came to the best valley, less those that did not


class Valleys:
    """A `Search`. Until it first looks elsewhere, it proposes exactly what `Guided` would.

    `to_budget` says that the run will go on after converging. Without it, that is known once it does go on.
    """

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        x: Floats,
        y: Floats,
        state: dict[str, Any] | None,
        outputs: Outputs = None,
        to_budget: bool = False,
    ) -> None:
        self._task, self._rng, self._to_budget = task, rng, to_budget
        self._inputs = Encoder(task.space).width
        self._main = Guided(task, rng, x, y, state, outputs)
        self._turns, self._restart = Turns(len(x)), None
        if state and "turns" in state:
            self._turns = Turns(**state["turns"])
            if state["restart"]:
                own = np.isin(keys_of(x), self._turns.own)
                self._restart = Guided(task, rng, x[own], y[own], state["restart"], _some(outputs, own))

    def state(self) -> dict[str, Any]:
        restart = self._restart and self._restart.state()
        return self._main.state() | {"turns": asdict(self._turns), "restart": restart}

    @property
    def converged(self) -> bool:
        """A restart's designs count towards the wait for a gain, so one that finds nothing does not delay the stop."""
        return self._main.converged

    @property
    def expected_gain(self) -> float | None:
        return self._main.expected_gain

    @property
    def looking_elsewhere(self) -> bool:
        return self._restart is not None or self._turns.lines_since is not None

    def tell(self, designs: Proposals, y: Floats, outputs: Outputs = None) -> None:
        self._turns.told += len(designs)
        if self._restart and (own := self._not_foreign(designs.x)).any():
            self._restart.tell(designs[own], y[own], _some(outputs, own))
            self._turns.own = self._turns.own + keys_of(designs.x[own]).tolist()
            designs = Proposals(designs.x, np.where(own[:, None], np.nan, designs.notes))
        self._main.tell(designs, y, outputs)

    def refuse(self, designs: Proposals, y: Floats) -> None:
        (self._restart or self._main).refuse(designs, y)

    def ask(self, pending: Floats, count: int | None = None) -> Proposals:
        task, turns = self._task, self._turns
        size = count or max(opening.round_size(task, turns.told) // TUNING.finer_rounds // task.batch, 1) * task.batch
        window = max(TUNING.least_window + self._inputs, TUNING.window_rounds * size)
        if self._restart:
            self._end_restart_if_done(window)
        elif turns.lines_since is not None:
            self._end_lines_if_done(turns.told - turns.lines_since)
        elif turns.told >= turns.due and self._main_is_done(TUNING.main_windows * window):
            self._look_elsewhere(pending)
        if turns.lines_since is not None:
            return self._main.ask_along_lines(pending, size)
        if not self._restart:
            return self._main.ask(pending, count)
        own = pending[self._not_foreign(pending)]
        if (missing := opening.size(self._inputs) - len(turns.own) - len(own)) > 0:
            return self._first_designs(count or math.ceil(missing / size) * size, pending)
        return self._restart.ask(own, size)

    def _main_is_done(self, window: int) -> bool:
        """Whether it has converged, has stalled short of a region, or only polishes in a run that is eager."""
        turns = self._turns
        if self._main.converged:
            turns.eager, turns.gaining = True, False
            return True
        if turns.told < opening.size(self._inputs) + window:
            return False
        layout = self._main.standing[1]
        lags = valley_rules.lags_of(layout)
        if not (turns.eager or lags.any()):
            return False
        merit = valley_rules.merit_of(layout)
        turns.gaining = not valley_rules.stalled(merit, lags, window)
        return not turns.gaining or (turns.eager and not valley_rules.gains_much(merit, lags, window))

    def _look_elsewhere(self, pending: Floats) -> None:
        self._turns.eager |= self._to_budget
        if self._turns.lines_pay and len(self._main.standing[1].front):
            self._turns.lines_since = self._turns.told
        else:
            self._restart = Guided(self._task, self._rng, pending[:0], np.empty((0, len(self._task.exact))), None)
            self._turns.foreign = keys_of(pending).tolist()

    def _end_lines_if_done(self, spent: int) -> None:
        turns, layout = self._turns, self._main.standing[1]
        merit, lags = valley_rules.merit_of(layout), valley_rules.lags_of(layout)
        if not valley_rules.lines_go_on(merit, lags, spent, self._main.rough):
            turns.lines_since, turns.lines_pay = None, valley_rules.gains_much(merit, lags, spent)

    def _end_restart_if_done(self, window: int) -> None:
        turns, (x, layout) = self._turns, self._main.standing
        own = np.isin(keys_of(x), turns.own)
        if own.sum() <= opening.size(self._inputs):
            return
        lags = valley_rules.lags_of(layout)
        verdict = valley_rules.judge(x, valley_rules.merit_of(layout), own, lags, window)
        if verdict is Verdict.PROMISING:
            return
        turns.gaining |= verdict is Verdict.AHEAD
        turns.fruitless = 0 if verdict is Verdict.AHEAD else turns.fruitless + 1
        turns.returns += 1 if verdict is Verdict.RETURNED else -1
        returns = 0 if lags.any() else turns.returns  # with a region not reached, there is nothing better to do
        share = valley_rules.main_share(turns.told, turns.fruitless, returns, turns.gaining)
        turns.due = turns.told + 1 + int(share * len(turns.own))
        self._restart, turns.own, turns.foreign = None, [], []

    def _first_designs(self, count: int, pending: Floats) -> Proposals:
        tried = np.vstack([self._main.standing[0], pending])
        offered = first_designs(self._rng, self._task, TUNING.offered * count, tried)
        return Proposals.unasked(farthest_from(tried, offered, count))

    def _not_foreign(self, x: Floats) -> Mask:
        return ~np.isin(keys_of(x), self._turns.foreign)


def _some(outputs: Outputs, rows: Mask) -> Outputs:
    return None if outputs is None else [outputs[row] for row in np.flatnonzero(rows).tolist()]
