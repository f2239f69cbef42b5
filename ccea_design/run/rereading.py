"""Reads a command's kept work folders again, so that a new or mended output costs no simulation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ccea_design.errors import counted, listed, log
from ccea_design.evaluation.answers import is_usable
from ccea_design.evaluation.judge import judge
from ccea_design.interrupts import Interrupts
from ccea_design.run.solve.work_folders import WorkFolders
from ccea_design.simulators.base import Reply
from ccea_design.simulators.project import Project
from ccea_design.states import Status
from ccea_design.store.database import Store
from ccea_design.store.records import Origin, Simulation

# The parts of a command's fingerprint that say how its results are read.
READING = frozenset(f"command.{key}" for key in ("outputs", "fail_if", "require", "responses", "post"))


def reread(project: Project, store: Store, interrupts: Interrupts, everything: bool) -> bool:
    """Whether any folder was read.

    Unless `everything` is wanted, only failures are read, and only once for each set of needed outputs.
    """
    read, needed = project.source.reread, sorted(project.spec.needed)
    if not read or not store.folder or (not everything and store.state.read_for == needed):
        return False
    facts, work = store.facts(), WorkFolders(store.folder)
    simulations, outcomes = facts.simulations, judge(project.spec, facts)
    wanted = everything | np.isin(simulations.fields["number"], outcomes.numbers[~outcomes.ok])
    for row in np.flatnonzero(~wanted & (simulations.fields["number"] < 0)).tolist():
        wanted[row] = not is_usable(project.spec, simulations.at(row))
    pairs, gone = [], set[int]()
    with interrupts.breakable():
        for old in map(
            simulations.at, np.flatnonzero(wanted & (simulations.fields["origin"] == Origin.SIMULATED)).tolist()
        ):
            folder = work.root / old.folder if old.folder else None
            if folder and (reply := read(folder, Reply(old.status, dict(old.outputs)))):
                pairs.append((old, old._replace(status=reply.status, message=reply.message, outputs=reply.outputs)))
            elif old.design.number > 0 and (old.status == Status.OK or not (folder and folder.exists())):
                gone.add(old.design.number)
    changed = {old.design.number for old, new in pairs if old.design.number > 0 and _answer(new) != _answer(old)}
    anew = [new for old, new in pairs if new.message != old.message or _answer(new) != _answer(old)]
    store.state = replace(store.state, read_for=needed)
    store.save(anew, replaced=[one.id for one in anew])
    if changed:
        log.info(f"Read the outputs of {counted(len(changed), 'evaluation')} again from their work folders.")
    if gone and everything:
        log.warning(
            f"The outputs stay as they were for {counted(len(gone), 'evaluation')} whose work folder is gone "
            f"({listed(sorted(gone), 6)}). If the change would give them other values, solve with --fresh."
        )
    return bool(pairs)


def _answer(simulation: Simulation) -> tuple[str, dict[str, object]]:
    """With values as text or bytes, since NaN differs from itself."""
    values = simulation.outputs.items()
    return simulation.status, {name: v.tobytes() if hasattr(v, "tobytes") else repr(v) for name, v in values}
