"""The rounds of guided CCEA: who proposes which designs, and what is learned from their outcomes."""

from __future__ import annotations

from dataclasses import asdict
from functools import cache, cached_property
from typing import Any

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.search.frames import Framer
from ccea_design.search.guided import offspring
from ccea_design.search.guided.aims import Aims, with_risk
from ccea_design.search.guided.archive import FIRST_TRUST, Archive
from ccea_design.search.guided.fitting import Fitter
from ccea_design.search.guided.layout import Layout
from ccea_design.search.guided.proposer import Children, Proposer
from ccea_design.search.guided.scans import Scan
from ccea_design.search.guided.settling import Settling
from ccea_design.search.guided.steering import DARING, GRAFT, PLAIN, PROMISING, SCAN, Steering
from ccea_design.search.start import first_designs
from ccea_design.search.task import Proposals, Task

# The columns of a note.
_SOURCE, _PARENT, _PROMISE = range(3)
# A batch is this share of the evaluations so far, which keeps the cost of modelling logarithmic in the budget.
_GROWTH = 20
_POOL = 500
_HELPING = 5000


class Guided:
    def __init__(
        self, task: Task, rng: np.random.Generator, x: Floats, y: Floats, state: dict[str, Any] | None
    ) -> None:
        self._task, self._rng = task, rng
        counts = [min(max(int(1.5 * region.designs), 15), 100) if task.objectives > 1 else 4 for region in task.regions]
        self._framers = [Framer(region, count, task.objectives) for region, count in zip(task.regions, counts)]
        self._fitter = Fitter(task, state and state["fitter"])
        self._settling = Settling(task, len(x), state and state["settling"])
        self._steering = Steering(**state["steering"]) if state else Steering()
        self._scan = Scan.restored(state["scan"]) if state and state["scan"] else None
        self._archive = Archive(task, x, y, state["archive"]) if state else Archive(task, x[:0], y[:0], None)
        for start in () if state else range(0, len(x), _HELPING):
            rows = slice(start, start + _HELPING)
            self._add(x[rows], y[rows], np.full(len(x[rows]), FIRST_TRUST))

    def state(self) -> dict[str, Any]:
        return {
            "archive": self._archive.state(),
            "fitter": self._fitter.state(),
            "settling": self._settling.state(),
            "steering": asdict(self._steering),
            "scan": self._scan and self._scan.state(),
        }

    @property
    def converged(self) -> bool:
        return self._settling.quiet(self._archive.told) and not self._rough

    @property
    def expected_gain(self) -> float | None:
        return None

    @property
    def _rough(self) -> bool:
        return bool(self._scan and self._scan.hopeful)

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of(self._task, self._framers, self._archive)

    @cached_property
    def _home(self) -> tuple[Aims, Floats]:
        """The regions' own cylinders and the scouts, and the merit (pool, k) of every design in each."""
        cylinders = self._layout.cylinders([frame.axes for frame in self._layout.frames])
        return cylinders, self._layout.merit(cylinders, self._archive.y)

    def ask(self, pending: Floats, count: int | None = None) -> Proposals:
        task, rng, archive, steering = self._task, self._rng, self._archive, self._steering
        count = count or max(archive.told // _GROWTH // task.batch, 1) * task.batch
        first = max(8, self._fitter.inputs // 2 + 2)
        missing = first - archive.told - len(pending)
        if missing > 0 or archive.ok.sum() < 3:
            count = max(-(-missing // task.batch) * task.batch, count)
            return Proposals.unasked(first_designs(rng, task, count, np.vstack([archive.x, pending])))

        batch = Proposals.unasked(archive.x[:0])
        consulted, proposer = steering.consults(rng, archive.told), cache(lambda: self._proposer(count))
        if consulted and (trusted := steering.trusted(rng, count, early=archive.told < 2 * first)):
            doubt = float(np.clip(5 / self._fitter.inputs, 0.5, 1.2))  # exploring pays only in few dimensions
            batch += self._noted(PROMISING, proposer().propose(trusted, pending, doubt, 3.5 * steering.suspicion))
        daring, _, scanned = steering.net(rng, count - len(batch), self._rough)
        if consulted and daring:
            batch += self._noted(DARING, proposer().propose(daring, np.vstack([pending, batch.x]), 2.0, 0.0))
        if scanned and len(archive.front):
            batch += self._scanned(scanned)
        if len(batch) < count:
            batch += _from(PLAIN, offspring.breed(rng, task.space, archive.x, self._home[1], count - len(batch)))
        return batch

    def _proposer(self, count: int) -> Proposer:
        fit = self._fitter.fit(self._rng, self._archive, self._home[1].argmin(axis=0))
        reach = fit.radius * 100 ** (-self._rng.random() * self._steering.suspicion)
        return Proposer(self._task, self._rng, self._archive, self._layout, fit, reach, count)

    def _noted(self, source: int, children: Children) -> Proposals:
        proposals = _from(source, children.x)
        proposals.notes[:, _PARENT] = self._archive.rows[children.parents]
        proposals.notes[:, _PROMISE] = self._layout.advance(self._archive, children.predicted)
        return proposals

    def _scanned(self, count: int) -> Proposals:
        rng, archive, (cylinders, merit) = self._rng, self._archive, self._home
        holders = merit[:, ~cylinders.scout].argmin(axis=0)
        scan = self._scan
        outgrown = scan and (cylinders.fitness(scan.f) - merit.min(axis=0))[~cylinders.scout].min() > 0.05
        if not scan or scan.finished or (outgrown and not scan.hopeful):
            base, order = rng.choice(holders), rng.permutation(archive.x.shape[1]).tolist()
            self._scan = scan = Scan.through(archive.x[base], archive.f[base], order)
        due = min(scan.grafts, rng.binomial(count, 0.3))
        grafts = _from(GRAFT, scan.grafted(archive.x[rng.choice(holders, due)]))
        return grafts + _from(SCAN, scan.ask(rng, self._task.space, count - len(grafts)))

    def refuse(self, designs: Proposals, y: Floats) -> None:
        """The exact constraints are computed whenever they are needed, so there is nothing to remember."""

    def tell(self, designs: Proposals, y: Floats) -> None:
        asked = np.isfinite(designs.notes[:, _SOURCE]).any()
        self._add(designs.x, y, self._learn(designs, y) if asked else np.full(len(y), FIRST_TRUST))
        if len(self._archive.front):
            self._settling.update(self._archive, self._layout)

    def _learn(self, designs: Proposals, y: Floats) -> Floats:
        """Update the trust boxes, the steering and the scan. Returns the trust of the new designs."""
        archive, layout, (cylinders, merit) = self._archive, self._layout, self._home
        source, trust = designs.notes[:, _SOURCE], np.full(len(y), FIRST_TRUST)
        promising = source == PROMISING
        advance = layout.advance(archive, with_risk(y[promising]))
        kept = (advance >= 0.3 * designs.notes[promising, _PROMISE]) & (advance > 0)
        trust[promising] = archive.retrust(
            designs.notes[promising, _PARENT], np.select([kept, advance > 0], [1.5, 0.8], 0.6)
        )
        self._steering.learn(source, np.clip(merit.min(axis=0) - layout.merit(cylinders, y), 0.0, 1.0), kept)
        if self._scan and (own := source == SCAN).any():
            change = (y[own, : self._task.objectives] - self._scan.f) / layout.scale.span
            violation = np.minimum(layout.rules.violation(with_risk(y[own])), 1e3)
            self._scan.record(designs.x[own], np.nan_to_num(np.clip(change, -1e6, 1e6)), violation)
        return trust

    def _add(self, x: Floats, y: Floats, trust: Floats) -> None:
        """A pool that has grown too large keeps the front, each cylinder's best few, some failures and the latest."""
        archive = self._archive
        archive.add(x, y, trust)
        self._pool_changed()
        if len(archive.x) <= 1.5 * _POOL or not archive.ok.any():
            return
        merit = self._home[1]
        few = max(_POOL // 3 // merit.shape[1], 2)
        runners_up = np.argpartition(merit, few, axis=0)[:few].ravel()
        most = max(_POOL // 3, *(int(1.5 * region.designs) for region in self._task.regions))
        latest, failed = np.arange(len(archive.x))[-_POOL // 4 :], np.flatnonzero(~archive.ok)[-50:]
        archive.keep(np.unique(np.concatenate([runners_up, self._layout.thinned_front(archive, most), latest, failed])))
        self._pool_changed()

    def _pool_changed(self) -> None:
        for name in ("_layout", "_home"):
            vars(self).pop(name, None)


def _from(source: int, x: Floats) -> Proposals:
    proposals = Proposals.unasked(x)
    proposals.notes[:, _SOURCE] = source
    return proposals
