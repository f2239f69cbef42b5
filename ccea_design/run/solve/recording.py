"""The books of a solve under way: it stores each result, and judges an evaluation once its simulations have ended.

Only the simulations of the designs at hand are read, so a step costs the same however long the run is.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ccea_design.arrays import Floats
from ccea_design.errors import listed
from ccea_design.evaluation.answers import lost_outputs
from ccea_design.evaluation.inputs import keys_in, keys_of, slot_from, slots
from ccea_design.evaluation.judge import judge
from ccea_design.evaluation.ledger import Ledger
from ccea_design.evaluation.outcomes import Outcomes
from ccea_design.evaluation.similar import Match, as_present
from ccea_design.preference.penalties import representatives
from ccea_design.run import coarse, planning
from ccea_design.run.planning import Request
from ccea_design.run.run import OpenRun
from ccea_design.simulators.base import Reply
from ccea_design.states import DesignSource, Status
from ccea_design.store.records import ONLY, Design, Designs, Facts, Simulation, Simulations, variables_of

_FROM_THE_SEARCH = (DesignSource.SEARCH, DesignSource.COARSE)


class Recorder:
    def __init__(self, run: OpenRun) -> None:
        self._run, first = run, len(run.spec.objectives)
        # Enough of the run's objective values to tell a made-up penalty by.
        self._objectives: Floats = representatives(run.outcomes.y[run.outcomes.informative, :first])

    def missing(self, designs: Sequence[Design]) -> list[Request]:
        """What the planner wants for pending designs, or coarse ones. The search's need only the cases it sees."""
        run, stored = self._run, self._stored_for(designs)
        requests = planning.missing(Ledger(run.spec, stored), designs)
        if cases := run.searched_cases:
            requests = [one for one in requests if one.slot.case in cases or one.design.source not in _FROM_THE_SEARCH]
        cost = coarse.cost(run.spec, run.state) or coarse.UNMEASURED_COST
        return [one._replace(cost=cost) if one.design.source == DesignSource.COARSE else one for one in requests]

    def coarse_outcomes(self, designs: Sequence[Design]) -> Outcomes:
        """Of coarse designs whose simulations have ended, for the search alone."""
        spec = self._run.searched
        found = Ledger(spec, self._stored_for(designs)).find(designs)
        return as_present(spec, [Match(design, own, frozenset(), True) for design, own in zip(designs, found)])

    def record(
        self, answers: Sequence[tuple[Request, Reply, str]], ended: Sequence[Design], moved: Mapping[int, str]
    ) -> Outcomes:
        """Commit simulations, each with its work folder, and judge the designs `ended`, which wait for no other.

        Coarse designs are not judged.
        """
        ended = [design for design in ended if design.source != DesignSource.COARSE]
        run, timeout, ids = self._run, self._run.spec.run.timeout or 0.0, self._ids
        stored = {
            d.number: d
            for d in run.store.designs_numbered(
                {r.design.number for r, _, _ in answers if r.design.number > 0} - run.pending.keys()
            )
        }
        simulations, replaced = [], list[int]()
        for request, reply, folder in answers:
            design, slot, cost = request.design, request.slot, request.cost
            status, message = reply.status, reply.message
            if request.replaces:
                if status == Status.OK and (lost := self._lost(request, reply)):
                    status, message = Status.FAILED, f"when it was run again, there was no value for {listed(lost)}"
                cost, gone = planning.stored_as(request, status)
                replaced += gone
            if design.number in stored:
                design, slot = stored[design.number], slot_from(stored[design.number], design, slot)
            ending = status, message, reply.seconds, timeout
            simulations.append(Simulation(design, reply.outputs, *ending, slot=slot, cost=cost, folder=folder))
        saved = run.store_simulated(simulations, ended, replaced, moved)
        for key, id_ in zip(keys_of(run.spec, saved), saved.fields["id"].tolist()):
            ids[key] = (*ids.get(key, ()), id_)
        if not stored and len(ended) == len(saved) and all(one.slot is ONLY for one in simulations):
            saved = Simulations.joined([saved])
            return self._judged(Facts(Designs.behind(saved), saved))
        return self._judged(Facts(Designs.of(ended), self._stored_for(ended)))

    def _lost(self, request: Request, reply: Reply) -> list[str]:
        """What a useless answer would take from those that it replaces, such as NaN in an outage."""
        new = Simulation(request.design, reply.outputs, slot=request.slot)
        return sorted({name for old in request.replaces for name in lost_outputs(self._run.spec, old, new)})

    def _judged(self, facts: Facts) -> Outcomes:
        outcomes = judge(self._run.spec, facts, self._objectives)
        new = outcomes.y[outcomes.informative, : self._objectives.shape[1]]
        self._objectives = representatives(np.vstack([self._objectives, new]))
        return outcomes

    def _stored_for(self, designs: Sequence[Design]) -> Simulations:
        spec, variables = self._run.spec, variables_of(designs)
        keys = [key for slot in slots(spec) if designs for key in keys_in(spec, variables, len(designs), slot)]
        return self._run.store.simulations_with([id_ for key in keys for id_ in self._ids.get(key, ())])

    @cached_property
    def _ids(self) -> dict[int, tuple[int, ...]]:
        """The ids of the stored simulations, by the key of their inputs."""
        ledger, ids = self._run.outcomes.ledger, dict[int, tuple[int, ...]]()
        for key, id_ in zip(ledger.keys, ledger.simulations.fields["id"].tolist()):
            ids[key] = (*ids.get(key, ()), id_)
        return ids
