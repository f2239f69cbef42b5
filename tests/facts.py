"""Plain facts and design files, for testing the judge, the planner and the budget with no store and no simulator."""

from itertools import count
from pathlib import Path

from ccea_design.config.document import Document
from ccea_design.config.spec import build_spec
from ccea_design.evaluation.judge import judge
from ccea_design.states import DesignSource, Status
from ccea_design.store.records import ONLY, Design, Designs, Facts, Mark, Simulation, Simulations, Slot, Stage

LIFT, GUST = {"lift": {"load": 1}}, {"gust": {"load": 2}}
BEAM = {"variables": {"x": [0, 10]}, "objectives": {"mass": "min", "sag": "min"}, "constraints": {"stress": {"max": 4}}}
_IDS = count(1)


def spec_of(**tables):
    return build_spec(Document(BEAM | tables, "design", Path()), None, simulated=True)


def design(number, **variables):
    return Design(number, DesignSource.SEARCH, tuple(variables), tuple(variables.values()), Stage.FINISHED)


def fact(of, load=None, slot=ONLY, **outputs):
    """A simulation of the design `of`, in the case with this `load`. With no outputs, it failed."""
    slot = slot if load is None else Slot(slot.purpose, slot.repeat, f"load{load}", (("load", load),), slot.corner)
    return Simulation(of, outputs, Status.OK if outputs else Status.FAILED, slot=slot, id=next(_IDS))


def excused(simulation):
    return simulation._replace(mark=Mark.EXCUSED)


def judged(spec, *simulations, without_own=()):
    """`without_own` are finished designs that have no simulation of their own."""
    designs = {one.design.number: one.design for one in simulations}
    return judge(
        spec, Facts(Designs.of([*designs.values(), *without_own]), Simulations.joined([Simulations.of(simulations)]))
    )
