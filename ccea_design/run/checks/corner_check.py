"""Checks one design's simulated constraints at the corners of its tolerances. `corner_choice` says which corners.

What it finds depends only on the models and on the design's own corners, so the rows of a table can be checked in any
order, and a check goes on after an interrupt as it would have without.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.errors import listed
from ccea_design.evaluation.answers import missing_outputs
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.run.checks.corner_choice import DEVIATIONS, MOST_CORNERS, Forecast, next_corner, posterior
from ccea_design.run.checks.corner_models import CornerModels
from ccea_design.run.checks.corner_simulations import CornerSimulations, outputs_of
from ccea_design.run.checks.simulated_sides import SimulatedSides, outputs_at
from ccea_design.run.planning import Request
from ccea_design.states import Status
from ccea_design.store.records import Simulation

# A side whose predicted worst is within this share of its simulated worst counts as simulated.
_SAME = 1e-6


@dataclass
class CornerCheck:
    """`worst` has each constraint's worst value so far, and `estimated` those for which it rests on the models.

    The check is over when it is `broken`, or has no `wanted` simulation and no `failed` one. The first that is wanted
    comes next; the others are what is expected to follow. `failure` says why the first one failed.
    """

    worst: dict[str, float]
    broken: bool = False
    estimated: list[str] = field(default_factory=list)
    wanted: list[Request] = field(default_factory=list)
    failed: list[Request] = field(default_factory=list)
    failure: str = ""


class CornerChecker:
    """For the design in this `row` of the outcomes."""

    def __init__(self, outcomes: Outcomes, sides: SimulatedSides, row: int) -> None:
        self._spec, self._sides, self._row = outcomes.ledger.spec, sides, row
        self._simulations, self._outputs = CornerSimulations(outcomes, row), outputs_at(outcomes, row)
        # By offset: how far each side (K,) lies beyond its limit, and the cases that have been simulated.
        self._seen: dict[bytes, Floats] = {}
        self._cases: dict[bytes, set[str]] = {}
        self._values: list[Floats] = []
        for offset in self._simulations.begun:
            self._look_up(offset)

    def so_far(self) -> CornerCheck:
        """By the stored corners alone, and without the design as drawn."""
        values = np.reshape(self._values, (-1, len(self._sides.limits)))
        return self._summed_up(np.fmax.reduce(values, axis=0, initial=-np.inf), broken=self._is_broken)

    def check(self, models: CornerModels) -> CornerCheck:
        forecast = self._merged(models.forecast(self._row))
        while not self._is_broken and (choice := next_corner(forecast, self._table(forecast))):
            offset, side = forecast.offsets[choice[0]], choice[1]
            if offset.tobytes() in self._seen:
                return self._unfinished(forecast, offset, side)
            self._look_up(offset)
        return self.so_far() if self._is_broken else self._finished(forecast)

    @property
    def _is_broken(self) -> bool:
        return any((seen > 0).any() for seen in self._seen.values())

    def _look_up(self, offset: Floats) -> None:
        results = self._simulations.results(offset)
        values = np.full(len(self._sides.limits), np.nan)
        if results:
            values = self._sides.of_one(self._simulations.inputs(offset), outputs_of(results))
            values[[results.keys().isdisjoint(cases) for cases in self._sides.cases]] = np.nan
        self._values.append(values)
        self._seen[offset.tobytes()] = np.clip(values - self._sides.limits, -1e100, 1e100)
        self._cases[offset.tobytes()] = set(results)

    def _merged(self, forecast: Forecast) -> Forecast:
        """With one offset for all that differ only in inputs which do not move."""
        moving = self._simulations.moving
        offsets, rows = np.unique(forecast.offsets * moving + 0.0, axis=0, return_index=True)
        predicted, bends, deviations = forecast.predicted[rows], forecast.bends[rows], forecast.deviations * moving
        return Forecast(offsets, forecast.drawn, predicted, bends, forecast.hinges[rows], deviations, forecast.noise)

    def _table(self, forecast: Forecast) -> Floats:
        """(c, K): what was seen at each of the forecast's offsets."""
        nothing = np.full(len(forecast.drawn), np.nan)
        return np.array([self._seen.get(offset.tobytes(), nothing) for offset in forecast.offsets])

    def _finished(self, forecast: Forecast) -> CornerCheck:
        limits, seen = self._sides.limits, self._table(forecast)
        drawn = self._sides.of_one(self._simulations.inputs(0 * forecast.offsets[0]), self._outputs)
        simulated = np.fmax.reduce([forecast.drawn + limits if self._spec.search.noisy else drawn, *self._values])
        mean, std = posterior(forecast, seen)
        expected = np.where(np.isnan(seen), mean, -np.inf).max(axis=0) + limits
        doubtful = np.isnan(seen) & (mean + DEVIATIONS * std > 0)  # after the most corners allowed
        worse = expected > simulated + _SAME * np.abs(simulated)
        check, certain = self._summed_up(np.where(worse, expected, simulated)), self._summed_up(simulated)
        for name, columns in self._sides.columns.items():
            never_off_size = self._simulations.moving.any() and np.isnan(seen[:, columns]).all()
            if check.worst[name] != certain.worst[name] or doubtful[:, columns].any() or never_off_size:
                check.estimated.append(name)
        return check

    def _unfinished(self, forecast: Forecast, offset: Floats, side: int) -> CornerCheck:
        """The side has no value at this offset: some of its cases are missing, or their simulations gave none."""
        check, results = self.so_far(), self._simulations.results(offset)
        needed = {case: results[case] for case in self._sides.cases[side] if case in results}
        reasons = {case: self._fault(case, one) for case, one in needed.items()}
        if not any(reasons.values()) and len(needed) < len(self._sides.cases[side]):
            check.wanted = self._planned(forecast)
            return check
        name = next(name for name, columns in self._sides.columns.items() if side < columns.stop)
        blamed = [case for case in needed if reasons[case]] or list(needed)
        check.failed = [self._simulations.request(offset, case) for case in blamed]
        check.failure = reasons[blamed[0]] or f"{name} is not a finite number"
        return check

    def _fault(self, case: str, simulation: Simulation) -> str:
        """Why a simulation gave no answer; nothing if it gave one."""
        if simulation.status != Status.OK:
            reason = simulation.message or str(simulation.status)
        elif lacking := missing_outputs(self._spec, case, simulation.outputs):
            reason = f"the simulator did not return {listed(lacking)}"
        else:
            return ""
        return f"case {case}: {reason}" if case else reason

    def _planned(self, forecast: Forecast) -> list[Request]:
        """The simulations that end the check, if each holds, and is as far from its prediction as is usual."""
        seen, requests = self._table(forecast), list[Request]()
        cases = {key: set(own) for key, own in self._cases.items()}
        while len(requests) < MOST_CORNERS * self._spec.simulations_each and (choice := next_corner(forecast, seen)):
            (index, side), offset = choice, forecast.offsets[choice[0]]
            done = cases.setdefault(offset.tobytes(), set())
            if not (new := [case for case in self._sides.cases[side] if case not in done]):
                break
            requests += [self._simulations.request(offset, case) for case in new]
            done.update(new)
            known = np.isnan(seen[index]) & [done.issuperset(own) for own in self._sides.cases]
            mean, std = (part[index, known] for part in posterior(forecast, seen))
            usual = np.minimum(std, np.linalg.norm(forecast.deviations[known], axis=1))
            seen[index, known] = np.fmin(mean + usual, 0.0)
        return requests

    def _summed_up(self, values: Floats, broken: bool = False) -> CornerCheck:
        return CornerCheck({name: float(own[0]) for name, own in self._sides.worst(values[None]).items()}, broken)
