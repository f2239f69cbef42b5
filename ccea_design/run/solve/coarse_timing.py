"""Measures what a coarse simulation costs, if the design file does not say."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccea_design.evaluation.ledger import Ledger
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.results import Stop
from ccea_design.run import coarse
from ccea_design.run.planning import designs_at, missing
from ccea_design.run.run import OpenRun
from ccea_design.run.screening import Screening, build_task
from ccea_design.run.solve.loop import Loop
from ccea_design.search.start import first_designs
from ccea_design.states import Status
from ccea_design.store.records import Design, Origin, Simulation

# At least so many simulations are timed. Their median leaves out the first, which may include loading the simulator.
_TIMED = 3
# A measured cost is at least this, as a given one must be.
_LEAST_COST = 0.001


def measure_coarse_cost(run: OpenRun, loop: Loop) -> Stop | None:
    """Unless it is known, time a fine design and a few coarse ones. A budget too small for that goes without."""
    if not run.spec.coarse or coarse.cost(run.spec, run.state) is not None:
        return None
    while not (fine := _timed_fine(run.outcomes)):
        stop = loop.search(stop_early=False, until=(wanted := len(run.outcomes.numbers) + 1))
        if loop.halted() or len(run.outcomes.numbers) < wanted:
            return stop if loop.halted() else None
    designs = _designs_to_time(run)
    if not designs or run.budget.left < len(missing(run.outcomes.ledger, designs)) + run.spec.simulations_each:
        return None
    # They are stored first, so that they keep their numbers after a kill. The search begins anew with their results.
    run.state = replace(run.state, checkpoint=None)
    run.store.save((), designs)
    halted = loop.simulate(loop.prepare(designs))
    loop.rounds.restore()
    if not halted and (timed := _simulations_of(run.outcomes.ledger, designs)):
        uncharged = [one for one in timed if one.design.number < 0 and one.cost == coarse.UNMEASURED_COST]
        run.charge_coarse(uncharged, measured_cost(timed, fine))
    return halted


def _designs_to_time(run: OpenRun) -> list[Design]:
    """The same in every solve, and under the numbers that they have, if an interrupted solve has stored them."""
    spec, task, first = run.spec, build_task(run.spec), run.next_coarse_number()
    count, none = math.ceil(_TIMED / spec.simulations_each), np.empty((0, len(spec.free)))
    x = first_designs(np.random.default_rng([spec.search.seed]), task, count, none)
    x = x[Screening(spec, task, none, []).review(x).admitted]
    stored = run.store.designs_numbered(range(first + 1, 0))
    return [
        next((old for old in stored if old.variables == new.variables), new)
        for new in coarse.designs_from(spec, x, first)
    ]


def _timed_fine(outcomes: Outcomes) -> list[Simulation]:
    """Successful simulations of the latest evaluations that this simulator made."""
    rows = np.flatnonzero(outcomes.ok & outcomes.applies & ~outcomes.imported)[-_TIMED:]
    return [one for one in _simulations_of(outcomes.ledger, designs_at(outcomes, rows)) if one.status == Status.OK]


def _simulations_of(ledger: Ledger, designs: Sequence[Design]) -> list[Simulation]:
    found = (one for own in ledger.find(designs) for same in own.values() for one in same)
    return [one for one in found if one.origin == Origin.SIMULATED]


def measured_cost(coarse: Sequence[Simulation], fine: Sequence[Simulation]) -> float:
    """The ratio of their median times, to two digits and at most 1. A failure's time counts only if all failed."""
    timed = [one for one in coarse if one.status == Status.OK] or coarse
    ratio = np.median([one.seconds for one in timed]) / max(np.median([one.seconds for one in fine]), 1e-9)
    return float(f"{np.clip(ratio, _LEAST_COST, 1.0):.2g}")
