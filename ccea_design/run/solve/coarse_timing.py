"""Measures what a coarse simulation costs, if the design file does not say."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.config.spec import Spec
from ccea_design.evaluation.ledger import Ledger
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.results import Stop
from ccea_design.run import coarse
from ccea_design.run.planning import designs_at
from ccea_design.run.run import OpenRun
from ccea_design.run.screening import build_task
from ccea_design.run.solve.loop import Loop
from ccea_design.search.projection import exact_violation
from ccea_design.search.start import first_designs
from ccea_design.states import Status
from ccea_design.store.records import Design, Origin, Simulation

# So many designs are timed. Their median leaves out the first, which may include loading the simulator.
_TIMED_DESIGNS = 3
# A measured cost is at least this, as a given one must be.
_LEAST_COST = 0.001


def measure_coarse_cost(run: OpenRun, loop: Loop) -> Stop | None:
    """Unless it is known, time a fine design and a few coarse ones. A budget too small for that goes without."""
    spec, each = run.spec, run.spec.simulations_each
    if not spec.coarse or coarse.cost(spec, run.state) is not None:
        return None
    while not (fine := _timed_fine(run.outcomes)) and run.budget.left >= each:
        before, run.budget = loop.count, replace(run.budget, reserved=math.floor(run.budget.left - each))
        stop = loop.search(stop_early=False)
        run.budget = replace(run.budget, reserved=0)
        if stop != Stop.BUDGET or loop.count == before:
            return stop
    x = _designs_to_time(spec)
    if not len(x) or run.budget.left < (len(x) + 1) * each:
        return None
    designs = _numbered(run.outcomes.ledger, coarse.designs_from(spec, x, run.store.last_coarse_number() - 1))
    if halted := loop.simulate(loop.prepare(designs)):
        return halted
    timed = _simulations_of(run.outcomes.ledger, designs)
    run.charge_coarse([one for one in timed if not one.cost], measured_cost(timed, fine))
    loop.rounds.restore()
    return None


def _designs_to_time(spec: Spec) -> Floats:
    """The same in every solve, so that one which was interrupted finds them."""
    task = build_task(spec)
    x = first_designs(np.random.default_rng([spec.search.seed]), task, _TIMED_DESIGNS, np.empty((0, len(spec.free))))
    return np.asarray(x[exact_violation(task, x) == 0])


def _numbered(ledger: Ledger, designs: Sequence[Design]) -> list[Design]:
    """Each under the number that it has, if an interrupted solve has begun it."""
    begun = [[one.design.number for same in own.values() for one in same] for own in ledger.find(designs)]
    return [design._replace(number=min([*own, 0]) or design.number) for design, own in zip(designs, begun)]


def _timed_fine(outcomes: Outcomes) -> list[Simulation]:
    """Successful simulations of the latest evaluations that this simulator made."""
    rows = np.flatnonzero(outcomes.ok & outcomes.applies & ~outcomes.imported)[-_TIMED_DESIGNS:]
    return [one for one in _simulations_of(outcomes.ledger, designs_at(outcomes, rows)) if one.status == Status.OK]


def _simulations_of(ledger: Ledger, designs: Sequence[Design]) -> list[Simulation]:
    found = (one for own in ledger.find(designs) for same in own.values() for one in same)
    return [one for one in found if one.origin == Origin.SIMULATED]


def measured_cost(coarse: Sequence[Simulation], fine: Sequence[Simulation]) -> float:
    """The ratio of their median times, to two digits and at most 1. A failure's time counts only if all failed."""
    timed = [one for one in coarse if one.status == Status.OK] or coarse
    ratio = np.median([one.seconds for one in timed]) / max(np.median([one.seconds for one in fine]), 1e-9)
    return float(f"{np.clip(ratio, _LEAST_COST, 1.0):.2g}")
