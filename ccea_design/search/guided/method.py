"""One round of guided CCEA: learn from the latest outcomes, share the round among the sources, and propose."""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.search.frames import Framer
from ccea_design.search.guided import opening, trust_region, variation
from ccea_design.search.guided.acquisition import Acquisition
from ccea_design.search.guided.archive import Archive, keys_of
from ccea_design.search.guided.candidates import Breeder, Candidates
from ccea_design.search.guided.constants import CONSTANTS
from ccea_design.search.guided.constraints import with_risk
from ccea_design.search.guided.layout import Layout, home_axes
from ccea_design.search.guided.line_search import LineSearch
from ccea_design.search.guided.portfolio import Portfolio, Source
from ccea_design.search.guided.probes import Prober
from ccea_design.search.guided.screening import screened_child
from ccea_design.search.guided.stopping import Progress
from ccea_design.search.guided.training import Models, Trainer
from ccea_design.search.projection import exact_violation, projected
from ccea_design.search.task import Outputs, Proposals, Task

# The columns of a note.
_SOURCE, _PARENT, _PREDICTED_GAIN = range(3)
# Earlier evaluations enter the pool so many at a time, which bounds the memory.
_AT_ONCE = 5000


class Guided:
    """`tell` only records, and the next `ask` learns, so it does not matter in which groups outcomes are told."""

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        x: Floats,
        y: Floats,
        state: dict[str, Any] | None,
        outputs: Outputs = None,
    ) -> None:
        self._task, self._rng = task, rng
        state = state if state and "trainer" in state else None  # an earlier release's is of no use
        self._framers = [Framer(region, home_axes(task, region), task.objectives) for region in task.regions]
        self._archive = Archive(task, x, y, state["archive"], outputs) if state else Archive(task, x[:0], y[:0], None)
        self._trainer = Trainer(task, state and state["trainer"])
        self._progress = Progress(**state["stopping"]) if state else Progress(len(x))
        self._portfolio = Portfolio(**state["portfolio"]) if state else Portfolio()
        self._lines = LineSearch.restored(state["lines"]) if state and state["lines"] else None
        self._diagonal_asked: int = state["diagonal_asked"] if state else 0
        for first in () if state else range(0, len(x), _AT_ONCE):
            self._prune()
            rows = slice(first, first + _AT_ONCE)
            self.tell(Proposals.unasked(x[rows]), y[rows], outputs and outputs[rows])

    def state(self) -> dict[str, Any]:
        return {
            "archive": self._archive.state(),
            "trainer": self._trainer.state(),
            "stopping": self._progress.state(),
            "portfolio": asdict(self._portfolio),
            "lines": self._lines and self._lines.state(),
            "diagonal_asked": self._diagonal_asked,
        }

    @property
    def converged(self) -> bool:
        return self._settled and not len(self._unchecked_neighbours())

    @property
    def _settled(self) -> bool:
        task, told = self._task, self._archive.told
        if not self._progress.converged(task, told) or self.rough or opening.on_plateau(task, self._archive):
            return False
        return self._progress.observed(task, self._layout, told).converged(task, told)

    @property
    def expected_gain(self) -> float | None:
        return self._progress.predicted_gain

    @property
    def standing(self) -> tuple[Floats, Layout]:
        """The pool's designs (n, d), and the layout whose rows they are. Only `ask` takes designs out of the pool."""
        return self._archive.x, self._layout

    @property
    def rough(self) -> bool:
        """Whether a line search is among several valleys."""
        return bool(self._lines and self._lines.rough)

    def tell(self, designs: Proposals, y: Floats, outputs: Outputs = None) -> None:
        self._archive.add(designs, y, outputs)
        self._forget_layout()

    def refuse(self, designs: Proposals, y: Floats) -> None:
        """The exact constraints are computed whenever they are needed, so there is nothing to remember."""

    def ask(self, pending: Floats, count: int | None = None) -> Proposals:
        task, rng, archive = self._task, self._rng, self._archive
        tried = np.vstack([archive.x, pending])
        whole = archive.told - int(archive.partial.sum())  # an output that they lack needs first designs of its own
        if (missing := opening.size(self._trainer.inputs) - whole - len(pending)) > 0:
            return self._first_designs(count or math.ceil(missing / task.batch) * task.batch, tried)
        count = count or opening.round_size(task, archive.told)
        if (blind := opening.while_blind(rng, task, archive, count, tried)) is not None:
            return Proposals.unasked(projected(task, blind))

        self._learn()
        if self._settled and len(x := self._unchecked_neighbours()[:count]):
            self._progress = replace(self._progress, neighbours_asked=self._progress.neighbours_asked + len(x))
            rest = self._from_variation(count - len(x), np.vstack([tried, x]))
            return _noted(Source.VARIATION, projected(task, x)) + rest
        batch = self._from_probes(count, tried)
        shares = rng.multinomial(count - len(batch), self._portfolio.shares(self.rough, len(self._layout.front) > 0))
        batch += self._from_models(shares[Source.EXPLOIT], shares[Source.EXPLORE], np.vstack([pending, batch.x]))
        unused = count - len(batch) - shares[Source.VARIATION] - shares[Source.LINE_SEARCH]
        batch += self._from_lines(shares[Source.LINE_SEARCH] + rng.binomial(unused, 1 / 2))
        if archive.told < CONSTANTS.quick_run:  # a longer run has a quick simulator, and rounds too large to screen
            batch += self._from_screening(count - len(batch), np.vstack([tried, batch.x]))
        if len(batch) < count:
            batch += self._from_variation(count - len(batch), np.vstack([tried, batch.x]))
        self._forget_layout()
        return Proposals(projected(task, batch.x), batch.notes)

    def ask_along_lines(self, pending: Floats, count: int) -> Proposals:
        """As `ask`, but the line search gets all of the round that it can use. Some design must be feasible."""
        self._learn()
        batch = self._from_lines(count)
        batch += self._from_variation(count - len(batch), np.vstack([self._archive.x, pending, batch.x]))
        return Proposals(projected(self._task, batch.x), batch.notes)

    def _unchecked_neighbours(self) -> Floats:
        """A model can be sure of a discrete value that it has hardly seen, so each is tried once before stopping."""
        holders = self._layout.holders
        x = variation.neighbours(self._task.space, self._archive.x[holders[len(holders) // 2]])
        return x[self._progress.neighbours_asked :]

    def _first_designs(self, count: int, tried: Floats) -> Proposals:
        x = opening.diagonal(self._task, self._trainer.inputs)[self._diagonal_asked :][:count]
        self._diagonal_asked += len(x)
        x = x[~np.isin(keys_of(x), keys_of(tried))]
        rest = opening.space_filling(self._rng, self._task, count - len(x), np.vstack([tried, x]))
        return Proposals.unasked(np.vstack([x, rest]))

    def _learn(self) -> None:
        """Update the trust regions, the portfolio, the line search and the progress from the new outcomes."""
        archive, layout = self._archive, self._layout
        sources = archive.notes[:, _SOURCE]
        new, known = np.flatnonzero(np.isfinite(sources)), np.flatnonzero(np.isnan(sources))
        if len(new) and len(known):
            children, parents = np.nonzero(archive.notes[new, _PARENT, None] == archive.keys[known])
            children, parents = new[children], known[parents]
            actual = trust_region.gain(layout, known, with_risk(layout.y[children]))
            predicted = archive.notes[children, _PREDICTED_GAIN]
            came_true = trust_region.update_radius(archive.trust_radius, parents, children, actual, predicted)
            self._portfolio.learn(sources[new], layout.gains(known, new), came_true)
        if self._lines:
            own = np.flatnonzero(sources == Source.LINE_SEARCH)
            change = np.clip((layout.f[own] - self._lines.f) / layout.scale.span, -1e6, 1e6)
            self._lines.record(archive.x[own], change, layout.violation[own])
        archive.notes[:] = np.nan
        self._progress = self._progress.observed(self._task, layout, archive.told)
        self._prune()

    def _prune(self) -> None:
        if len(self._archive) > CONSTANTS.pool:
            self._archive.keep(self._layout.worth_keeping())
            self._forget_layout()

    def _from_probes(self, count: int, tried: Floats) -> Proposals:
        """Most of a round once the models expect no more gain. Before that, a few that aim far beyond the front."""
        task, rng, archive, layout = self._task, self._rng, self._archive, self._layout
        last = self._progress.expects_little(task) and not self.rough
        if last:
            count = rng.binomial(count, CONSTANTS.probe_share)
        else:  # in a longer run they only slow the filling of a large front
            count = self._portfolio.long_steps(rng, count) if archive.told < CONSTANTS.quick_run else 0
        if not count or not len(layout.front) or not self._portfolio.consults_models(rng, archive.told):
            return Proposals.unasked(tried[:0])
        prober = Prober(task, layout, self._models, archive.x, lead=0.0 if last else 20 ** -rng.random())
        x, surprise = prober.probes(rng, min(count, CONSTANTS.most_probes), tried)
        if last:
            self._progress = replace(self._progress, surprise=surprise)
        return _noted(Source.EXPLORE, x)

    def _from_models(self, exploiting: int, exploring: int, pending: Floats) -> Proposals:
        """At most so many designs in all: rivals, then the acquisition's choices, first wary and then daring."""
        task, rng, archive, layout = self._task, self._rng, self._archive, self._layout
        count, distrust = exploiting + exploring, self._portfolio.distrust
        if not count or not self._portfolio.consults_models(rng, archive.told):
            return Proposals.unasked(archive.x[:0])
        breeder = Breeder(task, rng, archive, layout, self._models, exploiting, distrust)
        acquisition = Acquisition(rng, layout, breeder, archive.x)
        self._progress = self._progress.predicted(task, layout, acquisition.predicted_front)

        batch = _noted(Source.EXPLORE, acquisition.rivals(self._portfolio.long_steps(rng, count), pending).x)
        if exploiting > len(batch):
            coming = np.vstack([pending, batch.x])
            batch += self._with_parents(acquisition.exploit(exploiting - len(batch), coming, distrust))
        if exploring := min(exploring + rng.binomial(max(exploiting - len(batch), 0), 1 / 3), count - len(batch)):
            batch += _noted(Source.EXPLORE, acquisition.explore(exploring, np.vstack([pending, batch.x])).x)
        return batch

    def _with_parents(self, chosen: Candidates) -> Proposals:
        proposals, everything = _noted(Source.EXPLOIT, chosen.x), np.arange(len(self._archive))
        proposals.notes[:, _PARENT] = self._archive.keys[chosen.parents]
        predicted = self._models.constraints.worst_terms(chosen.mean)
        proposals.notes[:, _PREDICTED_GAIN] = trust_region.gain(self._layout, everything, predicted)
        return proposals

    def _from_lines(self, count: int) -> Proposals:
        rng, x, layout = self._rng, self._archive.x, self._layout
        if not count or not len(layout.front):
            return Proposals.unasked(x[:0])
        if not self._lines or self._lines.spent(layout):
            base = rng.choice(layout.holders)
            self._lines = LineSearch.through(rng, x[base], layout.f[base])
        return _noted(Source.LINE_SEARCH, self._lines.ask(rng, self._task.space, x[layout.holders], count))

    def _from_screening(self, count: int, tried: Floats) -> Proposals:
        x = tried
        for _ in range(count):
            child = screened_child(self._rng, self._task, self._layout, self._models, self._archive.x, x)
            x = np.vstack([x, child])
        return _noted(Source.VARIATION, x[len(tried) :])

    def _from_variation(self, count: int, tried: Floats) -> Proposals:
        """Some children repeat a design or break an exact constraint, so more are bred, and those go last."""
        task, rng, merit = self._task, self._rng, self._layout.home_merit
        cylinders = rng.integers(merit.shape[1], size=count + CONSTANTS.spare_children)
        step = CONSTANTS.longest_step * 100 ** -rng.random((len(cylinders), 1))
        x = projected(task, variation.offspring(rng, task.space, self._archive.x, merit, cylinders, step))
        first = np.unique(keys_of(np.vstack([tried, x])), return_index=True)[1] - len(tried)
        useless = ~np.isin(np.arange(len(x)), first) | (exact_violation(task, x) > 0)
        return _noted(Source.VARIATION, x[np.argsort(useless, kind="stable")[:count]])

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._task, self._framers, self._trainer.believed(self._archive), self._archive.told)

    @cached_property
    def _models(self) -> Models:
        return self._trainer.train(self._rng, self._archive, self._layout)

    def _forget_layout(self) -> None:
        for name in ("_layout", "_models"):
            vars(self).pop(name, None)


def _noted(source: Source, x: Floats) -> Proposals:
    """No design has the key -1."""
    return Proposals(x, np.tile([float(source), -1.0, 0.0], (len(x), 1)))
